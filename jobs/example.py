"""Write synthetic files to try optmm on."""

if __name__ == "__main__":
    from launch import launch

    launch("example")

from pathlib import Path
from typing import Annotated

import typer

import optmm


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a synthetic chain, prices, positions, trades and snapshots to try optmm on."""
    for path in optmm.example(folder).values():
        print(path)
