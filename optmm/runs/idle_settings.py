"""Settings that the user's files override, or that need a file which is not given."""

import logging
from collections.abc import Iterable

from env.settings.spec import MarketSpec

_OF_SIMULATED_PRICES = (
    "market.step", "market.price_process", "heston.mu", "heston.jump_", "heston.turbulen",
    "heston.calming_rate",
)  # fmt: skip
# On the desk these also move the fair surface, whatever moves the spot.
_OF_THE_VARIANCE = ("heston.vbar", "heston.xi", "heston.correlation")
_OF_THE_DEFAULT_SURFACE = ("surface.atm_variance", "surface.rho", "surface.psi")

logger = logging.getLogger("optmm")


def warn_of_idle_settings(spec: MarketSpec, keys: Iterable[str]) -> None:
    """Only a warning, so that one config serves with and without files."""
    simulated: tuple[str, ...] = _OF_SIMULATED_PRICES
    if spec.settings.market.kind == "paper":
        # Kappa also enters the opening variance that is fitted to a calibrated surface.
        simulated += _OF_THE_VARIANCE + (() if spec.calibrated else ("heston.kappa",))
    idle = {
        "with replayed prices": simulated if spec.prices else (),
        "without --prices": () if spec.prices else ("replay.",),
        "on a calibrated surface": _OF_THE_DEFAULT_SURFACE if spec.calibrated else (),
    }
    for when, prefixes in idle.items():
        if named := [key for key in keys if key.startswith(prefixes)]:
            logger.warning("%s: no effect %s.", ", ".join(named), when)
