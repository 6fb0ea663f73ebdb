"""The learned policy against the baselines, on unseen days."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from env.risk.scoring import Interval
from optmm.evaluation.result import LEARNED, Evaluation
from optmm.reports.evidence import Evidence
from optmm.reports.figures.bars import interval_figure
from optmm.reports.figures.curves import Curve, curves_figure, mark_level
from optmm.reports.figures.histograms import daily_pnl_figure
from optmm.reports.figures.style import add_legend, as_label, colour
from optmm.reports.page import Cell, Chart, Finding, Section, Table, format_number
from optmm.reports.text_tables import csv_table
from optmm.reports.wording import (
    BASELINE_MEANINGS,
    plain_labels,
    plain_values,
    score_in_words,
    tail_labels,
)

_MEASURES = ("score", "pnl_mean", "pnl_var", "pnl_cvar", "pnl_quote_per_step", "arbitrage_steps")
_VERBS = {"bad": "trails", "open": "cannot be told from", "good": "beats"}
_SCORE = Curve("day_score", "Score (money a day)")
_LEAD = "Learned score less the baseline's (money a day)"
_PAIRED = "All policies play the same days. Lines are 95% bootstrap intervals."


def verdict_section(runs: Sequence[Evidence]) -> Section:
    """Whether each run's policy beats the others in its evaluation, and at what risk."""
    evaluations = {each.name: each.policy.evaluation for each in runs if each.policy}
    findings = [_finding(each, is_named=len(runs) > 1) for each in runs]
    if not evaluations:
        return Section("verdict", "Verdict", findings=findings)
    is_comparison = len(runs) > 1
    charts = _comparison_charts(runs) if is_comparison else _own_charts(runs[0])
    by_level: dict[float, dict[str, Evaluation]] = {}  # a table's header names its tail
    for name, evaluation in evaluations.items():
        by_level.setdefault(evaluation.rule.tail_level, {})[name] = evaluation
    tables = [
        _scores("scores" + (f"-{number + 1}" if number else ""), level, alike, is_comparison)
        for number, (level, alike) in enumerate(by_level.items())
    ]
    return Section("verdict", "Verdict", findings=findings, tables=tables, charts=charts)


def verdict_csv(runs: Sequence[Evidence]) -> bytes:
    """The verdict's table with every digit, as in `evaluate --json`: VaR and CVaR are losses."""
    evaluations = {each.name: each.policy.evaluation for each in runs if each.policy}
    rows = [
        [name, policy, *(measures.get(key, "") for key in _MEASURES), *(lead or [""] * 3)]
        for name, policy, measures, lead in _rows(evaluations)
    ]
    return csv_table(["run", "policy", *_MEASURES, "lead", "lead_low", "lead_high"], rows)


def _finding(evidence: Evidence, is_named: bool) -> Finding:
    if evidence.policy is None:
        subject = evidence.name if is_named else "The run"
        return Finding(f"{subject} has no verdict yet: its first checkpoint brings one.", "open")
    evaluation = evidence.policy.evaluation
    rival, lead = evaluation.closest_rival
    mean, low, high = (format_number(each, 3) for each in lead)
    days, paths = evaluation.days, evaluation.summary["price_paths"]
    subject = f"The policy of {evidence.name}" if is_named else "The learned policy"
    is_baseline = rival in BASELINE_MEANINGS or rival in evaluation.parameters
    standing = "the best baseline" if is_baseline else "its closest rival"
    text = (
        f"{subject} {_VERBS[_tone(lead)]} {standing}, {rival}. Its lead in score is {mean} "
        f"a day (95% interval {low} to {high}), over {days:,} unseen days"
        + (f" on {paths:,} real price paths." if paths < days and not evaluation.currency else ".")
    )
    # A weaker baseline's interval may be the one that shows the policy in a worse light.
    tones = {name: _tone(each) for name, each in evaluation.leads.items()}
    name, worst = min(tones.items(), key=lambda pair: list(_VERBS).index(pair[1]))
    if worst != _tone(lead):
        text += f" It {_VERBS[worst]} {name}."
    return Finding(f"{text} {_risk_in_words(evaluation)}", worst)


