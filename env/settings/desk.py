"""Settings that only the `desk` market has. Money is per lot of one option, at a spot of 100."""

from typing import Annotated

from pydantic import Field, field_validator, model_validator

from env.settings import market, training
from env.settings.root import Settings
from env.settings.section import (
    Fraction,
    Integer,
    NonNegative,
    Number,
    Positive,
    PositiveRange,
    Section,
)


class ContractsSection(Section):
    """What the desk quotes: a call and a put at each strike, which is fixed at the open."""

    strikes: Annotated[Integer, Field(ge=2)] = 5
    """Strikes a maturity, evenly spaced in log-moneyness."""
    reach: Annotated[Number, Field(gt=0, le=3)] = 1.25
    """How far they reach to each side, in that maturity's at-the-money standard deviations."""
    tick: NonNegative = 0.002
    """Quotes are rounded outward to a multiple of it. 0 leaves them as they are."""


class FairSection(Section):
    """How the fair surface moves. Its level follows the variance of `heston`."""

    rho_daily_sd: Annotated[Number, Field(ge=0, le=0.2)] = 0.02
    """Standard deviation of a day's random change in rho."""
    psi_daily_sd: Annotated[Number, Field(ge=0, le=0.3)] = 0.03
    """Standard deviation of a day's random change in log psi."""
    variance_premium: Annotated[Number, Field(gt=-1, le=1)] = 0.0
    """Options decay as if the spot's variance were higher by this share, which pays the seller."""
    ripple: Annotated[Number, Field(ge=0, le=0.03)] = 0.0
    """Fair volatilities leave the eSSVI family by up to this share, in a wave across strikes."""


class DeskEstimateSection(market.EstimateSection):
    """The maker's view: the fair surface with a lag, and AR(1) errors common to all maturities."""

    rho_sd: NonNegative = 0.01
    """Stationary standard deviation of the error in rho."""
    psi_sd: Fraction = 0.02
    """Stationary standard deviation of the error in log psi."""
    theta_sd: Fraction = 0.008
    """Stationary standard deviation of the error in log theta."""
    lag_seconds: NonNegative = 180.0
    """The estimate takes this long to catch up with half of a move."""


class DeskActionSection(market.ActionSection):
    """Ranges of the physical actions."""

    theta_scale: PositiveRange = (0.9, 1.1)
    """Least and greatest factor on theta."""


class DeskFlowSection(Section):
    """Customers ask for a price, one lot at a time, and trade if they like it."""

    model: str = "hawkes"
    """How requests arrive: `hawkes` in clusters, `poisson` evenly, or [your own](parts.md)."""
    fills: str = "logistic"
    """The chance that a request trades: `logistic` in the edge, or [your own](parts.md)."""
    requests: Annotated[Number, Field(gt=0, le=1e4)] = 6.0
    """Mean requests in 30 seconds, over all contracts."""
    turnout: Annotated[Number, Field(gt=0, le=10)] = 1.0
    """A factor on `requests` that the maker does not expect: observations keep their scale."""
    tolerance: Number = 0.15
    """The edge over fair value, in vol points, at which half of the customers trade."""
    softness: Positive = 0.12
    """The odds of a trade fall by a factor e for each such step in edge, in vol points."""
    branching: NonNegative = 0.8
    """Of `hawkes`: how many further requests each request sets off."""
    cluster_seconds: Positive = 120.0
    """Of `hawkes`: the half-life of a request's effect."""
    imbalance_sd: Fraction = 0.2
    """Standard deviation of the share of buyers less the share of sellers."""
    skew_imbalance_sd: Fraction = 0.2
    """The same, for buying the highest strikes against selling the lowest."""
    imbalance_seconds: Positive = 3600.0
    """The half-life of both imbalances."""
    informed_share: Fraction = 0.15
    """Share of customers who know the direction of the spot's next move."""

    @field_validator("branching")
    @classmethod
    def _stable(cls, branching: float) -> float:
        if branching >= 1.0:
            raise ValueError("should be below 1, or else the Hawkes process explodes")
        return branching


class CostsSection(Section):
    """What trading costs."""

    fee: Number = 0.0005
    """Paid on each fill. A negative fee is a rebate."""
    hedge_spread: NonNegative = 0.5
    """Half-spread of the underlying, in basis points."""
    hedge_impact: NonNegative = 0.1
    """Basis points by which each lot of a hedge worsens its price."""
    closing: NonNegative = 0.15
    """Vol points paid on the vega left at each strike at the close. The delta is hedged too."""


class ShockSection(Section):
    """A surprise in one random step of each day, as in the stress scenarios."""

    gap: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0.0
    """A return that the spot makes at once."""
    variance_factor: Annotated[Number, Field(ge=0.25, le=16)] = 1.0
    """A factor on the spot's variance from then on. The fair surface follows it."""


class MemorySection(Section):
    """What the policy remembers of its day."""

    enabled: bool = False
    """Add [the Kalman filter's state and trailing measures](markets.md#memory) to the
    observation."""


class DeskPenaltySection(market.PenaltySection):
    """Weights in the reward. Each pair is annealed from the first iteration to the last."""

    lambda_risk: NonNegative = 0.22
    """Weight of the variance of the step's P&L."""


class DeskConstraintsSection(training.ConstraintsSection):
    """Budgets on the mean cost a step. An unset one does not apply. Any other key is the budget
    of a [constraint of your own](parts.md)."""

    vega: Positive | None = None
    """On the book's absolute vega, in money a vol point."""
    gamma: Positive | None = None
    """On the book's absolute gamma, in lots of delta for a move of 1 in the spot."""


class DeskSettings(Settings):
    """Settings of the `desk` market."""

    estimate: DeskEstimateSection = DeskEstimateSection()
    action: DeskActionSection = DeskActionSection()
    penalty: DeskPenaltySection = DeskPenaltySection()
    constraints: DeskConstraintsSection = DeskConstraintsSection()
    contracts: ContractsSection = ContractsSection()
    fair: FairSection = FairSection()
    flow: DeskFlowSection = DeskFlowSection()
    costs: CostsSection = CostsSection()
    shock: ShockSection = ShockSection()
    memory: MemorySection = MemorySection()

    @model_validator(mode="after")
    def _can_quote_the_estimate(self) -> "DeskSettings":
        if not self.action.theta_scale[0] < 1.0 < self.action.theta_scale[1]:
            raise ValueError("action.theta_scale should run from below 1 to above 1")
        return self
