"""Score a run's policy, or a plug-in's, on the benchmark's tasks."""

if __name__ == "__main__":
    from launch import launch

    launch("score")

import contextlib
import json
import sys
from typing import Annotated

import typer

import optmm
from jobs.run_flags import JsonFlag, flag

RunArgument = Annotated[
    str | None, typer.Argument(metavar="[RUN]", help="A run. Without one, give a --plugin.")
]
TaskFlag = Annotated[
    list[str] | None, flag("--task", "NAME", "Such as desk-v1. Repeatable. Default: all that fit.")
]


def command(run: RunArgument = None, tasks: TaskFlag = None, as_json: JsonFlag = False) -> None:
    """Score a run's policy, or a plug-in's, on the benchmark's tasks."""
    from optmm.tasks.terminal import print_scorecard

    with contextlib.redirect_stdout(sys.stderr):  # where the user's own code prints
        card = optmm.score(run, tasks=tasks or ())
    if as_json:
        print(json.dumps(card.to_dict(), indent=2))
    else:
        print_scorecard(card)
