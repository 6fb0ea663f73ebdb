"""Write a run's policy as RUN/policy.onnx."""

if __name__ == "__main__":
    from launch import launch

    launch("export")

from pathlib import Path
from typing import Annotated

import typer

import optmm
from jobs import run_flags as flags
from jobs.run_flags import flag


def command(
    run: flags.RunArgument,
    out: Annotated[Path | None, flag("--out", "FILE.onnx", "Default: RUN/policy.onnx.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --out if it exists.")] = False,
) -> None:
    """Write a run's policy as an ONNX model, from observations to controls."""
    print(optmm.export(run, out, force))
