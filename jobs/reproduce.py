"""Run the paper's experiments, and test each claim of its section 7."""

if __name__ == "__main__":
    from launch import launch

    launch("reproduce")

from typing import Annotated

import typer


def command(
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="A new folder or URI. By default runs/reproduce-TIME."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=2, help="Seeds for each experiment.")] = 5,
    workers: Annotated[
        int | None,
        typer.Option(min=0, help="Runs at a time. By default one a core; 0 starts no Ray."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Depart from the paper in every run."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish what --out holds.")] = False,
) -> None:
    """Run the paper's protocol and its ablations, at its budget and to convergence."""
    from env.settings.loading import parse_overrides
    from jobs.workflows.reproduction import reproduce

    print(reproduce(out, seeds, workers, parse_overrides(assignments or []), resume))
