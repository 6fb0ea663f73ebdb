"""Installs HEAD as a wheel and from a git URL, each in a new venv, and trains with both.

    .venv/bin/python .ci/check_packaging.py [COMMAND TO RUN THE TRAINING UNDER]...

Downloading the dependencies twice more would take minutes. Each venv instead sees links to this
venv's copies of what pyproject.toml requires and of nothing else, so an undeclared import fails.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

from cluster.connection import PACKAGES

REPOSITORY = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
TINY_RUN = ["--iterations", "2", "--set", "rollout.days=4"]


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
    tracked = set(run("git", "ls-files", *PACKAGES, cwd=project).splitlines())
    with zipfile.ZipFile(wheel) as archive:
        missing = tracked - set(archive.namelist())
    if missing:
        sys.exit(f"The wheel lacks {', '.join(sorted(missing))}.")


def install_and_train(
    source: object, home: Path, links: Path, under: list[str], *flags: str
) -> None:
    venv.create(home / "venv", symlinks=True)
    (site_packages,) = home.glob("venv/lib/*/site-packages")
    (site_packages / "dependencies.pth").write_text(f"{links}\n")
    run(*PIP, "--python", home / "venv/bin/python", "install", source, cwd=home)
    optmm = home / "venv/bin/optmm"
    run(optmm, "--help", cwd=home)
    run(*under, optmm, "train", *TINY_RUN, *flags, "--out", "run", cwd=home)
    if not any((home / "run/policy").iterdir()):
        sys.exit(f"Training from {source} left no policy.")
    print(f"Installed and trained: {source}", flush=True)


def main(under: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        project, links = scratch / "project", scratch / "dependencies"
        run("git", "clone", "--quiet", REPOSITORY, project)
        link_runtime_dependencies(project, links)
        run(*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, project)
        (wheel,) = scratch.glob("optmm-*.whl")
        require_every_source_file(wheel, project)
        # Kernels are cached by path, so with one home the second install compiles none.
        os.environ["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
        home = scratch / "my home"
        install_and_train(wheel, home, links, under, "--workers", "1")
        shutil.rmtree(home)
        install_and_train(f"git+{project.as_uri()}", home, links, under, "--workers", "0")


if __name__ == "__main__":
    main(sys.argv[1:])
