"""`optmm calibrate`: fit an arbitrage-free eSSVI surface to an option chain."""

if __name__ == "__main__":
    from launch import launch

    launch("calibrate")

from pathlib import Path
from typing import Annotated

import typer

from jobs import data_flags as flags


def command(
    chain: Annotated[
        list[Path],
        typer.Argument(metavar="CHAIN...", help="The quotes: one file, or several that make one."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="market.json", help="Where to save the surface.")
    ] = None,
    plot: Annotated[
        bool,
        typer.Option(
            "--plot",
            help="Draw the smiles over the quotes: beside --out, or in the .png, .svg or .pdf "
            "file named after this flag.",
        ),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    date: flags.DateFlag = None,
    spot: flags.SpotFlag = None,
    rate: flags.RateFlag = None,
    exercise: flags.ExerciseFlag = None,
    symbol: flags.SymbolFlag = None,
    column: flags.ColumnFlag = None,
    date_order: flags.DateOrderFlag = None,
    decimal: flags.DecimalFlag = None,
    timezone: flags.TimezoneFlag = None,
    exchange_timezone: flags.ExchangeTimezoneFlag = None,
) -> None:
    """Fit an arbitrage-free eSSVI surface to an option chain, for `optmm train --market`."""
    options = flags.read_options(
        date=date,
        spot=spot,
        rate=rate,
        exercise=exercise,
        symbol=symbol,
        column=column,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        exchange_timezone=exchange_timezone,
    )
    from env.data.calibration import calibrate
    from jobs.reporting.data_tables import print_calibration
    from jobs.workflows.calibration import CalibrationFiles

    files = CalibrationFiles.checked(chain, out, plot, force)
    calibration = calibrate(files.chain, options)
    print_calibration(calibration, saved=files.save(calibration.market))
