"""`optmm inspect`: what was read from files of market data, and what was dropped."""

if __name__ == "__main__":
    from launch import launch

    launch("inspect")

import json
from pathlib import Path
from typing import Annotated

import typer

from env.data.options import ReadOptions
from jobs.data_flags import with_data_flags
from jobs.run_flags import JsonFlag


@with_data_flags()
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files or folders of one underlying.")
    ],
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Show what is read from a chain, prices, trades or snapshots, and what is dropped."""
    from optmm.calibration.inspection import checked_inspection
    from optmm.reports.terminal.data import columns_on_refusal, print_inspection

    with columns_on_refusal(show_them=not as_json) as reading:
        inspection = checked_inspection(files, options, reading)
    if as_json:
        print(json.dumps(inspection.summary(), indent=2, allow_nan=False))
    else:
        print_inspection(inspection)
