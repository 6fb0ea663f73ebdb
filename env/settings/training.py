"""Settings of the trainer and of the service around it."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from env.settings.section import (
    Count,
    Fraction,
    Integer,
    Natural,
    NonNegative,
    Number,
    Positive,
    PositiveRange,
    Schedule,
    Section,
    TailLevel,
)

MOST_DAYS = 10**7  # in one set: hours of simulation, and gigabytes of summaries


class RunSection(Section):
    """The run as a whole."""

    seed: Annotated[Integer, Field(ge=0, lt=2**32)] = 0
    """Every random stream follows from it. Also `--seed`."""
    iterations: Count = 30
    """The run's total. Also `--iterations`."""
    patience: Count | None = None
    """Score each checkpoint on validation days, and [end the run](speed.md#stopping-early) after so
    many in a row without a better score."""


class ClusterSection(Section):
    """Where the work runs. None of it changes the result beyond rounding."""

    workers: Natural = 0
    """Ray env runners. With 0 the driver samples. Also `--workers`."""
    learners: Natural = 0
    """Ray learners, which also sample if there are no workers. With 0 the driver learns. Also
    `--learners`."""
    threads: Annotated[Count, Field(le=1024)] | None = None
    """Of each process. Unset, it uses every core that it is given. No bit of the result changes."""
    gpus_per_learner: NonNegative = 0.0
    """GPUs for each learner. Untested on a GPU."""
    wait_seconds: Positive = 300.0
    """How long to wait for free CPUs, for a cluster to grow, and for runners or new learners."""
    sample_timeout_seconds: Positive = 300.0
    """Longer over one block of days, or one iteration of the learners or a trial, is stuck."""


class RolloutSection(Section):
    """Sampling."""

    days: Annotated[Count, Field(le=MOST_DAYS)] = 64
    """Days an iteration."""
    block_days: Count = 64
    """Most days that one runner steps side by side. It bounds a runner's memory."""
    mirrored: bool = False
    """Play each day twice, with opposite exploration. The market's noise then cancels in the
    gradient. Both count among `days`."""
    noise_memory: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The correlation of exploration from one step to the next. A trial that lasts shows what a
    control does to the book over hours."""


class NetworkSection(Section):
    """The actor and the critic, which share no weights."""

    hidden: Annotated[tuple[Count, ...], Field(min_length=1)] = (64, 64)
    """Widths of the tanh layers."""
    std_range: PositiveRange = (1e-3, 0.5)
    """Bounds on the standard deviation of each raw action."""
    initial_std: Positive = 0.4
    """That standard deviation before training."""
    hedge_std: Positive | None = None
    """That of the hedge, where it should differ. The hedge moves the reward little, so it takes
    bolder trials to learn."""
    lean_std: Positive | None = None
    """That of the controls that move the surface, where it should differ. A bold trial of one
    quotes through fair value. PPO's rate for their outputs in our actor changes in proportion."""
    shortcut: bool = False
    """Add the warm start's teacher to the actor, as far as it is a straight line in the
    observations. The network learns only the rest."""
    kept: tuple[str, ...] = ()
    """Controls that stay on that line, and are neither explored nor learned. A lean tells
    on the book only over hours, so PPO judges it poorly and lets it drift."""


class WarmStartSection(Section):
    """Regression of the actor on a baseline, before reinforcement learning."""

    steps: Natural = 800
    """Most Adam steps. 0 skips the regression."""
    teacher: str = "anchor"
    """The baseline to copy."""
    tolerance: NonNegative = 0.01
    """Stop early once each action's RMS error is below this share of its range, ..."""
    arbitrage_tolerance: NonNegative = 1e-6
    """... and the plain BF + CAL of the actor's quotes exceeds the teacher's by less than this."""
    straight_through: bool = False
    """Let an error pull on its raw action even at an end of the range, where squashing is flat.
    Otherwise the copy of a hedging band can stick at no hedge for one sign of the delta."""


class PathwiseSection(Section):
    """A first stage that climbs the reward's exact gradient, in place of PPO's estimate of it."""

    iterations: Natural = 4
    """How many of the run's iterations, the first, it takes. 0 leaves them all to PPO."""
    steps: Count = 30
    """Adam steps an iteration."""
    minibatch_size: Count = 128
    """States in each."""
    learning_rate: Positive = 3e-3
    """Of Adam."""
    ppo_rate_factor: Positive = 0.03
    """On `ppo.learning_rate` after the stage. Full-size steps would undo the sharp policy."""


