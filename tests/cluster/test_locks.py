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
