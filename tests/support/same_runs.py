"""One small run that uses all the state a checkpoint holds, and the test that another equals it."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import safetensors.numpy

from cluster.checkpoints import latest_checkpoint
from cluster.run_folder import RunFolder
from optmm.runs.stored_run import StoredRun
from tests.support.commands import optmm
from tests.support.runs import TINY, tiny_flags

ITERATIONS = 24
SETTINGS = {
    "run.iterations": ITERATIONS,
    "rollout.block_days": TINY["rollout.days"] // 2,  # the same blocks on no runner, one or two
    "log.checkpoint_every": 2,
    "log.step_days": "all",
    "dual.mode": "pid",
    "constraints.shape": 1e-5,
    "objective.cvar_weight": 0.3,
    "cvar.estimator": "sampled",
}


def train(out, *flags, **overrides):
    """The arguments that train this run."""
    return ["train", "--out", out, *tiny_flags(**SETTINGS | overrides), *flags]


def checkpoint_at(iteration):
    return rf"checkpoints/0*{iteration}\.safetensors"


@cache
def undisturbed_run():
    root = Path(tempfile.mkdtemp(prefix="optmm-test-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    outcome = optmm(*train(root / "run"))
    assert outcome.code == 0, outcome.stderr
    return root / "run"


def assert_same_run(location, expected=None, tolerance=0.0):
    """Policy, checkpoint, metrics and logs, and so also that no day is missing or doubled."""
    runs = [StoredRun.open(each) for each in (location, expected or undisturbed_run())]
    found, wanted = (latest_checkpoint(run.folder).arrays for run in runs)
    assert found.keys() == wanted.keys()
    for name in wanted:
        np.testing.assert_allclose(found[name], wanted[name], tolerance, tolerance, err_msg=name)
    for name, values in safetensors.numpy.load(runs[0].weights).items():
        np.testing.assert_array_equal(values, found[f"module/{name}"])
    for name in ("metrics.parquet", "days", "steps"):
        found, wanted = (_numbers(run.folder, name) for run in runs)
        pd.testing.assert_frame_equal(found, wanted, rtol=tolerance, atol=tolerance)
    days = _numbers(runs[0].folder, "days")["day"]
    assert days.tolist() == list(range(runs[0].spec.settings.run.iterations * TINY["rollout.days"]))


def last_saved(location):
    return latest_checkpoint(RunFolder(location)).state["iteration"]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _numbers(folder, name):
    table = folder.read_table(name).to_pandas().select_dtypes("number")
    return table.drop(columns="seconds", errors="ignore")
