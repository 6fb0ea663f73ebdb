"""Makes `python jobs/train.py ARGS` the same as `optmm train ARGS`, installed or not."""

import sys
from pathlib import Path
from typing import NoReturn


def launch(command: str) -> NoReturn:
    """Run one command with the packages that sit beside this file."""
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from jobs.cli import main

    main([command, *sys.argv[1:]])
