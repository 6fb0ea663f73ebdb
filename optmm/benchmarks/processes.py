"""`optmm train` as a user runs it: its peak memory, and its time to the first iteration."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from env.errors import RunError
from env.settings import load_settings
from optmm.benchmarks.measuring import Figure, figure, ratio

ROOT = Path(__file__).resolve().parents[2]
_TRAIN = "from jobs.cli import main; main()"
_RAY_ALONE = """
from cluster.connection import connect, prepare_environment
prepare_environment()
import ray.rllib.algorithms.ppo
with connect(cpus=1):
    print("Ready", flush=True)
"""
_NO_REPORT = ("--set", "log.report=false")
_POLL_SECONDS = 0.05
_FEW_ITERATIONS = 10


def measure_memory(rounds: int) -> list[Figure]:
    """Resident memory, summed over all the run's processes. It hardly varies, so once each."""
    few, many = (
        _peak_megabytes("--iterations", str(count), *_NO_REPORT)
        for count in (_FEW_ITERATIONS, 10 * _FEW_ITERATIONS)
    )
    default = load_settings().run.iterations
    return [
        figure(f"The default run, {default} iterations and a report", "MB", [_peak_megabytes()]),
        figure("The same on two workers", "MB", [_peak_megabytes("--workers", "2")]),
        ratio(f"{10 * _FEW_ITERATIONS} iterations over {_FEW_ITERATIONS}", [many], [few]),
    ]


def measure_start(rounds: int) -> list[Figure]:
    """Ours counts until its first iteration has ended, which includes the warm start."""
    ours, alone = [], []
    for _ in range(rounds + 1):  # the first round fills the caches
        with training("--iterations", "1", *_NO_REPORT) as process:
            ours.append(_seconds_to_first_line(process))
        with python(_RAY_ALONE) as process:
            alone.append(_seconds_to_first_line(process))
    return [
        figure("optmm train, through its first iteration", "s", ours[1:]),
        figure("Importing RLlib and starting Ray", "s", alone[1:]),
        ratio("The first over the second", ours[1:], alone[1:]),
    ]


def _peak_megabytes(*flags: str) -> float:
    peak = 0
    with training(*flags) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):  # one ended while we looked
                root = psutil.Process(process.pid)
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(_POLL_SECONDS)
    return peak / 1e6


def _seconds_to_first_line(process: "subprocess.Popen[str]") -> float:
    started = time.perf_counter()
    assert process.stdout is not None
    process.stdout.readline()
    return time.perf_counter() - started


@contextlib.contextmanager
def training(*flags: str, root: Path = ROOT) -> Iterator["subprocess.Popen[str]"]:
    """`optmm train`, into a folder that is thrown away."""
    with (
        tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder,
        python(_TRAIN, "train", "--out", folder, *flags, root=root) as process,
    ):
        yield process


@contextlib.contextmanager
def python(code: str, *arguments: str, root: Path = ROOT) -> Iterator["subprocess.Popen[str]"]:
    """A process that imports the code in `root`, and that has ended well when the block does."""
    command, pipe = [sys.executable, "-c", code, *arguments], subprocess.PIPE
    with subprocess.Popen(
        command, cwd=root, stdin=pipe, stdout=pipe, stderr=pipe, text=True
    ) as process:
        yield process
        errors = process.communicate()[1]
    if process.returncode:
        raise RunError(f"A measured run failed: {errors.strip()}")
