"""Search for better settings, and write them as a config for `optmm train`."""

if __name__ == "__main__":
    from launch import launch

    launch("tune")

from pathlib import Path
from typing import Annotated

import typer

import optmm
from env.data.options import ReadOptions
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
    venue: flags.VenueFlag = None,
    out: flags.OutFlag = None,
    iterations: Annotated[int | None, flag("--iterations", "N", "Of a whole trial.")] = None,
    workers: WorkersFlag = None,
    seed: flags.SeedFlag = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the search in --out.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Search for better settings, and write them as a config for `optmm train`."""
    outcome = optmm.tune(
        preset,
        out=out,
        space=space,
        trials=trials,
        days=days,
        workers=workers,
        chain=chain,
        market=market,
        prices=prices,
        venue=venue,
        config=config,
        overrides=flags.overrides_of(assignments),
        iterations=iterations,
        seed=seed,
        resume=resume,
        **vars(options),
    )

    from optmm.search.table import print_search  # only now, since it imports Ray

    print_search(outcome)
