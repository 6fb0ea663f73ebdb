"""Joins the cluster that the user points to, or starts a private Ray. Imports Ray only on use."""

import contextlib
import json
import logging
import os
import socket
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cluster.patching import replaced
from cluster.signals import handlers_restored
from cluster.uris import without_secrets
from env.errors import InputError

PACKAGES = ("env", "cluster", "rllib_ext", "optmm", "jobs")

_PACKAGE_ROOT = Path(__file__).resolve().parents[1]
_PROBE_SECONDS = 10.0
_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the folder and reinstalls
    "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_SCHEDULER_EVENTS": "0",  # we say ourselves what we are waiting for
}


def prepare_environment() -> None:
    """Set what Ray reads as it is imported. Variables that the user has set are kept."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    address = _cluster_address()
    if address is None or address.startswith(("127.0.0.1:", "localhost:")):
        # Despite its name, Ray's switch on every system for "this node is 127.0.0.1".
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    ignore_ray_warnings()


def ignore_ray_warnings() -> None:
    """They are about Ray's own code, which a user cannot change."""
    warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"ray(\.|$)")
    warnings.filterwarnings("ignore", category=FutureWarning, module=r"ray(\.|$)")


@contextlib.contextmanager
def connect(cpus: float, gpus: float = 0, wait_seconds: float = 300) -> Iterator[None]:
    """Have a Ray with this many CPUs and GPUs free, and undo on exit whatever that took.

    Uses the caller's Ray if there is one, else the cluster of this Ray job or of RAY_ADDRESS,
    else a private one on loopback. Asking for more than there can ever be is an InputError.
    Resources that are busy, or that an autoscaler must add, are awaited for `wait_seconds`.
    """
    prepare_environment()
    import ray

    from cluster import resources
    from cluster.private_ray import private_ray

    wanted = {"CPU": cpus, "GPU": gpus}
    with contextlib.ExitStack() as stack:
        if not ray.is_initialized():
            stack.enter_context(handlers_restored())
            address = _cluster_address()
            if address is None:
                machine = resources.of_this_machine()
                resources.require_within(wanted, machine, "this machine has")
                address, runtime_env = stack.enter_context(private_ray(machine)), None
            else:
                _require_reachable(address)
                runtime_env = _code_to_upload()
            stack.callback(ray.shutdown)
            _join(address, runtime_env)
        resources.await_free(wanted, wait_seconds)
        yield


@contextlib.contextmanager
def connect_to_nodes(cores: Sequence[int]) -> Iterator[None]:
    """Have a private Ray with a node on each of these cores, to stand in for as many machines."""
    prepare_environment()
    import ray

    from cluster.private_ray import one_more_node, private_ray

    with handlers_restored(), contextlib.ExitStack() as stack:
        ours = os.sched_getaffinity(0)
        try:  # a node's processes inherit the core
            os.sched_setaffinity(0, cores[:1])
            address = stack.enter_context(private_ray({"CPU": 1, "GPU": 0}))
            for core in cores[1:]:
                os.sched_setaffinity(0, [core])
                stack.enter_context(one_more_node(address, cpus=1))
        finally:
            os.sched_setaffinity(0, ours)
        stack.callback(ray.shutdown)
        _join(address, None)
        yield


def _cluster_address() -> str | None:
    address = os.environ.get("RAY_ADDRESS", "").strip()  # a Ray job has it set too
    return None if address in ("", "local") else address


def _require_reachable(address: str) -> None:
    """Ray itself would retry a wrong address for minutes."""
    if "://" in address:
        raise InputError(
            f"RAY_ADDRESS is {without_secrets(address)}, which is for submitting jobs. Run this "
            "command through `ray job submit`, or on a node of the cluster with RAY_ADDRESS=auto, "
            "or unset it."
        )
    host, _, port = address.rpartition(":")
    if port.isdigit():
        try:
            socket.create_connection((host.strip("[]"), int(port)), _PROBE_SECONDS).close()
        except (OSError, OverflowError) as error:
            raise InputError(f"No Ray cluster answers at RAY_ADDRESS={address}: {error}.") from None


def _code_to_upload() -> dict[str, Any] | None:
    """Our packages, for nodes that lack them, unless the job brings its own code."""
    job = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}"))
    if {"working_dir", "py_modules", "excludes"} & set(job.get("runtime_env") or {}):
        return None
    folders = [str(_PACKAGE_ROOT / package) for package in PACKAGES]
    return {"py_modules": folders, "excludes": ["__pycache__"]}


def _join(address: str, runtime_env: dict[str, Any] | None) -> None:
    import ray

    # When a node dies, Ray prints pages of its log on standard output. We name causes ourselves.
    without_dumps = replaced(ray._private.worker, "listen_error_messages", lambda *_: None)
    try:
        # Ray takes over SIGTERM, and puts the current folder first on every worker's path, where
        # a user's env.py would shadow our package.
        with handlers_restored(), contextlib.chdir(_PACKAGE_ROOT), without_dumps:
            ray.init(
                address,
                runtime_env=runtime_env,
                job_config=ray.job_config.JobConfig(_py_driver_sys_path=[str(_PACKAGE_ROOT)]),
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"The Ray cluster at {address} needs its token: set RAY_AUTH_TOKEN to it."
        ) from None
    except (ConnectionError, ValueError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address}: {error}") from None
