"""CPUs and GPUs: refuses what can never be had, and waits in plain view for the rest.

Ray alone would wait for ever, in silence, for an actor that fits nowhere.
"""

import logging
import math
import time
from collections.abc import Mapping

import ray
from ray._private.accelerators import get_accelerator_manager_for_resource
from ray._private.state import state as cluster_state
from ray._private.utils import get_num_cpus
from ray.autoscaler.sdk import request_resources

from env.errors import InputError, RunError

Resources = Mapping[str, float]

_POLL_SECONDS = 0.1
_FIRST_NOTICE_SECONDS = 2.0
_NOTICE_SECONDS = 15.0

logger = logging.getLogger("optmm")


def of_this_machine() -> Resources:
    """What this process may use, within its container's limits and CUDA_VISIBLE_DEVICES."""
    manager = get_accelerator_manager_for_resource("GPU")
    gpus = manager.get_current_node_num_accelerators()
    visible = manager.get_current_process_visible_accelerator_ids()
    return {
        "CPU": max(get_num_cpus(), 1),
        "GPU": gpus if visible is None else min(gpus, len(visible)),
    }


def autoscaling_limits() -> Resources | None:
    """The most that the cluster's autoscaler may provide, or None if it has none."""
    return cluster_state.get_max_resources_from_cluster_config()


def require_within(wanted: Resources, limits: Resources, whose: str) -> None:
    for kind in _short_of(wanted, limits):
        raise InputError(
            f"This needs {wanted[kind]:g} {kind}s, and {whose} {limits.get(kind, 0):g}. "
            + ("Ask for fewer workers or learners." if kind == "CPU" else "Ask for fewer GPUs.")
        )


def await_free(wanted: Resources, wait_seconds: float) -> None:
    """Return once the connected cluster has `wanted` free."""
    if ray.util.get_current_placement_group() is not None:
        return  # a Tune trial, whose resources are already set aside
    limits = autoscaling_limits()
    if limits is None:
        require_within(wanted, ray.cluster_resources(), "the cluster has")
        _poll_until_free(wanted, wait_seconds)
        return
    require_within(wanted, limits, "the cluster can grow to")
    total, free = ray.cluster_resources(), ray.available_resources()
    if not _short_of(wanted, free):
        return
    # The request is for the cluster's whole size, so it must cover what others are using.
    bundles = [
        {kind: 1}
        for kind, amount in wanted.items()
        for _ in range(math.ceil(amount + total.get(kind, 0) - free.get(kind, 0)))
    ]
    request_resources(bundles=bundles)
    try:
        _poll_until_free(wanted, wait_seconds)
    finally:
        request_resources(bundles=[])


def _poll_until_free(wanted: Resources, wait_seconds: float) -> None:
    started, next_notice = time.monotonic(), _FIRST_NOTICE_SECONDS
    while short := _short_of(wanted, free := ray.available_resources()):
        waited = time.monotonic() - started
        status = " and ".join(
            f"{free.get(kind, 0):g} of {wanted[kind]:g} {kind}s" for kind in short
        )
        if waited >= wait_seconds:
            raise RunError(f"After {wait_seconds:g} s the cluster has only {status} free.")
        if waited >= next_notice:
            left = wait_seconds - waited
            logger.warning("Waiting for the cluster: %s are free (%.0f s left).", status, left)
            next_notice += _NOTICE_SECONDS
        time.sleep(_POLL_SECONDS)


def _short_of(wanted: Resources, there: Resources) -> list[str]:
    return [kind for kind, amount in wanted.items() if amount > there.get(kind, 0)]