def _risk_in_words(evaluation: Evaluation) -> str:
    own = plain_values(evaluation.summary["policies"][LEARNED])
    mean, edge = (format_number(own[key]) for key in ("pnl_mean", "pnl_var"))
    how_often, _ = tail_labels(evaluation.rule.tail_level, "day")
    return f"Its mean day makes {mean}, and {how_often} {edge}."


def _tone(lead: Interval) -> str:
    return "good" if lead.low > 0 else "bad" if lead.high < 0 else "open"


def _rows(
    evaluations: Mapping[str, Evaluation],
) -> Iterator[tuple[str, str, dict[str, Any], Interval | None]]:
    for name, evaluation in evaluations.items():
        for policy, measures in evaluation.summary["policies"].items():
            yield name, policy, measures, evaluation.leads.get(policy)


def _scores(
    table_name: str, level: float, evaluations: Mapping[str, Evaluation], names_runs: bool
) -> Table:
    labels = plain_labels(level)
    shown = [key for key in _MEASURES if any(key in row[2] for row in _rows(evaluations))]
    header = ["Policy", *(labels[key] for key in shown), "Learned lead [95% interval]"]
    rows: list[list[Cell]] = [
        [
            f"{name}: {policy}" if names_runs else policy,
            *(plain_values(measures).get(key) for key in shown),
            lead,
        ]
        for name, policy, measures, lead in _rows(evaluations)
    ]
    played = {policy for each in evaluations.values() for policy in each.policies}
    notes = [
        *dict.fromkeys(score_in_words(each.rule) for each in evaluations.values()),
        "The lead is the learned score less that row's. A gain is positive throughout.",
        *(
            f"“{name}” is {meaning}."
            for name, meaning in BASELINE_MEANINGS.items()
            if name in played
        ),
    ]
    return Table(table_name, header, rows, " ".join(notes))


def _own_charts(evidence: Evidence) -> list[Chart]:
    assert evidence.policy is not None
    evaluation = evidence.policy.evaluation
    daily = {policy: days["pnl"] for policy, days in evaluation.policies.items()}
    baselines = {name: [lead] for name, lead in evaluation.leads.items()}
    progress = curves_figure({"in training": evidence.metrics}, [_SCORE], height=2.6)
    for index, (policy, measures) in enumerate(evaluation.summary["policies"].items()):
        mark_level(progress.axes[0], measures["score"], colour(index), as_label(policy))
    add_legend(progress)
    caption = "Dotted lines are the scores on unseen days. Training days include exploration."
    if evidence.run.spec.settings.ranges.ends:
        caption += " They also play markets drawn from the run's ranges, which unseen days do not."
    return [
        Chart("lead", "Lead over each baseline", interval_figure(baselines, _LEAD), _PAIRED),
        Chart("daily-pnl", "P&L of an unseen day", daily_pnl_figure(daily)),
        Chart("score", "Score in training", progress, caption),
    ]


def _comparison_charts(runs: Sequence[Evidence]) -> list[Chart]:
    leads: dict[str, list[Interval | None]] = {}
    daily = {}
    for index, each in enumerate(runs):
        daily[each.name] = each.policy.evaluation.policies[LEARNED]["pnl"] if each.policy else None
        for name, lead in each.policy.evaluation.leads.items() if each.policy else ():
            leads.setdefault(name, [None] * len(runs))[index] = lead
    figure = interval_figure(leads, _LEAD, [each.name for each in runs])
    return [
        Chart("lead", "Lead over each baseline", figure, _PAIRED),
        Chart("daily-pnl", "P&L of an unseen day", daily_pnl_figure(daily)),
    ]
