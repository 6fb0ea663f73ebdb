"""Starts the `optmm` command. It stands outside the packages, which it must first put in reach."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NoReturn

_ROOT = Path(__file__).resolve().parent
_PACKAGES = ("env", "cluster", "rllib_ext", "optmm", "jobs")


def main() -> NoReturn:
    """Run the command line on our own packages, whatever else on the path has their names."""
    in_the_way = [entry for entry in sys.path if _holds_a_namesake(entry)]
    sys.path[:] = [entry for entry in sys.path if entry not in in_the_way] + in_the_way

    from jobs import cli

    cli.main()


def _holds_a_namesake(entry: str) -> bool:
    is_ours = Path(entry).resolve() == _ROOT
    return not is_ours and any(PathFinder.find_spec(name, [entry]) for name in _PACKAGES)
