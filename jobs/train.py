"""Train a market maker, and compare it with the baselines."""

if __name__ == "__main__":
    from launch import launch

    launch("train")

import contextlib
from typing import Annotated

import typer

from env.data.options import ReadOptions
from env.errors import InputError
from jobs import run_flags as flags
from jobs.data_flags import with_data_flags
from jobs.run_flags import flag


@with_data_flags()
def command(
    preset: flags.PresetFlag = None,
    config: flags.ConfigFlag = None,
    assignments: flags.SetFlag = None,
    chain: flags.ChainFlag = None,
    market: flags.MarketFlag = None,
    prices: flags.PricesFlag = None,
    out: flags.OutFlag = None,
    iterations: Annotated[int | None, flag("--iterations", "N", "The run's total.")] = None,
    workers: flags.WorkersFlag = None,
    seed: flags.SeedFlag = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Train a market maker, and compare it with the baselines."""
    overrides = flags.overrides_of(
        assignments,
        iterations=("run.iterations", iterations),
        workers=("cluster.workers", workers),
        seed=("run.seed", seed),
    )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")

    from cluster.locations import resolve_location
    from env.settings.loading import DEFAULT_PRESET
    from optmm.reports.terminal.evaluation import print_evaluation
    from optmm.reports.terminal.progress import TrainingProgress
    from optmm.runs.request import Request
    from optmm.training import running as training

    request = Request(preset, config, overrides, chain, market, prices or (), options)
    location = resolve_location(out, str(request.chosen[0] or DEFAULT_PRESET))
    with contextlib.closing(TrainingProgress()) as progress:
        outcome = (training.resume if resume else training.start)(request, location, progress)
    if outcome.stopped_by is not None:
        print(f"Stopped after iteration {outcome.iterations}. To continue:")
        print(f"  optmm train --resume --out {outcome.folder.as_argument()}")
        raise typer.Exit(flags.KILLED_BY_SIGNAL + outcome.stopped_by)
    if outcome.evaluation is not None:
        print_evaluation(outcome.evaluation, in_full=False)
        print(f"\nReport: {outcome.report}")
    print(f"Run: {outcome.folder.describe()}")
