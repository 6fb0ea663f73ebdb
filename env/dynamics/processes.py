"""The price processes, by name."""

from collections.abc import Callable

from env.dynamics.heston import Heston
from env.dynamics.paths import PriceProcess
from env.dynamics.replay import Replay
from env.errors import InputError
from env.spec import MarketSpec

PRICE_PROCESSES: dict[str, Callable[[MarketSpec], PriceProcess]] = {"heston": Heston}


def make_price_process(spec: MarketSpec) -> PriceProcess:
    """A replay of the spec's prices, or else the process that its settings name."""
    name = spec.settings.market.price_process
    if name not in PRICE_PROCESSES:
        raise InputError(
            f"market.price_process = {name!r}: choose from {', '.join(PRICE_PROCESSES)}."
        )
    return Replay(spec) if spec.prices is not None else PRICE_PROCESSES[name](spec)
