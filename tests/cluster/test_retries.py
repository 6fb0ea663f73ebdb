import itertools
import random
import socket
from types import SimpleNamespace

import pyarrow as pa
import pytest

from cluster import retries
from cluster.logs import LogWriter
from cluster.run_folder import RunFolder
from env.errors import InputError, RunError

TABLE = pa.table({"iteration": [1, 2], "pnl": [0.1, 0.2]})


@pytest.fixture
def pauses(monkeypatch):
    """Pauses between attempts take no real time, and are listed here."""
    taken = []
    clock = SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken))
    monkeypatch.setattr(retries, "time", clock)
    return taken


@pytest.mark.parametrize("fault", [500, 502, 503, 429, "reset", "cut"])
def test_every_operation_gets_through_a_store_that_often_fails(s3_location, proxy, fault):
    generator = random.Random(1)
    proxy.fault = lambda *_: fault if generator.random() < 0.25 else None
    folder = RunFolder.create(s3_location)
    with folder.lock():
        folder.make_folder("days")
        for name in ("days/1.parquet", "days/2.parquet", "days/3.parquet"):
            folder.write_table(name, TABLE)
        folder.remove("days/2.parquet")
        folder.remove_temporaries()
        assert folder.list("days") == ["1.parquet", "3.parquet"]
        assert folder.read_table("days/1.parquet").equals(TABLE)
        assert folder.read_table("days", ["pnl"])["pnl"].to_pylist() == [0.1, 0.2] * 2


def test_a_request_that_is_never_answered_is_made_again(s3_location, proxy):
    faults = iter(["stall"])
    proxy.fault = lambda *_: next(faults, None)
    assert RunFolder(s3_location).list() == []


def test_minutes_of_503s_are_waited_out_but_not_for_ever(
    s3_location, proxy, pauses, monkeypatch, caplog
):
    monkeypatch.setattr(retries, "FIRST_PAUSE_SECONDS", 1)
    monkeypatch.setattr(retries, "LONGEST_PAUSE_SECONDS", 30)
    folder = RunFolder(s3_location)
    proxy.fault = lambda *_: 503 if sum(pauses) < 240 else None
    folder.write_bytes("weights", b"old")
    assert pauses[0] <= 1 < 15 <= pauses[-1] <= 30
    assert caplog.text.count("is not answering") == 1
    pauses.clear()
    proxy.fault = lambda *_: 503
    with pytest.raises(RunError, match=r"Cannot write .*weights: .*SLOW_DOWN"):
        folder.write_bytes("weights", b"new")
    assert 300 <= sum(pauses) <= 330


def test_lasting_errors_fail_at_once(s3_location, proxy, pauses):
    with pytest.raises(RunError, match="NO_SUCH_BUCKET"):
        RunFolder(s3_location.replace("desk", "absent")).write_bytes("weights", b"")
    proxy.fault = lambda *_: 403
    with pytest.raises(InputError, match="ACCESS_DENIED"):
        RunFolder.open(s3_location)
    with pytest.raises(InputError, match="ACCESS_DENIED"), RunFolder(s3_location).lock():
        pass
    assert pauses == []


def test_an_address_where_nothing_listens_is_soon_given_up(s3_location, pauses):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        options = f"scheme=http&endpoint_override=127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(InputError, match="connect"):
            RunFolder.create(f"{s3_location}?{options}")
    assert 10 <= sum(pauses) <= 20


@pytest.mark.parametrize("first_failure", [0, 2], ids=["reading", "writing"])
def test_a_runner_leaves_the_waiting_to_the_driver(s3_location, proxy, pauses, first_failure):
    folder = RunFolder(s3_location)
    writer, requests = LogWriter(folder), itertools.count()
    proxy.fault = lambda *_: 503 if next(requests) >= first_failure and not pauses else None
    parts = writer.write("days", 1, 0, TABLE)
    assert (len(parts), pauses) == (1, [])
    writer.deliver(parts)
    assert folder.read_table("days").equals(TABLE)
