"""A search for the terminal: a line as each trial ends, then the winner beside the start."""

import shlex
from typing import Any

from cluster.stores import is_uri
from env.risk.scoring import Interval
from optmm.reports.terminal.style import figure, interval, make_table, show
from optmm.search.records import Confirmation, SearchRecord, TrialRecord
from optmm.search.running import Outcome
from optmm.search.winner import BEST_CONFIG

_RUNNERS_UP = 2
_MEASURES = {
    "score": "Score",
    "pnl_mean": "Mean P&L a day",
    "arbitrage_share": "Share of steps with arbitrage",
}


def print_trial(search: SearchRecord, trial: TrialRecord) -> None:
    if trial.failure:
        news = f"failed: {trial.failure}"
    else:
        news = f"{trial.status} at iteration {trial.iteration}, score {figure(trial.scores[-1])}"
    ended = search.trial_count - search.trials_left
    print(f"{ended}/{search.trial_count}  Trial {trial.number} {news}", flush=True)


def print_search(outcome: Outcome) -> None:
    """The best trials and the start, the winner's test on other days, and how to use it."""
    run, search = outcome.run, outcome.search
    complete = [trial for trial in search.ranked() if trial.status == "complete"]
    shown = [each for rank, each in enumerate(complete) if rank <= _RUNNERS_UP or not each.number]
    names = [f"trial {trial.number}" if trial.number else "start" for trial in shown]
    table = make_table(f"{search.validation_days:,} validation days", *names)
    for key, label in _MEASURES.items():
        table.add_row(label, *(figure(trial.validation[key]) for trial in shown))
    table.add_section()
    settings = [run.spec.with_overrides(trial.overrides).settings for trial in shown]
    for dimension in outcome.space.dimensions:
        table.add_row(dimension.name, *(_value(dimension.value_in(each)) for each in settings))
    show(table)
    assert search.confirmation is not None
    show(_verdict(search.confirmation))
    files = " and ".join(f"--{role}" for role in run.description["inputs"])
    config = run.folder.describe(BEST_CONFIG)
    if is_uri(config):
        show(f"\nDownload {config}.")
        config = BEST_CONFIG
    show(f"\nTo train with it{f', add the same {files} to' if files else ''}:")
    show(f"  optmm train --config {shlex.quote(config)}")
    show(f"Search: {run.folder.describe()}")


def _verdict(test: Confirmation) -> str:
    result = f"On {test.days:,} other days it scores {figure(test.score)}"
    if test.trial == 0:
        return f"No trial beat the start. {result}."
    if test.lead is None:
        return f"Trial {test.trial} won, and the start failed. {result}."
    verdict = "confirmed" if test.lead["low"] > 0 else "NOT confirmed"
    lead = interval(Interval(**test.lead))
    return (
        f"Trial {test.trial} won, and is {verdict}. {result}.\nIts score less the start's: {lead}"
    )


def _value(value: Any) -> str:
    return "unset" if value is None else str(value).lower()
