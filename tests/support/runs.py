"""Tiny trained runs, each made once a process. A test that changes one takes a copy."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from env.fitting.venue.synthetic import trades_venue
from env.markets.inputs import make_spec

TINY = {
    "market.steps": 24,
    "run.iterations": 3,
    "rollout.days": 8,
    "ppo.minibatch_size": 64,
    "ppo.epochs": 2,
    "warm_start.steps": 25,
    "baselines.tuning_days": 4,
    "baselines.most_trials": 16,
    "evaluation.days": 16,
    "log.report": False,
}


def _tiny(preset):
    """On the paper's market, one iteration of the exact gradient and then PPO."""
    if preset == "venue":
        brief = {"market.sessions": 2, "market.step_seconds": 3600, "rollout.days": 2}
        return {key: TINY[key] for key in TINY if key != "market.steps"} | brief
    is_paper = preset in ("paper", "tempting")
    return TINY | ({"pathwise.iterations": 1, "pathwise.steps": 4} if is_paper else {})


def tiny_spec(preset="paper", **files_and_overrides):
    """Keywords with a dot, passed as **{"ppo.epochs": 1}, are settings. The others are files."""
    files = {key: value for key, value in files_and_overrides.items() if "." not in key}
    overrides = {key: value for key, value in files_and_overrides.items() if "." in key}
    if preset == "venue":
        files.setdefault("venue", trades_venue())
    return make_spec(preset, overrides=_tiny(preset) | overrides, **files)


def tiny_flags(preset="paper", **overrides):
    """The same settings as `--set` flags. The preset's own flag is not among them."""
    values = _tiny(preset) | overrides
    return [part for key in values for part in ("--set", f"{key}={str(values[key]).lower()}")]


@cache
def tiny_run(preset="paper"):
    """The folder of a finished run, without its report."""
    from optmm.training.running import train

    root = Path(tempfile.mkdtemp(prefix="optmm-test-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    train(tiny_spec(preset), str(root / preset), preset=preset)
    return root / preset


def copy_of_tiny_run(destination, preset="paper"):
    return Path(shutil.copytree(tiny_run(preset), destination))
