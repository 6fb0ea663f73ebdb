"""Run the paper's experiments, and test each claim of its section 7."""

if __name__ == "__main__":
    from launch import launch

    launch("reproduce")

from typing import Annotated

import typer

from jobs import run_flags as flags
from jobs.run_flags import flag


def command(
    out: flags.OutFlag = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=2, help="Seeds an experiment.")] = 5,
    workers: Annotated[
        int | None, flag("--workers", "N", "Runs at a time. Default: one a core.", min=0)
    ] = None,
    assignments: flags.SetFlag = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish what --out holds.")] = False,
) -> None:
    """Run the paper's protocol and its ablations, at its budget and to convergence."""
    from optmm.reproduction.claims_table import print_claims
    from optmm.reproduction.running import reproduce

    results, page = reproduce(out, seeds, workers, flags.overrides_of(assignments), resume)
    print_claims(results)
    print(f"Intervals and figures: {page}")
