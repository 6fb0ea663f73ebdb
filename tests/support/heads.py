"""A real `ray start --head`, started by the one-machine recipe in deploy/, and nodes for it."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from cluster.reaper import reaping
from tests.support.forks import STAND_IN, actors_under, fork_service
from tests.support.network import newcomer_environment, recording_proxy
from tests.support.processes import REPOSITORY, start_python

# `ray start --address` refuses to run on loopback.
_NODE = """
import sys
from ray._private.node import Node
from ray._private.parameter import RayParams
parameters = RayParams(
    gcs_address=sys.argv[1], num_cpus=1, object_store_memory=100 * 2**20, node_manager_port=0,
    min_worker_port=0, max_worker_port=0, dashboard_agent_listen_port=0, include_log_monitor=False,
    worker_path=sys.argv[2] or None,
)
node = Node(parameters, head=False)
print("ready")
input()
"""


@dataclass
class Head:
    address: str
    job_server: str
    environment: dict
    outbound_requests: list

    @property
    def driver_environment(self):
        return self.environment | {"RAY_ADDRESS": self.address}


def free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


@contextlib.contextmanager
def ray_head(home, *options, port=None, variables=None):
    """Ends only its own processes, where `ray stop` would end every Ray on the machine."""
    any_port, job_port, client_port = free_ports(3)
    port = port or any_port
    session = tempfile.mkdtemp(prefix="optmm-", dir="/tmp")
    with recording_proxy() as (proxy, requests), reaping(session) as mark:
        environment = newcomer_environment(home, proxy) | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "no_proxy": "127.0.0.1,localhost",
            "RAY_TMPDIR": session,
        }
        command = [
            REPOSITORY / "deploy" / "start-head.sh",
            f"--port={port}",
            f"--dashboard-port={job_port}",
            f"--ray-client-server-port={client_port}",
            "--dashboard-agent-listen-port=0",
            "--min-worker-port=0",
            "--max-worker-port=0",
            f"--object-store-memory={200 * 2**20}",
            *options,
        ]
        with tempfile.TemporaryFile("w+") as log:
            started = subprocess.run(
                command,
                env=environment | mark | (variables or {}),
                cwd=REPOSITORY,
                stdout=log,
                stderr=log,
            )
            log.seek(0)
            assert started.returncode == 0, log.read()
        environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # clients are on 127.0.0.1 too
        yield Head(f"127.0.0.1:{port}", f"http://127.0.0.1:{job_port}", environment, requests)


def bare_head(home):
    """Without CPUs, so that every actor is on another node, and without a job server."""
    return ray_head(
        home, "--num-cpus=0", "--include-dashboard=false", "--include-log-monitor=false"
    )


class WorkerNode(contextlib.ExitStack):
    """One more node, with one CPU. Closing it kills all its processes, as losing it would."""

    def __init__(self, head):
        super().__init__()
        mark = self.enter_context(reaping(tempfile.mkdtemp(prefix="optmm-")))
        environment = head.environment | mark | fork_service() | {"RAY_AUTH_MODE": "token"}
        self._starter = start_python(_NODE, head.address, STAND_IN or "", env=environment)
        assert self._starter.stdout.readline() == "ready\n", self._starter.stderr.read()

    def actors(self, class_name):
        return actors_under(self._starter.pid, class_name)
