"""Measure speed and memory on this machine. Run it with nothing else running."""

if __name__ == "__main__":
    from launch import launch

    launch("bench")

import json
from typing import Annotated

import typer

from jobs.run_flags import JsonFlag, flag
from optmm.benchmarks.parts import PARTS, bench

PartsArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[PART]...", help=f"Of {', '.join(PARTS)}. Default: all."),
]


def command(
    parts: PartsArgument = None,
    rounds: Annotated[int, flag("--rounds", "N", "Turns of each contender. Default: 5.")] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Measure speed and memory on this machine. Run it with nothing else running."""
    from optmm.benchmarks.table import print_figures

    results = {}
    for part, figures in bench(parts or (), rounds):
        results[part] = [figure._asdict() for figure in figures]
        if not as_json:
            print_figures(PARTS[part][0], figures)
    if as_json:
        print(json.dumps(results, indent=2))
