"""Stress scenarios by name: changes to a market that a policy was not trained for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from env.errors import InputError
from env.settings.desk import DeskSettings
from env.settings.spec import DAYS_A_YEAR, MarketSpec


@dataclass(frozen=True)
class Scenario:
    description: str
    overrides: Callable[[DeskSettings, MarketSpec], dict[str, Any]]
    needs_simulated_prices: bool = False


STRESS_SCENARIOS = {
    "gap_down": Scenario(
        "Once a day the spot gaps down 3%, and its variance rises by half.",
        lambda settings, spec: {"shock.gap": -0.03, "shock.variance_factor": 1.5},
    ),
    "vol_spike": Scenario(
        "Once a day the spot's volatility jumps by half, and implied volatility follows.",
        lambda settings, spec: {"shock.variance_factor": 2.25},
    ),
    "regime_switch": Scenario(
        "The spot's volatility switches between its usual level and twice that, twice a day.",
        lambda settings, spec: {
            "heston.turbulence_rate": 2.0 * DAYS_A_YEAR,
            "heston.calming_rate": 2.0 * DAYS_A_YEAR,
            "heston.turbulent_variance": 3.0 * spec.variances[0],
        },
        needs_simulated_prices=True,
    ),
    "correlation_shock": Scenario(
        "The correlation of the spot with its variance changes sign.",
        lambda settings, spec: {"heston.correlation": -settings.heston.correlation or 0.7},
    ),
    "toxic_flow": Scenario(
        "Another 30% of the customers know the spot's next move.",
        lambda settings, spec: {
            "flow.informed_share": min(settings.flow.informed_share + 0.3, 1.0)
        },
    ),
    "thin_flow": Scenario(
        "A quarter of the usual customers come.",
        lambda settings, spec: {"flow.turnout": 0.25 * settings.flow.turnout},
    ),
    "off_family": Scenario(
        "Fair volatilities have a wave of 1.5% across strikes, which no eSSVI quote can follow.",
        lambda settings, spec: {"fair.ripple": 0.015},
    ),
}

VENUE_SCENARIOS = {
    "gap_down": (
        "Once an episode the underlying gaps down 5%, and its variance rises by half.",
        {"shock.gap": -0.05, "shock.variance_factor": 1.5},
    ),
    "vol_spike": ("Once an episode volatility jumps by half.", {"shock.variance_factor": 2.25}),
    "high_vol": ("Volatility is half as high again throughout.", {"shift.vol": 1.5}),
    "toxic_flow": ("Each print moves its strike by another half-spread.", {"shift.informed": 1.0}),
    "thin_flow": ("A quarter of the usual orders come.", {"shift.orders": 0.25}),
    "tight_rivals": ("The rivals halve their spreads.", {"shift.spread": 0.5}),
}


def scenarios_of(spec: MarketSpec) -> dict[str, str]:
    """What each scenario that this market knows does, by name."""
    if spec.venue is not None:
        return {name: meaning for name, (meaning, _) in VENUE_SCENARIOS.items()}
    return {name: each.description for name, each in STRESS_SCENARIOS.items()}


def stressed(spec: MarketSpec, name: str) -> MarketSpec:
    """The market under a scenario. Observations keep their scale, so any policy can run on it."""
    if name not in (known := scenarios_of(spec)):
        raise InputError(f"There is no stress scenario {name!r}: choose from {', '.join(known)}.")
    if spec.venue is not None:
        if name == "toxic_flow" and spec.venue.kind == "snapshots":
            raise InputError(f"The stress scenario {name} needs a venue that was fitted to trades.")
        return spec.surprised_by(dict(VENUE_SCENARIOS[name][1]))
    scenario, settings = STRESS_SCENARIOS[name], spec.settings
    if not isinstance(settings, DeskSettings):
        raise InputError(
            f"The stress scenario {name} needs the desk market: "
            f"the {settings.market.kind} market holds no book to stress."
        )
    if scenario.needs_simulated_prices and spec.prices is not None:
        raise InputError(f"The stress scenario {name} needs simulated prices, not replayed ones.")
    return spec.surprised_by(scenario.overrides(settings, spec))
