import itertools

import pytest

from cluster import locks
from cluster.run_folder import RunFolder
from env.errors import InputError, RunError
from tests.support.processes import start_python, wait_for

HOLDER = """
import sys
from cluster import locks
from cluster.run_folder import RunFolder
locks.RENEW_SECONDS = 0.1
with RunFolder(sys.argv[1]).lock():
    print("held")
    input()
"""


@pytest.fixture(autouse=True)
def quick_renewal(monkeypatch):
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.1)


def test_one_writer_at_a_time_and_kill_frees_the_run_at_once(location, caplog):
    holder = start_python(HOLDER, location)
    try:
        assert holder.stdout.readline() == "held\n"
        with pytest.raises(InputError, match="Another process"), RunFolder(location).lock():
            pass
    finally:
        holder.kill()
        holder.communicate()
    caplog.clear()
    for _ in range(2):
        with RunFolder.create(location).lock():
            assert not caplog.records


def test_a_silent_lease_from_another_machine_is_taken_over(s3_location, monkeypatch, caplog):
    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 0.3)
    folder = RunFolder(s3_location)
    folder.write_bytes(".leases/old", b'{"machine": "elsewhere", "pid": 1, "renewed": 9e9}')
    with folder.lock():
        assert not folder.exists(".leases/old")
    assert "Waiting" in caplog.text


def test_a_writer_whose_lease_was_taken_writes_no_more(s3_location, monkeypatch):
    monkeypatch.setattr(locks, "RENEW_SECONDS", 1.0)
    folder = RunFolder(s3_location)

    def refusal():
        RunFolder(s3_location).remove(".leases")
        try:
            folder.write_bytes("weights", b"")
        except RunError as error:
            return str(error)
        return None

    with folder.lock():
        assert "taken over" in wait_for(refusal, "the lease to be missed", pause=0.2)


def test_a_write_that_waited_out_an_outage_does_not_land_on_the_next_owner(
    s3_location, proxy, monkeypatch
):
    monkeypatch.setattr(locks, "RENEW_SECONDS", 1000)
    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 0)
    folder = RunFolder(s3_location)

    def taken_over_meanwhile(_method, path):
        if "weights" not in path:
            return None
        proxy.fault = lambda *_: None
        RunFolder(s3_location).remove(".leases")
        return 503

    with folder.lock(), pytest.raises(RunError, match="taken over"):
        proxy.fault = taken_over_meanwhile
        folder.write_bytes("weights", b"")
    assert not folder.exists("weights")


def test_an_outage_does_not_count_towards_a_live_writers_expiry(s3_location, proxy, monkeypatch):
    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 0.1)
    holder, looks = RunFolder(s3_location), itertools.count()
    holder.write_bytes(".leases/live", b"1")

    def long_outage_and_then_a_renewal(method, path):
        look = next(looks) if method == "GET" and path.endswith("live") else 0
        if look == 42:
            holder.write_bytes(".leases/live", b"2")
        return 503 if 1 <= look <= 40 else None

    proxy.fault = long_outage_and_then_a_renewal
    with pytest.raises(InputError, match="Another process"), RunFolder(s3_location).lock():
        pass
