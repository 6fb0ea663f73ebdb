import os
import subprocess
import sys

import pytest

from jobs.cli import COMMANDS
from jobs.run_flags import spread_prices
from tests.support.in_process import run_command
from tests.support.processes import REPOSITORY

JOBS = REPOSITORY / "jobs"


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_job_file_is_its_command_and_help_loads_nothing_heavy(capsys, tmp_path, name):
    file = JOBS / f"{COMMANDS[name].removeprefix('jobs.')}.py"
    done = python("-X", "importtime", file, "--help", cwd=tmp_path)
    assert done.stdout.split() == run_command(capsys, name, "--help")[1].split()
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"typer", "ray", "torch", "numba", "pandas", "scipy"} == {"typer"}


def test_no_job_file_shadows_a_module():
    names = {file.stem for file in JOBS.iterdir()}
    assert "train" in names and not names & sys.stdlib_module_names


def test_a_users_own_env_module_is_named_in_one_line(tmp_path):
    (tmp_path / "env.py").touch()
    variables = os.environ | {"PYTHONPATH": str(REPOSITORY)}
    done = python("-c", "from jobs.cli import main; main(['train'])", cwd=tmp_path, env=variables)
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "env.py shadows" in done.stderr


def test_prices_takes_files_up_to_the_next_flag_or_run(tmp_path):
    spread = spread_prices(["--prices", "a", "b", "c", str(tmp_path), "--json"])
    assert spread == ["--prices", "a", "--prices", "b", "--prices", "c", str(tmp_path), "--json"]
    assert spread_prices(["--prices=a", "b"]) == ["--prices=a", "--prices", "b"]
    assert spread_prices(["--set", "x" * 300]) == ["--set", "x" * 300]  # too long for a path
