"""`optmm backtest`: play a run's policy through recorded trades or snapshots."""

if __name__ == "__main__":
    from launch import launch

    launch("backtest")

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import optmm
from env.data.options import ReadOptions
from jobs import run_flags as flags
from jobs.data_flags import with_data_flags
from jobs.run_flags import flag


@with_data_flags(without=("date", "spot", "rate", "bar_seconds"))
def command(
    run: flags.RunArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Trades or snapshots.")],
    start: Annotated[
        str | None, flag("--from", "YYYY-MM-DD", "The first day. Default: where the fit ended.")
    ] = None,
    out: Annotated[str | None, flag("--out", "DIR", "For the fills and the report.")] = None,
    assignments: flags.SetFlag = None,
    any_underlying: Annotated[
        bool, typer.Option("--any-underlying", help="Take files of another underlying.")
    ] = False,
    seed: Annotated[int, flag("--seed", "N", "Of the orders between snapshots. Default: 0.")] = 0,
    multiplier: Annotated[
        float | None, flag("--multiplier", "N", "Units of the underlying in a size of 1.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a back-test in --out.")] = False,
    as_json: flags.JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Play a run's policy and the baselines through recorded trades or snapshots."""
    from optmm.backtesting.terminal import print_backtest

    with contextlib.redirect_stdout(sys.stderr):  # where the user's own code prints
        result = optmm.backtest(
            run,
            files,
            start=start,
            overrides=flags.overrides_of(assignments),
            any_underlying=any_underlying,
            seed=seed,
            multiplier=multiplier,
            out=out,
            force=force,
            **vars(options),
        )
    if as_json:
        print(json.dumps(result.summary, indent=2, allow_nan=False))
        return
    print_backtest(result.summary)
    print(f"Report: {out}/report.html" if out else "Nothing was saved: --out DIR does that.")