class PpoSection(Section):
    """Proximal policy optimisation."""

    epochs: Count = 4
    """Passes over each batch."""
    minibatch_size: Count = 1024
    """Steps in each gradient step."""
    learning_rate: Schedule[Positive] = (2e-3, 1e-4)
    """Of Adam, in the first and the last iteration. One number is a constant rate."""
    critic_rate_factor: Positive = 1.0
    """On that rate, for the critic's weights. In a module of your own, those have `critic` but not
    `actor` in their names, or start with `vf.`."""
    gamma: Fraction = 0.0
    """Discount. In `paper` an action has no later effect, so a longer horizon adds only noise."""
    gae_lambda: Fraction = 0.0
    """Of generalised advantage estimation."""
    clip: Positive = 0.2
    """Of the probability ratio."""
    value_weight: NonNegative = 0.5
    """Weight of the critic's loss."""
    entropy_weight: NonNegative = 1e-3
    """Weight of the entropy bonus."""
    gradient_clip: Positive = 1.0
    """Largest norm of a gradient."""
    value_bound: Positive = 50.0
    """Bound on value targets, in the critic's units, in which a typical return is 1."""
    centred: bool = False
    """Take the teacher's mean reward off every step's. The critic then learns how states differ,
    and not the far larger sum that is left of the day. With `ranges`, each drawn market has its own
    trailing mean taken off, from the first PPO iteration on."""
    paired: bool = False
    """Judge each step against the same step of its day's mirror, so that the market's noise cancels
    in every minibatch. The exploration's size then takes no bonus, and may drift."""
    paired_critic: bool = False
    """Train the critic too on how a day differs from its mirror. It then learns what a book causes,
    and not [which markets come with one](venue.md#training). It needs `paired`."""
    reward_bound: Positive | None = None
    """Beyond this many typical rewards, a step's grows only as its logarithm, so that a few
    shocks do not drown the other steps."""


class ConstraintsSection(Section):
    """Budgets on the mean cost a step. An unset one does not apply. Any other key is the budget
    of a [constraint of your own](parts.md)."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Positive] = Field(init=False)

    arbitrage: Positive | None = None
    """On the plain BF + CAL."""
    shape: Positive | None = None
    """On the shape penalty."""

    @property
    def budgets(self) -> dict[str, float]:
        return {name: budget for name, budget in self if budget is not None}

    @property
    def own_names(self) -> list[str]:
        """The budgets that are for the user's own constraints."""
        return list(self.model_extra or ())


class DualSection(Section):
    """How constraints are priced. A multiplier is in typical rewards for a cost of one budget."""

    mode: Literal["action", "pid", "state"] = "action"
    """`action`: the paper's fifth action adds to lambda_arb, and budgets are only watched.
    `pid`: a multiplier a constraint. `state`: the dual head gives multipliers a state."""
    integral_gain: Positive = 0.3
    """Step of the ascent, on a multiplier's logarithm, for a cost of twice the budget or more."""
    proportional_gain: NonNegative = 0.5
    """Of `pid`, in the same units."""
    derivative_gain: NonNegative = 0.2
    """Of `pid`. It acts only while the cost rises."""
    headroom: Annotated[NonNegative, Field(lt=1.0)] = 0.0
    """Share of a budget that `pid` aims to leave unused. A noisy cost wanders about the aim."""
    largest_multiplier: Positive = 10.0
    """Bound on every multiplier."""


class ObjectiveSection(Section):
    """Training on the tail of the day: (1 - w) * mean daily P&L + w * mean of the worst days."""

    cvar_weight: Fraction = 0.0
    """w. With 0 the market's reward is trained on as it is."""
    cvar_level: TailLevel = 0.05
    """Share of days in the tail."""
    spectrum: tuple[tuple[TailLevel, Fraction], ...] = ()
    """Further tails, each a level and its weight, as in `[[0.01, 0.1], [0.25, 0.3]]`: a
    [spectral risk measure](robustness.md#spectral-risk). The mean has the weight that is left."""
    form: Literal["shortfall", "variance"] = "shortfall"
    """How a step pays for the tails: by the change in their expected shortfall, or, with a book, by
    [a price on its variance](constraints.md#the-tail-as-a-price-on-variance)."""
    robustness: NonNegative = 0.0
    """How far the markets of `ranges` are [reweighted toward the
    worst](robustness.md#the-robust-objective), in nats of divergence."""

    @property
    def tails(self) -> list[tuple[float, float]]:
        """The level and the weight of each tail that has any."""
        return [tail for tail in ((self.cvar_level, self.cvar_weight), *self.spectrum) if tail[1]]


class ScoreSection(Section):
    """The score on which policies are compared and baselines are tuned."""

    tail_weight: Fraction = 0.5
    """Score = (1 - this) * mean daily P&L + this * mean of the worst days."""
    tail_level: TailLevel = 0.05
    """Share of days in the tail."""


class EvaluationSection(Section):
    """The comparison with the baselines, on unseen days."""

    days: Annotated[Integer, Field(ge=2, le=MOST_DAYS)] = 256
    """At the end of training, and for `optmm evaluate`. Also its `--days`."""


class BaselinesSection(Section):
    """Tuning of the baselines, on training days."""

    tuning_days: Annotated[Count, Field(le=MOST_DAYS)] = 64
    """Days on which each candidate is scored. A venue with a very large board takes fewer."""
    most_trials: Count = 150
    """Candidates a baseline. The search ends sooner once it stops improving. On a venue, that
    of `filter` [goes on](venue.md#baselines) for eight times the rounds, each on two or four times
    the days."""


class LogSection(Section):
    """What a run stores."""

    step_days: Natural | Literal["all"] = 1
    """Days an iteration whose every step is kept. Every day is summarised."""
    checkpoint_every: Count = 10
    """Iterations between checkpoints."""
    checkpoints_kept: Count = 3
    """Older ones are deleted."""
    report: bool = True
    """End the run with an evaluation and report.html."""
