"""`optmm inspect`: what was read from a chain or from price files, and what was dropped."""

if __name__ == "__main__":
    from launch import launch

    launch("inspect")

import json
from pathlib import Path
from typing import Annotated

import typer

from env.errors import InputError
from jobs import data_flags as flags


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A chain, or one instrument's prices.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
    date: flags.DateFlag = None,
    spot: flags.SpotFlag = None,
    exercise: flags.ExerciseFlag = None,
    symbol: flags.SymbolFlag = None,
    column: flags.ColumnFlag = None,
    date_order: flags.DateOrderFlag = None,
    decimal: flags.DecimalFlag = None,
    timezone: flags.TimezoneFlag = None,
    exchange_timezone: flags.ExchangeTimezoneFlag = None,
    session: flags.SessionFlag = None,
    bar_seconds: flags.BarSecondsFlag = None,
) -> None:
    """Show what is read from a chain or from price files, and what is dropped."""
    options = flags.read_options(
        date=date,
        spot=spot,
        exercise=exercise,
        symbol=symbol,
        column=column,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        exchange_timezone=exchange_timezone,
        session=session,
        bar_seconds=bar_seconds,
    )
    from env.data.inspection import inspect_files
    from env.data.reading import Reading
    from jobs.reporting.data_tables import print_columns, print_inspection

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
