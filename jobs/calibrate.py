"""`optmm calibrate`: fit an arbitrage-free eSSVI surface to an option chain."""

if __name__ == "__main__":
    from launch import launch

    launch("calibrate")

from pathlib import Path
from typing import Annotated

import typer

import optmm
from env.data.options import PRICE_OPTIONS, ReadOptions
from jobs.data_flags import with_data_flags


@with_data_flags(without=PRICE_OPTIONS)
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
    *,
    options: ReadOptions,
) -> None:
    """Fit an arbitrage-free eSSVI surface to an option chain, for `optmm train --market`."""
    from optmm.calibration.files import CalibrationFiles
    from optmm.reports.terminal.calibration import print_calibration

    files = CalibrationFiles.checked(chain, out, plot, force)
    calibration = optmm.calibrate(files.chain, **vars(options))
    print_calibration(calibration, saved=files.save(calibration.market))
