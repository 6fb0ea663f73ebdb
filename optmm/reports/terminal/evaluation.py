"""An evaluation as tables for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from env.settings.spec import MarketSpec
from optmm.evaluation.result import LEARNED, Evaluation
from optmm.reports.terminal.style import figure, interval, make_table, printable, say, show
from optmm.reports.wording import (
    BASELINE_MEANINGS,
    MEASURES,
    money_in_words,
    plain_labels,
    plain_values,
    score_in_words,
)

_GROUPS = {"ledger": "Ledger: {}", "greeks": "Typical {} held (RMS)"}


def print_evaluation(
    evaluation: Evaluation, in_full: bool = True, spec: MarketSpec | None = None
) -> None:
    """Print each policy's measures, and the subject's lead in score over each of the others.

    `in_full` adds the ledger and the Greeks. Given the `spec` of a market that was fitted to a
    chain, money is also put in that chain's currency.
    """
    summary, subject = evaluation.summary, evaluation.subject
    policies = [plain_values(each) for each in summary["policies"].values()]
    own, labels = summary["policies"][subject], plain_labels(evaluation.rule.tail_level)
    table = make_table(
        _title(summary, evaluation.currency is None), *map(printable, summary["policies"])
    )
    for key in (key for key in MEASURES if key in own):
        table.add_row(labels[key], *(figure(each[key]) for each in policies))
    for group, label in _GROUPS.items() if in_full else ():
        table.add_section()
        for key in own.get(group, ()):
            cells = (figure(each[group][key]) for each in policies)
            table.add_row(label.format(key.replace("_", " ")), *cells)
    show(table)
    for line in _comparisons(evaluation):
        show(printable(line))
    say(f"\n{score_in_words(evaluation.rule)}")
    say(f"Customers and fills are simulated. {money_in_words(spec, own)}")


def print_stress(evaluations: Mapping[str, Evaluation]) -> None:
    """Print a row a scenario: each policy's score, and the lead over the best of the others."""
    names = map(printable, next(iter(evaluations.values())).policies)
    table = make_table("Score under stress", *names, "lead over the best (95% interval)")
    for scenario, evaluation in evaluations.items():
        _, lead = evaluation.closest_rival
        scores = (figure(each["score"]) for each in evaluation.summary["policies"].values())
        table.add_row(scenario, *scores, interval(lead, label=""))
    show(table)


def _comparisons(evaluation: Evaluation) -> Iterator[str]:
    """The subject's leads, those of users' other policies, and how users' baselines were tuned."""
    whose = "Learned" if evaluation.subject == LEARNED else f"{evaluation.subject}'s"
    for name, lead in evaluation.leads.items():
        yield f"{whose} score less {name}'s: {interval(lead)}"
    for name in evaluation.leads:
        if evaluation.parameters and name not in evaluation.parameters:
            best = evaluation.best_baseline
            lead = evaluation.lead(name, best)
            yield f"{name}'s score less the best baseline's ({best}): {interval(lead)}"
    for name, measures in evaluation.summary.get("references", {}).items():
        yield f"For reference, {name}, which is told the true surface: {figure(measures['score'])}"
    for name, tuned in evaluation.parameters.items():
        if tuned and name not in BASELINE_MEANINGS:
            values = ", ".join(f"{key} = {value:.4g}" for key, value in tuned.items())
            yield f"{name} was tuned to {values}"


def _title(summary: Mapping[str, Any], may_replay: bool) -> str:
    days, paths = summary["days"], summary["price_paths"]
    return f"{days:,} unseen days" + (
        f" on {paths} real ones" if may_replay and paths < days else ""
    )
