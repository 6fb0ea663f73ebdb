"""`optmm` commands that start nothing, run in the test's own process."""

import pytest

from jobs.cli import main


def run_command(capsys, *arguments):
    """The exit code, standard output and standard error."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code, *capsys.readouterr()
