"""`optmm inspect`: what was read from a chain or from price files, and what was dropped."""

if __name__ == "__main__":
    from launch import launch

    launch("inspect")

import json
from pathlib import Path
from typing import Annotated

import typer

from env.data.options import ReadOptions
from env.errors import InputError
from jobs.data_flags import with_data_flags
from jobs.run_flags import JsonFlag


@with_data_flags(without=["rate"])  # it acts only in the calibration
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A chain, or one instrument's prices.")
    ],
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Show what is read from a chain or from price files, and what is dropped."""
    from env.data.inspection import inspect_files
    from env.data.reading import Reading
    from optmm.reports.terminal.data import print_columns, print_inspection

    reading = Reading()
    try:
        inspection = inspect_files(files, options, reading)
    except InputError:
        if not as_json:  # a wrong column is the commonest cause of a refusal
            print_columns(reading)
        raise
    if as_json:
        print(json.dumps(inspection.summary(), indent=2, allow_nan=False))
    else:
        print_inspection(inspection)
