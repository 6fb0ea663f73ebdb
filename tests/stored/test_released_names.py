"""released-names.txt has each public name of the releases, by module, with its arguments."""

import importlib
import inspect
import operator
import re
import subprocess
import sys
from pathlib import Path

from cluster.connection import PACKAGES
from env.aliases import ALIASES
from tests.support.processes import REPOSITORY

RELEASED = {
    module: names
    for module, *names in map(
        str.split, Path(__file__).with_name("released-names.txt").read_text().splitlines()
    )
}


def what_is_lost(module, entry):
    name, _, arguments = entry.rstrip(")").partition("(")
    try:
        found = operator.attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError):
        return f"{module}:{name}"
    if arguments:
        now = inspect.signature(getattr(found, "py_func", found)).parameters
        kept = [each for each in now if each in arguments.split(",")]
        if kept != arguments.split(","):
            return f"{module}:{entry} now takes {list(now)}"
    return None


def test_every_released_name_imports_and_keeps_its_arguments():
    lost = [
        what_is_lost(module, entry)
        for module, entries in RELEASED.items()
        for entry in entries or ["__name__"]
    ]
    assert [each for each in lost if each] == []


def test_an_old_name_gives_the_same_module_and_leaves_the_new_packages_alone():
    import jobs.reporting.terminal

    import optmm.reports.terminal.style
    from env import spec

    assert spec is importlib.import_module("env.settings.spec")
    assert jobs.reporting.terminal is optmm.reports.terminal.style


def test_a_moved_module_still_runs_as_a_script():
    command = [sys.executable, "-m", "jobs.reporting.settings_manual"]
    assert subprocess.check_output(command, cwd=REPOSITORY).startswith(b"# Settings")


def test_the_project_itself_uses_no_old_name():
    old = "|".join(re.escape(name) for name in ALIASES if ":" not in name)
    sources = [file for package in PACKAGES for file in (REPOSITORY / package).rglob("*.py")]
    pattern = re.compile(rf"^\s*(from|import) ({old})\b", re.MULTILINE)
    assert [file for file in sources if pattern.search(file.read_text(encoding="utf-8"))] == []
