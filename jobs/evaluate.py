"""Compare a run's policy with the baselines, on the same unseen days."""

if __name__ == "__main__":
    from launch import launch

    launch("evaluate")

import contextlib
import json
import sys
from typing import Annotated

import optmm
from env.data.options import CHAIN_OPTIONS, ReadOptions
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
    from optmm.reports.terminal.evaluation import print_evaluation, print_stress

    with contextlib.redirect_stdout(sys.stderr):  # where the user's own code prints
        opened = optmm.load(run)
        evaluation = optmm.evaluate(
            opened,
            days=days,
            seed=seed,
            stress=stress or (),
            overrides=flags.overrides_of(assignments),
            prices=prices,
            workers=workers or 0,
            **vars(options),
        )
    if as_json:
        print(json.dumps(evaluation.to_dict(), indent=2))
        return
    print_evaluation(evaluation, spec=opened.spec)
    if evaluation.stress:
        print_stress(evaluation.stress)
