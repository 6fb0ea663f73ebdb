"""The price processes, by name."""

from collections.abc import Callable

from env.dynamics.heston import Heston
from env.dynamics.paths import PriceProcess
from env.dynamics.replay import Replay
from env.errors import registered
from env.settings.spec import MarketSpec

PRICE_PROCESSES: dict[str, Callable[[MarketSpec], PriceProcess]] = {"heston": Heston}


def make_price_process(spec: MarketSpec) -> PriceProcess:
    """A replay of the spec's prices, or else the process that its settings name."""
    name = spec.settings.market.price_process
    process = registered(PRICE_PROCESSES, "market.price_process", name)
    return process(spec) if spec.prices is None else Replay(spec)
