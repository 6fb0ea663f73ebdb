"""`optmm fit`: fit a venue to trades or snapshots, and check it on days that it never saw."""

if __name__ == "__main__":
    from launch import launch

    launch("fit")

import json
from pathlib import Path
from typing import Annotated

import typer

import optmm
from env.data.options import ReadOptions
from jobs.data_flags import with_data_flags
from jobs.run_flags import JsonFlag, flag


@with_data_flags(without=("spot", "rate", "bar_seconds"))
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Trades or snapshots: files, or folders of them."),
    ],
    out: Annotated[
        Path | None, flag("--out", "venue.json", "Where to save the venue, and a page beside.")
    ] = None,
    until: Annotated[
        str | None, flag("--until", "DATE", "Fit what is before it. Default: the first 70%.")
    ] = None,
    multiplier: Annotated[
        float | None, flag("--multiplier", "N", "Units of the underlying in a size of 1.")
    ] = None,
    tick: Annotated[str | None, flag("--tick", "X", "The price step.")] = None,
    currency: Annotated[str | None, flag("--currency", "CODE", "That of the strikes.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit a venue to trades or snapshots, and check it on days that it never saw."""
    from optmm.reports.terminal.venue import print_fit
    from optmm.venue_fit.files import FitFiles

    saved = FitFiles.checked(out, files, force) if out else None
    fitted = optmm.fit(
        files, until, multiplier=multiplier, tick=tick, currency=currency, **vars(options)
    )
    if saved:
        saved.save(fitted)
    if as_json:
        print(json.dumps(fitted.to_dict(), indent=2, allow_nan=False))
    else:
        print_fit(fitted.venue, fitted.to_dict(), fitted.reading, saved or ())
