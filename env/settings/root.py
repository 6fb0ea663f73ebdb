"""All the sections together."""

from pydantic import model_validator

from env.settings import market as markets
from env.settings import training
from env.settings.ranges import RangesSection
from env.settings.rewards import RewardsSection
from env.settings.section import Section

# No baseline's P&L on unseen days depends on these sections.
TRAINER_SECTIONS = {
    "run", "penalty", "cvar", "constraints", "dual", "objective", "rollout", "network",
    "warm_start", "pathwise", "ppo", "evaluation", "cluster", "log", "rewards", "memory", "ranges",
}  # fmt: skip


class Settings(Section):
    """What every market and the trainer need. Each kind of market adds sections of its own."""

    run: training.RunSection = training.RunSection()
    market: markets.MarketSection = markets.MarketSection()
    heston: markets.HestonSection = markets.HestonSection()
    replay: markets.ReplaySection = markets.ReplaySection()
    surface: markets.SurfaceSection = markets.SurfaceSection()
    caps: markets.CapsSection = markets.CapsSection()
    estimate: markets.EstimateSection = markets.EstimateSection()
    action: markets.ActionSection = markets.ActionSection()
    penalty: markets.PenaltySection = markets.PenaltySection()
    rewards: RewardsSection = RewardsSection()
    cvar: markets.CvarSection = markets.CvarSection()
    shield: markets.ShieldSection = markets.ShieldSection()
    constraints: training.ConstraintsSection = training.ConstraintsSection()
    dual: training.DualSection = training.DualSection()
    objective: training.ObjectiveSection = training.ObjectiveSection()
    ranges: RangesSection = RangesSection()
    rollout: training.RolloutSection = training.RolloutSection()
    network: training.NetworkSection = training.NetworkSection()
    warm_start: training.WarmStartSection = training.WarmStartSection()
    ppo: training.PpoSection = training.PpoSection()
    score: training.ScoreSection = training.ScoreSection()
    evaluation: training.EvaluationSection = training.EvaluationSection()
    baselines: training.BaselinesSection = training.BaselinesSection()
    cluster: training.ClusterSection = training.ClusterSection()
    log: training.LogSection = training.LogSection()

    @property
    def has_own_objective(self) -> bool:
        """Whether the user's code has a part in the reward, which then has no exact gradient."""
        return not self.rewards.is_the_markets or bool(self.constraints.own_names)

    @model_validator(mode="after")
    def _sections_agree(self) -> "Settings":
        low, high = self.network.std_range
        for name in ("initial_std", "hedge_std", "lean_std"):
            if (std := getattr(self.network, name)) is not None and not low < std < high:
                raise ValueError(f"network.{name} should lie inside network.std_range: it is {std}")
        if self.objective.form == "variance" and self.market.kind == "paper":
            raise ValueError("objective.form = variance needs a book: choose the desk or a venue")
        if not self.action.psi_scale[0] < 1.0 < self.action.psi_scale[1]:
            raise ValueError("action.psi_scale should run from below 1 to above 1")
        if self.dual.mode == "state" and not self.constraints.budgets:
            raise ValueError("dual.mode = state needs a budget, such as constraints.arbitrage")
        if self.network.kept and not self.network.shortcut:
            raise ValueError("network.kept needs network.shortcut = true, which is what sets them")
        if self.objective.robustness and not self.ranges.ends:
            raise ValueError(
                "objective.robustness needs several markets: give a setting a range, such as "
                "ranges.heston.xi = [0.2, 0.8]"
            )
        if sum(weight for _, weight in self.objective.tails) > 1.0 + 1e-9:
            raise ValueError(
                "objective.cvar_weight and objective.spectrum weigh more than 1 in all"
            )
        if not any([self.rewards.market, *self.rewards.weights.values()]):
            raise ValueError("rewards.market = 0 leaves nothing to train on: weigh in your own")
        return self

    @model_validator(mode="after")
    def _days_come_in_pairs(self) -> "Settings":
        needs = {
            "rollout.mirrored = true": self.rollout.mirrored,
            "an even rollout.days": self.rollout.days % 2 == 0,
            "an even ranges.days_a_market": not (
                self.ranges.ends and self.ranges.days_a_market % 2
            ),
            "ppo.entropy_weight = 0": not self.ppo.entropy_weight,
        }
        if self.ppo.paired_critic and not self.ppo.paired:
            raise ValueError("ppo.paired_critic needs ppo.paired = true")
        if self.ppo.paired and (unmet := [need for need, is_met in needs.items() if not is_met]):
            raise ValueError(f"ppo.paired needs {' and '.join(unmet)}")
        return self


class PaperSettings(Settings):
    """Settings of the `paper` market."""

    flow: markets.PaperFlowSection = markets.PaperFlowSection()
    pathwise: training.PathwiseSection = training.PathwiseSection()
