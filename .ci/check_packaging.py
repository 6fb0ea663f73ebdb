"""Installs HEAD as a wheel and follows the tutorial, then from a git URL and trains on a worker.

    .venv/bin/python .ci/check_packaging.py [COMMAND TO RUN OPTMM UNDER]...

Each install is in a new folder, in a venv named `env` as our own package is.
Downloading the dependencies twice more would take minutes. Each venv instead sees links to this
venv's copies of what pyproject.toml requires and of nothing else, so an undeclared import fails.
"""

import importlib.metadata
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

from cluster.connection import PACKAGES
from tests.support.runs import tiny_flags

REPOSITORY = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
BLOCK = re.compile(r"(?P<prose>.*?)^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.DOTALL | re.M)


def run(*command: object, cwd: Path = REPOSITORY) -> str:
    arguments = [str(argument) for argument in command]
    return subprocess.run(arguments, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def link_runtime_dependencies(project: Path, links: Path) -> None:
    declared = tomllib.loads((project / "pyproject.toml").read_text())["project"]["dependencies"]
    waiting, seen = [Requirement(line) for line in declared], set()
    links.mkdir()
    while waiting:
        requirement = waiting.pop()
        extras = frozenset({"", *requirement.extras})
        if (requirement.name, extras) in seen:
            continue
        seen.add((requirement.name, extras))
        package = importlib.metadata.distribution(requirement.name)
        for name in {file.parts[0] for file in package.files or ()} - {"..", "__pycache__"}:
            if not (links / name).exists():
                (links / name).symlink_to(str(package.locate_file(name)))
        for needed in map(Requirement, package.requires or ()):
            if not needed.marker or any(needed.marker.evaluate({"extra": e}) for e in extras):
                waiting.append(needed)


def require_every_source_file(wheel: Path, project: Path) -> None:
    """Presets, templates and example data too, and the mark that lets users' code be typed."""
    tracked = run("git", "ls-files", *PACKAGES, "optmm_command.py", cwd=project).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        missing = {*tracked, "optmm/py.typed"} - set(archive.namelist())
    if missing:
        sys.exit(f"The wheel lacks {', '.join(sorted(missing))}.")


def install(source: object, home: Path, links: Path) -> None:
    venv.create(home / "env", symlinks=True)
    (site_packages,) = home.glob("env/lib/*/site-packages")
    (site_packages / "dependencies.pth").write_text(f"{links}\n")
    run(*PIP, "--python", home / "env/bin/python", "install", source, cwd=home)


def type_in(lines: str, home: Path, under: list[str]) -> None:
    """Run shell commands as a user who has activated the venv does."""
    script = f"unset PYTHONPATH\nsource env/bin/activate\n{lines}"
    printed = run(*under, "bash", "-e", "-c", script, cwd=home)
    if re.search(r"\bnan\b", printed, re.IGNORECASE):
        sys.exit(f"{lines}printed a NaN:\n{printed}")


def follow(tutorial: str, home: Path, under: list[str]) -> None:
    """Run or save every block in its turn. Each file that the text speaks of must then exist."""
    blocks = list(BLOCK.finditer(tutorial))
    for prose, language, code in (block.groups() for block in blocks):
        if language == "sh":
            type_in(code, home, under)
        elif language == "toml":
            (home / re.findall(r"`(\S+\.toml)`", prose)[-1]).write_text(code)
        elif language != "python":
            sys.exit(f"The tutorial has a block that is not sh, toml or python:\n{code}")
        elif named := re.match(r"# (\S+\.py)\n", code):
            (home / named[1]).write_text(code)
        else:
            (home / "step.py").write_text(code)
            type_in("python step.py\n", home, under)
    spoken_of = re.findall(r"`([\w/]+\.(?:csv|html|json|png))`", tutorial)
    if missing := [name for name in spoken_of if not (home / name).exists()]:
        sys.exit(f"Following the tutorial left no {', '.join(missing)}.")
    print(f"Followed the tutorial's {len(blocks)} blocks from a wheel.", flush=True)


def train_on_a_worker(home: Path, under: list[str]) -> None:
    flags = " ".join(tiny_flags())
    type_in(f"optmm --help\noptmm train {flags} --workers 1 --out run\n", home, under)
    if not any((home / "run/policy").iterdir()):
        sys.exit("Training left no policy.")
    print("Trained on a worker from a git URL.", flush=True)


def main(under: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        project, links = scratch / "project", scratch / "dependencies"
        run("git", "clone", "--quiet", REPOSITORY, project)
        link_runtime_dependencies(project, links)
        run(*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, project)
        (wheel,) = scratch.glob("optmm-*.whl")
        require_every_source_file(wheel, project)
        home, other_home = scratch / "my home", scratch / "my other home"
        install(wheel, home, links)
        install(f"git+{project.as_uri()}", other_home, links)
        follow((project / "docs/tutorial.md").read_text(encoding="utf-8"), home, under)
        train_on_a_worker(other_home, under)


if __name__ == "__main__":
    main(sys.argv[1:])
