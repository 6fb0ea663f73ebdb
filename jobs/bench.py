"""Measure speed and memory on this machine. Run it with nothing else running."""

if __name__ == "__main__":
    from launch import launch

    launch("bench")

import json
import pkgutil
from typing import Annotated

import typer

from env.errors import InputError
from jobs.run_flags import JsonFlag, flag

# Each function takes the number of rounds, and returns its figures.
PARTS = {
    "training": ("Whole iterations, on one core", "trainers:measure"),
    "envs": ("The envs alone, on one core", "envs:measure"),
    "stages": ("Where an iteration's time goes", "trainers:measure_stages"),
    "workers": ("Ray workers", "workers:measure"),
    "memory": ("Peak memory", "processes:measure_memory"),
    "start": ("Start-up", "processes:measure_start"),
    "pathwise": ("Steps to 99% of the optimum", "pathwise:measure"),
    "stock": ("Stock algorithms through configure", "stock:measure"),
    "quoting": ("Quoting a listed board", "quoting:measure"),
    "reading": ("Reading and calibrating", "reading:measure"),
}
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
    for part in parts or ():
        if part not in PARTS:
            raise InputError(f"bench has no part {part!r}: choose from {', '.join(PARTS)}.")
    if rounds < 1:
        raise InputError(f"--rounds {rounds}: it should be at least 1.")

    from cluster.connection import prepare_environment
    from optmm.benchmarks.table import print_figures

    prepare_environment()
    results = {}
    for part in parts or PARTS:
        title, function = PARTS[part]
        figures = pkgutil.resolve_name(f"optmm.benchmarks.{function}")(rounds)
        results[part] = [figure._asdict() for figure in figures]
        if not as_json:
            print_figures(title, figures)
    if as_json:
        print(json.dumps(results, indent=2))
