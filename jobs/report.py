"""Write a run's report: one HTML page that works offline, and its figures as files."""

if __name__ == "__main__":
    from launch import launch

    launch("report")

from typing import Annotated

import typer

import optmm


def command(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN...", help="Run folders or URIs. Several are compared."),
    ],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write here, and not into the first run.")
    ] = None,
) -> None:
    """Write RUN/report.html, also for a run that is still training."""
    print(optmm.report(*runs, out=out))
