"""Explain a run's policy at one state."""

if __name__ == "__main__":
    from launch import launch

    launch("explain")

import contextlib
import json
import sys
from typing import Annotated

import optmm
from jobs import run_flags as flags
from jobs.run_flags import flag

DayFlag = Annotated[int | None, flag("--day", "N", "A day of the step log. Default: its last.")]
StepFlag = Annotated[int | None, flag("--step", "N", "A step of that day. Default: its middle.")]


def command(
    run: flags.RunArgument,
    day: DayFlag = None,
    step: StepFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Show what a policy does, what each control does, and what drives each control.

    The state is a typical one, unless --day or --step chooses a logged one.
    """
    from optmm.reports.terminal.explanation import print_explanation

    with contextlib.redirect_stdout(sys.stderr):  # where the user's own code prints
        explanation = optmm.explain(run, day, step)
    if as_json:
        print(json.dumps(explanation, indent=2, allow_nan=False))
    else:
        print_explanation(explanation)
