"""What an evaluation found: each policy's days, its measures, and its lead over the others."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from env.numerics.arrays import Floats
from env.risk.scoring import Interval, paired_interval, score
from env.risk.tail import empirical_tail
from env.settings.training import ScoreSection
from optmm.notebook import captioned

if TYPE_CHECKING:
    import pandas as pd

LEARNED = "learned"

DaySummaries = dict[str, Floats]  # from `env.policies.rollout.summarise_days`

_GROUPS = {"ledger": "ledger_", "greeks": "rms_", "costs": "cost_"}
_IN_THE_TABLE = ("score", "pnl_mean", "pnl_sd", "pnl_var", "pnl_cvar", "drawdown", "fills")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Policies on the same unseen days. Money is for options on one share of a spot of 100.

    Attributes:
        policies: By policy, the columns of the day log, each with a value a day.
        rule: How days make a score.
        seed: What chose the days.
        scenario: The stress that the market was under, if any.
        parameters: By baseline, the values that it was tuned to.
        stress: By scenario, the same evaluation under each stress that was asked for.
        currency: On a venue, money is in this instead.
        references: As `policies`, for `clairvoyant`, which is told the true surface.
    """

    policies: dict[str, DaySummaries]
    rule: ScoreSection
    seed: int
    scenario: str | None = None
    parameters: dict[str, dict[str, float]] = field(default_factory=dict)
    stress: dict[str, "Evaluation"] = field(default_factory=dict)
    currency: str | None = None
    references: dict[str, DaySummaries] = field(default_factory=dict)

    @property
    def money(self) -> str:
        """The unit of the measures."""
        return f"{self.currency} a day" if self.currency else "money a day at a spot of 100"

    @property
    def subject(self) -> str:
        """The policy whose lead over the others is measured: `learned`, or else the first."""
        return next(iter(self.policies))

    @property
    def days(self) -> int:
        """How many days each policy played."""
        return len(self.policies[self.subject]["pnl"])

    @cached_property
    def leads(self) -> dict[str, Interval]:
        """The subject's score less each other policy's."""
        return {name: self.lead(self.subject, name) for name in list(self.policies)[1:]}

    @property
    def closest_rival(self) -> tuple[str, Interval]:
        """The other policy with the best score, and the subject's lead over it."""
        return min(self.leads.items(), key=lambda pair: pair[1].mean)

    def lead(self, policy: str, over: str) -> Interval:
        """One policy's score less another's, in money a day, with a paired 95% interval."""
        first, second = self.policies[policy], self.policies[over]
        return paired_interval(first["pnl"], second["pnl"], first["source"], self.rule)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The measures and the leads, without those under stress. VaR and CVaR are losses."""
        references = {name: _measures(days, self.rule) for name, days in self.references.items()}
        return {
            "days": self.days,
            "price_paths": len(set(self.policies[self.subject]["source"])),
            "seed": self.seed,
            "policies": {name: _measures(days, self.rule) for name, days in self.policies.items()},
            "paired": {name: lead._asdict() for name, lead in self.leads.items()},
        } | ({"references": references} if references else {})

    def to_dict(self) -> dict[str, Any]:
        """What `optmm evaluate --json` prints."""
        stress = {name: each.summary for name, each in self.stress.items()}
        return copy.deepcopy(self.summary | ({"stress": stress} if stress else {}))

    @cached_property
    def best_baseline(self) -> str:
        """The baseline with the highest score on these days."""
        baselines = self.parameters or self.leads
        return max(baselines, key=lambda name: score(self.policies[name]["pnl"], self.rule))

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row a policy, in money a day. `lead` is its score less the best baseline's, and
        `lead_low` to `lead_high` the 95% interval of that."""
        import pandas as pd

        rows = {
            name: [*(measures[key] for key in _IN_THE_TABLE), *self.lead(name, self.best_baseline)]
            for name, measures in self.summary["policies"].items()
        }
        columns = [*_IN_THE_TABLE, "lead", "lead_low", "lead_high"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("policy")

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.table.to_string(float_format='{:,.2f}'.format)}"

    def _repr_html_(self) -> str:
        return captioned(self.table, self.caption, "{:,.2f}")

    @property
    def caption(self) -> str:
        """What the table holds, in words."""
        return (
            f"{self.days:,} unseen days, in {self.money}. VaR and CVaR are losses. "
            f"The lead is over {self.best_baseline}, with its 95% interval."
        )


def _measures(days: Mapping[str, Floats], rule: ScoreSection) -> dict[str, Any]:
    pnl = days["pnl"]
    tail = empirical_tail(pnl, rule.tail_level)
    groups = {
        group: {
            name.removeprefix(prefix): float(values.mean())
            for name, values in days.items()
            if name.startswith(prefix)
        }
        for group, prefix in _GROUPS.items()
    }
    return {
        "pnl_mean": float(pnl.mean()),
        "pnl_sd": float(pnl.std()),
        "pnl_var": tail.var,
        "pnl_cvar": tail.cvar,
        "score": score(pnl, rule),
        "pnl_quote_per_step": float(days["pnl_quote"].sum() / days["steps"].sum()),
        **({"arbitrage_steps": int(days["arbitrage"].sum())} if "arbitrage" in days else {}),
        **({"volume": float(days["volume"].mean())} if "volume" in days else {}),
        "drawdown": float(days["drawdown"].mean()),
        "fills": float(days["fills"].mean()),
        **{group: values for group, values in groups.items() if values},
    }
