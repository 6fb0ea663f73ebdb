"""Processes forked from a server that has loaded torch, RLlib and optmm, which takes seconds.

Ray's workers can come from it too. A node then starts `stand_in.py` in place of each worker, and
that asks us for a fork, which lives as long as it does. With OPTMM_FRESH_WORKERS=1 every worker
starts afresh, as those of a job server and of the newcomer's commands always do.
"""

import contextlib
import functools
import multiprocessing
import os
import runpy
import secrets
import sys
import threading
from multiprocessing.connection import Listener, wait
from pathlib import Path

import psutil

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.support.preloaded"])
STAND_IN = (
    None if os.environ.get("OPTMM_FRESH_WORKERS") else str(Path(__file__).with_name("stand_in.py"))
)

_worker_behind = {}


@functools.cache
def fork_service():
    """The environment variables through which a stand-in reaches this process."""
    key = secrets.token_hex()
    listener = Listener(authkey=key.encode())
    threading.Thread(target=_accept, args=[listener], daemon=True).start()
    return {"OPTMM_FORKS": listener.address, "OPTMM_FORKS_KEY": key}


def forking_workers():
    """Within it, a private Ray that has `fork_service()` in its environment forks its workers."""
    from cluster import private_ray
    from cluster.patching import replaced

    parameters = functools.partial(private_ray.RayParams, worker_path=STAND_IN)
    return replaced(private_ray, "RayParams", parameters)


def actors_under(pid, class_name):
    """The Ray actors of a class among a process's descendants, or behind their stand-ins."""
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            worker = psutil.Process(_worker_behind.get(process.pid, process.pid))
            if f"ray::{class_name}" in "".join(worker.cmdline()):
                found.append(worker)
    return found


def _accept(listener):
    while True:
        with contextlib.suppress(EOFError, ConnectionError):  # its node was lost meanwhile
            stand_in = listener.accept()
            threading.Thread(target=_serve, args=[stand_in, *stand_in.recv()], daemon=True).start()


def _serve(stand_in, pid, *request):
    with stand_in:
        worker = FORKS.Process(target=_work, args=request, daemon=True)
        worker.start()
        _worker_behind[pid] = worker.pid
        if worker.sentinel not in wait([stand_in, worker.sentinel]):
            worker.kill()
        del _worker_behind[pid]


def _work(arguments, environment, folder):
    import ray

    os.setpgid(0, 0)  # Ray may end a worker's whole process group
    ray._raylet.setproctitle("ray::IDLE")  # first, since it finds its place by the old environment
    os.environ.clear()
    os.environ.update(environment)
    ray._config.initialize("")  # reads the environment again
    os.chdir(folder)
    sys.argv[1:] = arguments
    runpy.run_module("ray._private.workers.default_worker", run_name="__main__")
