"""Search for better settings, and write them as a config for `optmm train`."""

if __name__ == "__main__":
    from launch import launch

    launch("tune")

from pathlib import Path
from typing import Annotated

import typer

from env.data.options import ReadOptions
from env.errors import InputError
from jobs import run_flags as flags
from jobs.data_flags import with_data_flags
from jobs.run_flags import flag

SpaceFlag = Annotated[
    Path | None, flag("--space", "FILE.toml", "What to vary. Default: the market's own space.")
]
TrialsFlag = Annotated[
    int | None, flag("--trials", "N", "The search's total, with the start. Default: 24.")
]
DaysFlag = Annotated[
    int | None, flag("--days", "N", "Validation days that rank the trials. Default: 256.")
]
WorkersFlag = Annotated[
    int | None, flag("--workers", "N", "Trials at a time, on a CPU each. Default: every CPU.")
]


@with_data_flags()
def command(
    space: SpaceFlag = None,
    trials: TrialsFlag = None,
    days: DaysFlag = None,
    preset: flags.PresetFlag = None,
    config: flags.ConfigFlag = None,
    assignments: flags.SetFlag = None,
    chain: flags.ChainFlag = None,
    market: flags.MarketFlag = None,
    prices: flags.PricesFlag = None,
    out: flags.OutFlag = None,
    iterations: Annotated[int | None, flag("--iterations", "N", "Of a whole trial.")] = None,
    workers: WorkersFlag = None,
    seed: flags.SeedFlag = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the search in --out.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Search for better settings, and write them as a config for `optmm train`."""
    overrides = flags.overrides_of(
        assignments, iterations=("run.iterations", iterations), seed=("run.seed", seed)
    )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the search to continue.")

    from cluster.connection import prepare_environment
    from cluster.locations import resolve_location

    prepare_environment()
    from optmm.runs.request import Request
    from optmm.search import running as tuning
    from optmm.search.table import print_search, print_trial

    request = Request(preset, config, overrides, chain, market, prices or (), options)
    plan = tuning.Plan(space, trials, days, workers)
    run = tuning.resume if resume else tuning.start
    outcome = run(request, plan, resolve_location(out, "search"), print_trial)
    if outcome.stopped_by is not None:
        print(f"Stopped with {outcome.search.trials_left} trials to go. To continue:")
        print(f"  optmm tune --resume --out {outcome.run.folder.as_argument()}")
        raise typer.Exit(flags.KILLED_BY_SIGNAL + outcome.stopped_by)
    print_search(outcome)
