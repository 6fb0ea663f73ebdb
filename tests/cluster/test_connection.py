import os
import signal
import socket
from pathlib import Path

import psutil
import pytest

from cluster.connection import connect
from env.errors import InputError
from tests.support.network import listening_hosts, newcomer_environment, recording_proxy
from tests.support.processes import REPOSITORY, is_alive, start_python, wait_for

DRIVER = """
import time
from cluster.connection import connect
from cluster.signals import stop_requests

class Worker:
    def package(self):
        import env
        return env.__file__

    def work(self):
        sum(range(10**12))

with stop_requests() as stop, connect(cpus=1):
    import ray
    worker = ray.remote(Worker).remote()
    print(ray.get(worker.package.remote()))
    print(ray._private.worker._global_node.temp_dir)
    while stop.requested is None:
        ray.get(worker.package.remote())
        time.sleep(0.05)
    time.sleep(1)
    print(stop.requested, ray.get(worker.package.remote()))
    worker.work.remote()
    input()
"""


@pytest.mark.parametrize("ending", ["SIGINT, then exit", "SIGTERM, then kill -9"])
def test_the_private_ray_is_silent_survives_ctrl_c_and_leaves_nothing(tmp_path, ending):
    """The signal goes to the whole process group, as a terminal's or `timeout`'s does."""
    number = signal.Signals[ending.partition(",")[0]]
    home = tmp_path / "home"
    home.mkdir()
    (tmp_path / "env.py").write_text("raise ImportError('the user has an env.py')")
    ours = f"{REPOSITORY / 'env' / '__init__.py'}\n"
    with recording_proxy() as (proxy, requests):
        driver = start_python(DRIVER, env=newcomer_environment(home, proxy), cwd=tmp_path)
        try:
            assert driver.stdout.readline() == ours, driver.stderr.read()
            session = Path(driver.stdout.readline().strip())
            family = psutil.Process(driver.pid).children(recursive=True)
            assert listening_hosts([psutil.Process(driver.pid), *family]) == {"127.0.0.1"}
            assert driver.pid not in {os.getpgid(each.pid) for each in family if is_alive(each)}
            os.killpg(driver.pid, number)
            assert driver.stdout.readline() == f"{number:d} {ours}"
            if ending.endswith("exit"):
                assert driver.communicate("\n", timeout=120) == ("", "")
                assert driver.returncode == 0
        finally:
            driver.kill()
        # Left to itself, Ray's agent would stay for a minute.
        wait_for(lambda: not any(map(is_alive, family)), "Ray's processes to end", seconds=30)
    assert not session.exists()
    assert requests == []
    assert list(home.iterdir()) == []


@pytest.mark.parametrize("wanted", [{"cpus": 100_000}, {"cpus": 1, "gpus": 100_000}])
def test_more_than_the_machine_has_is_refused_before_ray_starts(wanted):
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match=r"100000 .PUs, and this machine has"), connect(**wanted):
        pass
    assert set(psutil.Process().children()) <= before


def test_an_address_that_cannot_be_joined_is_bad_input(monkeypatch):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        monkeypatch.setenv("RAY_ADDRESS", address)
        with pytest.raises(InputError, match="No Ray cluster answers"), connect(1):
            pass
        monkeypatch.setenv("RAY_ADDRESS", f"http://{address}")
        with pytest.raises(InputError, match="ray job submit"), connect(1):
            pass
