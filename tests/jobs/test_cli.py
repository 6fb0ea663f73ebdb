import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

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


@pytest.mark.parametrize("script", ["import optmm", "from jobs.cli import main"])
@pytest.mark.parametrize("name", ["env.py", "cluster.py"])
def test_a_script_gets_one_line_that_names_the_file_in_the_way(tmp_path, name, script):
    (tmp_path / name).touch()
    done = python("-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(REPOSITORY)})
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert f"{tmp_path / name} shadows" in done.stderr


def test_the_command_works_beside_files_with_the_names_of_our_packages(tmp_path):
    for name in ("env", "jobs", "cluster"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not ours')")
    command = [Path(sys.executable).with_name("optmm"), "example", "here"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "."}, check=True)
    assert (tmp_path / "here" / "chain.csv").exists()


def test_a_virtual_environment_named_env_hides_nothing(tmp_path):
    (tmp_path / "env" / "bin").mkdir(parents=True)
    done = python("-c", "import optmm, env.errors", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_importing_optmm_loads_nothing_heavy():
    loaded = python("-c", "import sys, optmm; print(*sys.modules)").stdout.split()
    assert "optmm" in loaded and not {"ray", "torch", "numpy", "pandas"} & set(loaded)


def test_version_is_the_installed_one(capsys):
    assert run_command(capsys, "--version")[:2] == (0, f"optmm {metadata.version('optmm')}\n")


def test_prices_takes_files_up_to_the_next_flag_or_run(tmp_path):
    spread = spread_prices(["--prices", "a", "b", "c", str(tmp_path), "--json"])
    assert spread == ["--prices", "a", "--prices", "b", "--prices", "c", str(tmp_path), "--json"]
    assert spread_prices(["--prices=a", "b"]) == ["--prices=a", "--prices", "b"]
    assert spread_prices(["--set", "x" * 300]) == ["--set", "x" * 300]  # too long for a path
