import re
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.processes import REPOSITORY

LINES = (REPOSITORY / "deploy" / "requirements.lock").read_text().splitlines()


def test_every_line_is_a_bare_release():
    assert [line for line in LINES if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    assert "torch==2.13.0" in LINES


def test_the_lock_satisfies_the_project():
    locked = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in LINES)}
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    del extras["sbx"]  # a benchmark's rival, which neither the image nor the tests install
    groups = [project["dependencies"], *extras.values()]
    for requirement in (Requirement(line) for group in groups for line in group):
        name = canonicalize_name(requirement.name)
        if name != "optmm":
            assert name in locked, f"{name} is not locked: run `make lock`"
            assert locked[name] in requirement.specifier, requirement


def test_the_cuda_pins_are_those_of_the_locked_torch():
    heading, *pins = (REPOSITORY / "deploy" / "cuda.lock").read_text().splitlines()
    assert re.search(r"torch==[\d.]+", heading)[0] in LINES
    assert all(re.fullmatch(r"(cuda-|nvidia-|triton)[\w-]*==[\d.]+", pin) for pin in pins)
