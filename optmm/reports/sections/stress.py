"""The policies in markets that none of them was fitted to."""

from env.markets.stress import scenarios_of
from optmm.reports.evidence import Evidence
from optmm.reports.figures.bars import bar_figure, interval_figure
from optmm.reports.page import Cell, Chart, Section, Table


def stress_section(evidence: Evidence) -> Section | None:
    """The scores in each stress scenario of which the run holds an evaluation."""
    if evidence.policy is None or not evidence.policy.stressed:
        return None
    evaluations = {"unstressed": evidence.policy.evaluation, **evidence.policy.stressed}
    policies = [
        name
        for name in evidence.policy.evaluation.policies
        if all(name in each.policies for each in evaluations.values())
    ]
    scores = {
        scenario: [evaluation.summary["policies"][policy]["score"] for policy in policies]
        for scenario, evaluation in evaluations.items()
    }
    leads = {scenario: each.closest_rival[1] for scenario, each in evaluations.items()}
    rows: list[list[Cell]] = [
        [scenario, each.days, *scores[scenario], leads[scenario]]
        for scenario, each in evaluations.items()
    ]
    header = ["Scenario", "Days", *policies, "Lead over the best baseline [95% interval]"]
    meanings = [
        [name, each] for name, each in scenarios_of(evidence.run.spec).items() if name in scores
    ]
    lead_figure = interval_figure({k: [v] for k, v in leads.items()}, "Lead in score (money a day)")
    return Section(
        "stress",
        "Stress",
        "Each policy's score, in money a day, in markets that it was not trained or tuned for.",
        tables=[Table("stress-scores", header, rows)],
        charts=[
            Chart("stress-scores", "Scores", bar_figure(scores, "Score (money a day)", policies)),
            Chart("stress-lead", "Lead over the best baseline", lead_figure),
        ],
        folded=[Table("scenarios", ["Scenario", "What changes"], meanings, "The scenarios")],
    )
