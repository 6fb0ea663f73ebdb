"""Compare a run's policy with the baselines, on the same unseen days."""

if __name__ == "__main__":
    from launch import launch

    launch("evaluate")

import json
from typing import Annotated

from env.data.options import CHAIN_OPTIONS, ReadOptions
from env.errors import InputError
from jobs import run_flags as flags
from jobs.data_flags import with_data_flags
from jobs.run_flags import flag

StressFlag = Annotated[
    list[str] | None, flag("--stress", "NAME", "Also play this scenario, or `all`. Repeatable.")
]


@with_data_flags(without=CHAIN_OPTIONS)
def command(
    run: flags.RunArgument,
    days: Annotated[int | None, flag("--days", "N", "Default: evaluation.days.")] = None,
    seed: Annotated[int, flag("--seed", "N", "Chooses the days. Default: 0.")] = 0,
    workers: flags.WorkersFlag = None,
    assignments: flags.SetFlag = None,
    prices: flags.PricesFlag = None,
    stress: StressFlag = None,
    as_json: flags.JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Compare a run's policy with the baselines, on the same unseen days."""
    overrides = flags.overrides_of(assignments, days=("evaluation.days", days))
    for name, value in {"seed": seed, "workers": workers or 0}.items():
        if value < 0:
            raise InputError(f"--{name} {value}: it cannot be negative.")

    from optmm.evaluation.contest import evaluate_scenarios
    from optmm.evaluation.market import changed_market, stressed_markets
    from optmm.evaluation.stored import store_evaluation
    from optmm.reports.terminal.evaluation import print_evaluation, print_stress
    from optmm.runs.request import Request
    from optmm.runs.stored_run import StoredRun

    stored = StoredRun.open(run)
    replayed = Request(prices=prices or (), options=options).market_data().prices
    spec = changed_market(stored, overrides, replayed)
    scenarios = stressed_markets(spec, stress or [])
    markets = dict([(None, spec), *scenarios.items()])
    plain, *stressed = evaluate_scenarios(stored, markets, seed, workers or 0)
    if not prices and overrides.keys() <= {"evaluation.days"}:
        for evaluation in (plain, *stressed):
            store_evaluation(stored, evaluation)

    by_name = dict(zip(scenarios, stressed, strict=True))
    if as_json:
        extra = {"stress": {name: each.summary for name, each in by_name.items()}} if stress else {}
        print(json.dumps(plain.summary | extra, indent=2))
        return
    print_evaluation(plain)
    if by_name:
        print_stress(by_name)
