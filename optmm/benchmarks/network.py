"""The sum of a gradient over learners in separate network namespaces, at stated delays."""

import itertools
import json
import logging
import os
import subprocess
import sys
from collections.abc import Sequence

from optmm.benchmarks.measuring import Figure, figure
from optmm.benchmarks.processes import ROOT
from optmm.benchmarks.trainers import layer_sizes, ppo_spec

Case = tuple[int, float]  # learners, and the delay each way in seconds

_CASES = [(2, 0.0), (2, 1e-4), (2, 1e-3), (4, 1e-3)]
_METHODS = {"pairs": "by pairs", "ring": "by Gloo's ring"}
_MOST_SECONDS = 600

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    timed = time_sums(_CASES, rounds)
    return [figure("The gradient of desk", "bytes", [4 * _parameters()])] + [
        figure(f"{size} learners, {1e3 * delay:g} ms, {how}", "ms", [1e3 * s for s in each[method]])
        for (size, delay), each in timed.items()
        for method, how in _METHODS.items()
    ]


def time_sums(cases: Sequence[Case], rounds: int) -> dict[Case, dict[str, list[float]]]:
    """Seconds a sum, by case, method and round. Empty where namespaces cannot be made."""
    as_root = [] if os.getuid() == 0 else ["--map-root-user"]
    script = [sys.executable, "-m", "optmm.benchmarks.namespaces", "hub"]
    arguments = map(json.dumps, (_parameters(), rounds, cases))
    try:
        lines = subprocess.run(
            ["unshare", *as_root, "--net", *script, *arguments],
            cwd=ROOT,
            env=os.environ | {"GLOO_SOCKET_IFNAME": "wire", "OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=True,
            timeout=_MOST_SECONDS,
        ).stdout.splitlines()
    except (OSError, subprocess.SubprocessError) as error:
        cause = str(getattr(error, "stderr", None) or error).strip().splitlines()[-1]
        logger.info("The network is left out: it needs `unshare --net` and `ip` (%s).", cause)
        return {}
    return dict(zip(cases, map(json.loads, lines), strict=True))


def _parameters() -> int:
    networks = layer_sizes(ppo_spec(preset="desk"))
    return sum((m + 1) * n for sizes in networks for m, n in itertools.pairwise(sizes))
