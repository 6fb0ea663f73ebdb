"""CPUs and GPUs: refuses what can never be had, and waits in plain view for the rest.

Ray alone would wait for ever, in silence, for an actor that fits nowhere.
"""

import logging
import time
from collections.abc import Callable, Mapping

import ray
from ray._private.accelerators import get_accelerator_manager_for_resource
from ray._private.utils import get_num_cpus

from cluster.autoscaler import Autoscaler, has_autoscaler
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
    if has_autoscaler():
        with Autoscaler() as autoscaler:
            _poll_until_free(wanted, wait_seconds, lambda: _grow(autoscaler, wanted))
    else:
        require_within(wanted, ray.cluster_resources(), "the cluster has")
        _poll_until_free(wanted, wait_seconds)


def _grow(autoscaler: Autoscaler, wanted: Resources) -> None:
    total, free = ray.cluster_resources(), ray.available_resources()
    if not _short_of(wanted, total):  # large enough, but others are using it
        autoscaler.ask_for({k: n + total.get(k, 0) - free.get(k, 0) for k, n in wanted.items()})
        return
    autoscaler.ask_for(wanted)
    if autoscaler.has_refused():
        needs = " and ".join(f"{amount:g} {kind}s" for kind, amount in wanted.items() if amount)
        raise InputError(f"This needs {needs}, which is more than the cluster can grow to.")


def _poll_until_free(
    wanted: Resources, wait_seconds: float, while_short: Callable[[], None] = lambda: None
) -> None:
    started, next_notice = time.monotonic(), _FIRST_NOTICE_SECONDS
    while short := _short_of(wanted, free := ray.available_resources()):
        while_short()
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
