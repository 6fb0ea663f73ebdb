"""The price processes, by name."""

from collections.abc import Callable

from env.dynamics.heston import Heston
from env.dynamics.paths import PriceProcess
from env.dynamics.replay import Replay
from env.parts.registry import Registry
from env.settings.spec import MarketSpec

PRICE_PROCESSES: Registry[Callable[[MarketSpec], PriceProcess]] = Registry(
    "price process", {"heston": Heston}
)


def make_price_process(spec: MarketSpec) -> PriceProcess:
    """A replay of the spec's prices, or else the process that its settings name."""
    name = spec.settings.market.price_process
    process = PRICE_PROCESSES.find(name, spec.carried_parts, "market.price_process")
    return process(spec) if spec.prices is None else Replay(spec)
