"""Settings that only the `venue` market has. Money is in the venue's own currency."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from env.settings import desk, market, training
from env.settings.root import Settings
from env.settings.section import Count, Fraction, NonNegative, Number, Positive, Section


class Narrowed(Section):
    """Some inherited keys would do nothing here. They are refused, and are not stored."""

    unused: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _refuse_unused(cls, values: Any) -> Any:
        for name in cls.unused if isinstance(values, dict) else ():
            if name in values:
                raise ValueError(f"The venue market has no use for `{name}`")
        return values

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name not in self.unused}


class VenueMarketSection(Narrowed, market.MarketSection):
    """Which market, and its clock."""

    unused = ("steps", "price_process")

    step_seconds: Annotated[Number, Field(ge=10, le=86_400)] = 900.0
    """Between the policy's decisions. In between, its quotes follow the underlying."""
    sessions: Annotated[Count, Field(le=30)] = 5
    """Days in a simulated episode, over which the book is carried."""


class VenueActionSection(Narrowed, market.ActionSection):
    """Ranges of the physical actions."""

    unused = ("psi_scale", "rho_shift_max", "spread_scale")

    lean: Annotated[Number, Field(gt=0, le=20)] = 3.0
    """How far each control of the surface can move a quote, in the rivals' half-spreads."""


class VenueObservationSection(Section):
    """What the policy and `filter` see."""

    front: bool = False
    """Add the [nearest expiry](venue.md#observations): when it comes, where its smile is heading,
    and the vega that outlives it."""


class VenuePenaltySection(Narrowed, market.PenaltySection):
    """Weights in the reward."""

    unused = ("lambda_shape", "lambda_arb", "lambda_cvar", "temperature")

    lambda_risk: NonNegative = 0.5
    """Weight of the variance of the step's P&L, in [risk units](venue.md#limits)."""


class VenueConstraintsSection(Narrowed, training.ConstraintsSection):
    """Budgets on the mean cost a step. An unset one does not apply. Any other key is the budget
    of a [constraint of your own](parts.md)."""

    unused = ("arbitrage", "shape")

    vega: Positive | None = None
    """On the book's absolute vega, in currency a vol point."""
    gamma: Positive | None = None
    """On the book's absolute gamma, in the unit of `limits.gamma`."""


class VenueRolloutSection(training.RolloutSection):
    """Sampling. Here each of the days is a whole episode."""

    replays: Count = 6
    """Iterations that play the same worlds, with new exploration. A world is dear to draw."""


class VenueWarmStartSection(Narrowed, training.WarmStartSection):
    """Regression of the actor on a baseline, before reinforcement learning."""

    unused = ("arbitrage_tolerance",)


class ExecutionSection(Section):
    """How our quotes meet the orders."""

    latency: Annotated[Number, Field(ge=0, le=600)] = 0.1
    """Seconds from a public event until our quotes can reflect it."""
    queue_share: Fraction = 0.2
    """Our share of an order at the rivals' own price, where their size is not known."""


class LimitsSection(Section):
    """The maker's size and its kill-switches. One that is unset [follows](venue.md#limits) from
    the venue's flow. Sizes are in the units of the venue's files."""

    size: Positive | None = None
    """The largest quote."""
    position: Positive | None = None
    """The largest position in one contract."""
    delta: Positive | None = None
    """In units of the underlying. This and the next two are kill-switches."""
    gamma: Positive | None = None
    """The change in that delta for a day's usual move."""
    vega: Positive | None = None
    """In currency a vol point."""
    loss: Positive | None = None
    """A day's loss, in currency, at which quoting ends until the next day."""
    stale_seconds: Positive = 3600.0
    """Silence of the feed, beyond the time between snapshots, at which quotes are pulled."""


class VenueCostsSection(Section):
    """What trading and holding cost."""

    fee: Number | None = None
    """In currency for a size of 1, up to an eighth of the premium. A negative fee is a rebate.
    Unset, it is a tenth of the rivals' usual half-spread."""
    hedge_spread: NonNegative = 1.0
    """Half-spread of the underlying, in basis points."""
    hedge_impact: NonNegative = 2.0
    """Basis points by which a hedge of one [position unit](venue.md#limits) moves its price."""
    impact_seconds: Positive = 600.0
    """The half-life of that impact."""
    borrowing: NonNegative = 0.02
    """What an overdraft costs a year, above the venue's rate, which cash earns."""
    margin: Fraction = 0.1
    """Margin, as a share of the underlying's value, on short options and on the hedge."""
    margin_cost: NonNegative = 0.05
    """What that margin costs a year."""


class ShiftSection(Section):
    """Changes to the simulated venue that the maker is not told of, as in the stress scenarios."""

    vol: Annotated[Number, Field(ge=0.25, le=4)] = 1.0
    """A factor on volatility, implied and realised."""
    spread: Annotated[Number, Field(ge=0.1, le=10)] = 1.0
    """A factor on the rivals' spreads."""
    orders: Annotated[Number, Field(gt=0, le=10)] = 1.0
    """A factor on the flow."""
    informed: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """Half-spreads by which each print moves its strike's value, beyond what was fitted."""


class VenueShockSection(desk.ShockSection):
    """A surprise at one random moment of each episode, as in the stress scenarios."""


class VenueSettings(Narrowed, Settings):
    """Settings of the `venue` market."""

    unused = ("heston", "replay", "surface", "caps", "estimate", "cvar", "shield")

    market: VenueMarketSection = VenueMarketSection(kind="venue")
    action: VenueActionSection = VenueActionSection()
    observation: VenueObservationSection = VenueObservationSection()
    penalty: VenuePenaltySection = VenuePenaltySection()
    constraints: VenueConstraintsSection = VenueConstraintsSection()
    rollout: VenueRolloutSection = VenueRolloutSection()
    warm_start: VenueWarmStartSection = VenueWarmStartSection()
    dual: training.DualSection = training.DualSection(mode="pid")
    execution: ExecutionSection = ExecutionSection()
    limits: LimitsSection = LimitsSection()
    costs: VenueCostsSection = VenueCostsSection()
    shift: ShiftSection = ShiftSection()
    shock: VenueShockSection = VenueShockSection()

    @model_validator(mode="after")
    def _has_a_use_for_the_dual(self) -> "VenueSettings":
        if self.dual.mode == "action":
            raise ValueError("The venue has no penalty for dual.mode = action to price: use pid")
        return self
