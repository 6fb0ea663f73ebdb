"""What the fork server loads, once, so that no command or worker has to."""

import gc
import importlib

from numba.core.registry import cpu_target

for name in (
    "rllib_ext.algorithm",
    "torch._dynamo",
    "ray.tune",
    "optuna",
    "matplotlib.figure",
    "optmm.training.running",
    "jobs.cli",
    "jobs.train",
    "jobs.evaluate",
    "jobs.tune",
    "cluster.private_ray",
    "pytest",
):
    importlib.import_module(name)
cpu_target.target_context.refresh()  # Numba's own library, which the first kernel would load
gc.freeze()  # or each fork's collector would walk, and so copy, all of this
