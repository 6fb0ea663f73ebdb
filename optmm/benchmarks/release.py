"""This code beside the first release, which is taken from the clone's history."""

import contextlib
import json
import logging
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optmm.benchmarks.measuring import Figure, Work, figure, on_one_core, race, ratio, speeds
from optmm.benchmarks.processes import ROOT, python, training

_RELEASE = "d98dbb0"
# The release's own settings, so that a change to a preset cannot make the work unequal.
_EQUAL: dict[str, dict[str, Any]] = {
    "paper": {"pathwise.iterations": 0},
    "desk": {"rollout.days": 192, "ppo.epochs": 2, "ppo.minibatch_size": 2048},
}
_MAKE_SPEC = {"now": "env.markets.inputs:make_spec", "the release": "env.inputs:make_spec"}
# Either version runs this. A line on its input asks for an iteration.
_ITERATE = """
import json, pkgutil, sys, tempfile
from cluster.connection import prepare_environment
prepare_environment()
from cluster.run_folder import RunFolder
from rllib_ext.algorithm import MarketMakingConfig
spec = pkgutil.resolve_name(sys.argv[1])(sys.argv[2], overrides=json.loads(sys.argv[3]))
algorithm = MarketMakingConfig().market(spec).build_algo()
with tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder:
    algorithm.log_to(RunFolder(folder))
    for _ in sys.stdin:
        algorithm.train()
        print(algorithm.days_per_iteration * algorithm.market.steps, flush=True)
    algorithm.stop()
"""

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    """Whole iterations at equal settings, on one core."""
    figures = []
    with _versions() as versions, on_one_core():
        for preset in _EQUAL if versions else ():
            with contextlib.ExitStack() as stack:
                contenders = {
                    f"{preset}: {name}": _iterating(name, root, preset, stack)
                    for name, root in versions.items()
                }
                rates = race(contenders, rounds)
            now, then = rates.values()
            figures += [*speeds(rates), ratio(f"{preset}: over the release", now, then)]
    return figures


def measure_command(rounds: int) -> list[Figure]:
    """`optmm train --preset desk` on all cores: once each, after a short run that compiles."""
    seconds = {}
    with _versions() as versions:
        for name, root in versions.items():
            _seconds_to_train(root, "--iterations", "1", "--set", "evaluation.days=200")
            seconds[name] = [_seconds_to_train(root)]
    if not seconds:
        return []
    now, then = seconds.values()
    shown = [figure(name, "s", values) for name, values in seconds.items()]
    return [*shown, ratio("Share of the release's time", now, then, "%")]


@contextlib.contextmanager
def _versions() -> Iterator[dict[str, Path]]:
    """The root of each version's code. Empty outside a clone."""
    with tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder:
        try:
            export = ["git", "archive", _RELEASE]
            archive = subprocess.run(export, cwd=ROOT, capture_output=True, check=True).stdout
            subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
        except (OSError, subprocess.CalledProcessError):
            logger.info("The release is left out: it needs a clone with the commit %s.", _RELEASE)
            yield {}
        else:
            yield {"now": ROOT, "the release": Path(folder)}


def _iterating(version: str, root: Path, preset: str, stack: contextlib.ExitStack) -> Work:
    arguments = _MAKE_SPEC[version], preset, json.dumps(_EQUAL[preset])
    process = stack.enter_context(python(_ITERATE, *arguments, root=root))

    def iterate() -> int:
        assert process.stdin and process.stdout
        print(file=process.stdin, flush=True)
        return int(process.stdout.readline())

    return iterate


def _seconds_to_train(root: Path, *flags: str) -> float:
    started = time.perf_counter()
    with training("--preset", "desk", *flags, root=root):
        pass
    return time.perf_counter() - started
