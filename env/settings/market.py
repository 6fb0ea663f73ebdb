"""Settings that every market has."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from env.settings.section import (
    Correlation,
    Count,
    Fraction,
    Integer,
    NonNegative,
    Number,
    Positive,
    PositiveRange,
    Schedule,
    Section,
    TailLevel,
)


class MarketSection(Section):
    """Which market, and its clock."""

    kind: str = "paper"
    """The market's rules: `paper`, `desk` or `venue`. The preset chooses it."""
    steps: Count = 780
    """Steps in a simulated day. A replayed day has as many as its file gives."""
    step_seconds: Positive = 30.0
    """Length of a simulated step. A year is 252 days of 6.5 hours."""
    price_process: str = "heston"
    """What moves the spot when no price file is given: `heston`, or [your own](parts.md)."""


class HestonSection(Section):
    """The simulated spot, which opens at 100."""

    mu: Number = 0.0
    """Drift, a year."""
    v0: Positive | None = None
    """Opening variance. Unset, it follows from the surface's short at-the-money variance."""
    vbar: Positive | None = None
    """Long-run variance. Unset, it follows from the surface's long at-the-money variance."""
    kappa: NonNegative = 3.0
    """Speed of mean reversion, a year."""
    xi: NonNegative = 0.4
    """Volatility of variance."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] = -0.5
    """Between the shocks to the spot and to its variance."""
    jump_rate: Annotated[Number, Field(ge=0, le=2520)] = 0.0
    """Jumps of the spot, a year. The drift makes up for their mean."""
    jump_mean: Annotated[Number, Field(ge=-0.5, le=0.5)] = -0.01
    """Mean of a jump in the log spot."""
    jump_sd: Annotated[Number, Field(ge=0, le=0.5)] = 0.01
    """Its standard deviation."""
    turbulence_rate: Annotated[Number, Field(ge=0, le=2520)] = 0.0
    """Switches a year from the calm regime, in which each day opens, to the turbulent one."""
    calming_rate: Annotated[Number, Field(ge=0, le=2520)] = 252.0
    """Switches a year back."""
    turbulent_variance: NonNegative = 0.12
    """What the turbulent regime adds to the variance, and to its long-run level."""


class ReplaySection(Section):
    """Days from `--prices`. They are split in order of time: training, validation, evaluation."""

    bars_per_step: Count = 1
    """Bars of the file in one step."""
    validation_share: Annotated[Number, Field(gt=0, le=0.4)] = 0.1
    """Share of the days on which `optmm tune` ranks its trials."""
    evaluation_share: Annotated[Number, Field(gt=0, le=0.5)] = 0.2
    """Share of the days, the latest, that only evaluation sees."""


class SurfaceSection(Section):
    """The fair surface. `--chain` or `--market` replaces `atm_variance`, `rho` and `psi`."""

    maturity_days: Annotated[tuple[Positive, ...], Field(min_length=2)] = (7, 14, 21, 30, 60, 90)
    """Quoted maturities, in days of which a year has 252."""
    atm_variance: Positive = 0.04
    """At-the-money implied variance: theta is this times the maturity."""
    rho: tuple[Correlation, Correlation] = (-0.45, -0.35)
    """Skew of the first and the last maturity, evenly spaced between."""
    psi: tuple[Positive, Positive] = (0.7, 0.8)
    """Curvature, phi * sqrt(theta), of the first and the last maturity."""
    strikes: Annotated[Integer, Field(ge=3)] = 21
    """Points a maturity of the lattices on which BF and CAL are measured and `paper` quotes."""
    reach: Annotated[Number, Field(gt=0, le=3)] = 0.35
    """How far those lattices reach to each side, in log-moneyness."""

    @field_validator("maturity_days")
    @classmethod
    def _ascending(cls, days: tuple[float, ...]) -> tuple[float, ...]:
        if any(near >= far for near, far in pairwise(days)):
            raise ValueError("should rise from each maturity to the next")
        return days


class CapsSection(Section):
    """Limits on the quoted surface."""

    rho_limit: Annotated[Number, Field(gt=0, lt=1)] = 0.999
    """The largest absolute rho."""
    psi_margin: Annotated[Number, Field(gt=0, lt=1)] = 0.001
    """Psi stays this far below 2 / (1 + |rho|). A calibrated surface has the exact bound."""
    wing_limit: Annotated[Number, Field(gt=0, le=2)] = 1.9
    """The largest theta * phi, the paper's tau_max."""


class EstimateSection(Section):
    """The errors in the maker's view of the surface: AR(1), common to all maturities."""

    rho_sd: NonNegative = 0.03
    """Stationary standard deviation of the error in rho."""
    psi_sd: Fraction = 0.05
    """Stationary standard deviation of the error in log psi."""
    pull: Fraction = 0.02
    """Share of an error that fades in 30 seconds."""


class ActionSection(Section):
    """Ranges of the physical actions."""

    alpha_max: Annotated[Number, Field(gt=0.01)] = 0.2
    """The widest spread control."""
    psi_scale: PositiveRange = (0.7, 1.3)
    """Least and greatest factor on psi."""
    rho_shift_max: Annotated[Number, Field(gt=0, le=2)] = 0.2
    """The largest shift of rho, either way."""
    spread_scale: Positive = 0.1
    """The paper's s0: a half-spread is alpha * spot * total volatility * s0."""


class PenaltySection(Section):
    """Weights in the reward. Each pair is annealed linearly from first iteration to last."""

    lambda_shape: Schedule[NonNegative] = (0.0, 0.5)
    """Weight of the shape penalty."""
    lambda_arb: Schedule[NonNegative] = (0.0, 0.05)
    """Weight of BF + CAL."""
    lambda_cvar: Schedule[NonNegative] = (0.01, 0.01)
    """Weight of the step's CVaR."""
    temperature: Positive = 1e-3
    """Of the softplus in BF and CAL."""


class CvarSection(Section):
    """The CVaR of one step's P&L."""

    estimator: Literal["analytic", "sampled"] = "analytic"
    """`analytic` expands in four cumulants, and samples only where that would be less accurate."""
    level: TailLevel = 0.05
    """Share of outcomes in the tail."""
    temperature: Positive = 1e-3
    """Of the softplus in the Rockafellar-Uryasev form."""
    scenarios: Schedule[Count] = (16, 64)
    """Scenarios of the sampled estimator, in the first and the last iteration."""


class ShieldSection(Section):
    """The guarantee against static arbitrage."""

    enabled: bool = False
    """Move each deformation back to the nearest that passes the certificate, before quoting."""


class PaperFlowSection(Section):
    """Order flow of the `paper` market."""

    intensity: Positive = 0.8
    """The paper's lambda0: most fills of an at-the-money quote in 30 seconds."""
    sensitivity: Positive = 35.0
    """The paper's beta: how fast fills fall with a quote's edge over fair value."""
    moneyness_decay: Positive = 0.25
    """The paper's kappa: demand falls as exp(-|k| / kappa)."""
    collar: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """How far customers lean to buying strikes below the spot and selling those above. At 1
    they do nothing else. The paper has 0."""
