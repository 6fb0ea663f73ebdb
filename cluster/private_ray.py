"""A Ray for one process alone: on loopback, silent on the network, and gone when we are.

`ray.init()` cannot give this. It always starts the dashboard's process, which asks three clouds'
metadata addresses where it runs even with usage statistics off, and it writes a token into the
user's home. So we start the node ourselves, which is one reason why Ray's version is pinned.
"""

import contextlib
import functools
import logging
import math
import os
import secrets
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

from ray._private import ray_constants, services
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import AuthenticationTokenLoader

from cluster.patching import replaced
from cluster.reaper import reaping

# Only weights and sample batches pass through it, and Ray spills to disk beyond it.
_OBJECT_STORE_BYTES = 512 * 2**20
# A Unix socket's path holds about 104 bytes, of which Ray and we add 80.
_LONGEST_TEMP_ROOT = 20
_SYSTEM_CONFIG = {
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    "enable_worker_prestart": False,  # or a large machine starts a Python for each of its cores
    "prestart_worker_first_driver": False,
}


class _NodeWithoutDashboard(Node):
    def start_api_server(self, **_options: Any) -> None:
        self._webui_url = None


@contextlib.contextmanager
def private_ray(machine: Mapping[str, float]) -> Iterator[str]:
    """Start a one-node cluster with these CPUs and GPUs, and yield its address."""
    logging.getLogger("ray").setLevel(logging.ERROR)
    folder = _make_session_folder()
    with reaping(folder) as mark, _loopback_with_own_token():
        parameters = RayParams(
            num_cpus=math.floor(machine["CPU"]),
            num_gpus=math.floor(machine["GPU"]),
            object_store_memory=_OBJECT_STORE_BYTES,
            temp_dir=folder,
            include_dashboard=False,
            include_log_monitor=False,
            no_monitor=True,
            dashboard_agent_listen_port=0,  # any free port, so that two runs can share a machine
            _system_config=dict(_SYSTEM_CONFIG),
        )
        with _running(parameters, mark, head=True, ray_init_cluster=True) as node:
            yield node.address


@contextlib.contextmanager
def one_more_node(address: str, cpus: int) -> Iterator[None]:
    """Add a node on this machine to the `private_ray` at this address."""
    with reaping(_make_session_folder()) as mark:
        parameters = RayParams(
            gcs_address=address,
            num_cpus=cpus,
            num_gpus=0,
            object_store_memory=_OBJECT_STORE_BYTES,
            include_log_monitor=False,
            node_manager_port=0,
            dashboard_agent_listen_port=0,
        )
        with _running(parameters, mark, head=False):
            yield


@contextlib.contextmanager
def _running(parameters: RayParams, mark: Mapping[str, str], **role: bool) -> Iterator[Node]:
    # Or a SIGTERM to our process group would end Ray before we have saved a checkpoint.
    apart = functools.partial(subprocess.Popen, start_new_session=True)
    with _environment(mark), replaced(services, "ConsolePopen", apart):
        node = _NodeWithoutDashboard(parameters, shutdown_at_exit=False, **role)
    try:
        yield node
    finally:
        node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)


@contextlib.contextmanager
def _loopback_with_own_token() -> Iterator[None]:
    """The token keeps the machine's other users out, and is never written down."""
    variables = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    tokens = AuthenticationTokenLoader.instance()
    # Ray read the second variable when it was imported, which may have been before we were.
    with (
        _environment(variables),
        replaced(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        tokens.reset_cache()
        try:
            yield
        finally:
            tokens.reset_cache()


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these variables for the block, and leave alone whatever else it sets."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def _make_session_folder() -> str:
    root = tempfile.gettempdir()
    return tempfile.mkdtemp(
        prefix="optmm-", dir=root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp"
    )
