"""What `make` would install, shown by a dry run and by a pip that only records its arguments."""

import os
import subprocess

import pytest

from tests.support.processes import REPOSITORY


def planned(target):
    command = ["make", "--dry-run", "--always-make", target]
    return subprocess.check_output(command, cwd=REPOSITORY, text=True)


def install_torch(folder, versions_on_offer, index=""):
    """What it asked of pip, and what it told the user."""
    for name, script in {
        "pip": f'echo "$@"; echo {versions_on_offer}',
        "uname": "echo Linux",
    }.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    done = subprocess.run(
        [REPOSITORY / "deploy" / "install-torch.sh", "pip", "--constraint", "lock"],
        env={"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "TORCH_INDEX": index},
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout, done.stderr


def test_training_installs_pinned_versions_and_no_test_tool():
    installs = [line for line in planned("train").splitlines() if "pip install" in line]
    assert installs
    for line in installs:
        assert "--constraint deploy/requirements.lock --constraint deploy/cuda.lock" in line
        assert "--requirement" not in line and "dev" not in line
    assert "--requirement deploy/requirements.lock" in planned("test")


def test_torch_comes_from_the_index_that_the_user_gives(tmp_path):
    asked, told = install_torch(tmp_path, "", index="file:///wheels")
    assert "--no-deps --index-url file:///wheels --constraint lock torch" in asked
    assert told == ""


@pytest.mark.parametrize(("offered", "warned"), [("2.13.0+cpu", False), ("2.13.0 2.9.0+cpu", True)])
def test_the_cuda_builds_cost_is_told_before_it_is_paid(tmp_path, offered, warned):
    assert ("2.7 GB" in install_torch(tmp_path, offered)[1]) == warned
