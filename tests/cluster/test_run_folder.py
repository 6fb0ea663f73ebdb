import errno
import os
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cluster import tables
from cluster.run_folder import RunFolder
from env.errors import InputError, RunError
from tests.support.processes import start_python

TABLE = pa.table({"iteration": [1, 2], "pnl": [0.1, np.inf]})


def test_files_come_back_as_written_even_through_a_pickled_folder(folder):
    folder.write_bytes("policy/weights.gz", b"not gzip")
    folder.write_json("settings.json", {"format": 1, "name": "é", "rate": 0.1 + 0.2})
    folder.write_table("metrics.parquet", TABLE)
    copy = pickle.loads(pickle.dumps(folder))
    assert copy.read_bytes("policy/weights.gz") == b"not gzip"
    assert copy.read_json("settings.json", 1) == {"format": 1, "name": "é", "rate": 0.1 + 0.2}
    assert copy.read_table("metrics.parquet").equals(TABLE)
    assert copy.read_table("metrics.parquet", ["pnl"]).column_names == ["pnl"]
    assert copy.list("") == ["metrics.parquet", "policy", "settings.json"]
    assert copy.list("absent") == []


def test_remove_takes_files_and_folders_and_forgives_absence(folder):
    for name in ("a/b/c", "d", "e"):
        folder.write_bytes(name, b"")
    for name in ("a", "d", "never"):
        folder.remove(name)
    assert folder.list("") == ["e"]


def test_create_writes_nothing_and_refuses_a_place_in_use(folder, location):
    assert not folder.exists("")
    folder.write_bytes("thesis.tex", b"")
    with pytest.raises(InputError, match=r"other files, such as thesis\.tex"):
        RunFolder.create(location)
    with pytest.raises(InputError, match="is a file"):
        RunFolder.create(f"{location}/thesis.tex")
    with pytest.raises(InputError, match=r"run/settings\.json is missing"):
        RunFolder.open(location)
    folder.write_json("settings.json", {"format": 1})
    with pytest.raises(InputError, match=r"already holds a run.*--resume"):
        RunFolder.create(location)
    assert RunFolder.open(f"{location}/").location == folder.location


def test_a_run_that_finished_since_create_is_not_overwritten(folder, location):
    rival = RunFolder.create(location)
    with rival.lock():
        rival.write_json("settings.json", {"format": 1})
    with pytest.raises(InputError, match="already holds a run"), folder.lock():
        pass


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "damaged"),
        (b'{"format": 1', "damaged"),
        (b"\xff\x00\xfe", "damaged"),
        (b"[1]", "no format version"),
        (b'{"format": 2}', "has format 2"),
    ],
)
def test_unusable_json_is_refused_by_name(tmp_path, content, complaint):
    (tmp_path / "market.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"market\.json.*{complaint}"):
        RunFolder(str(tmp_path)).read_json("market.json", 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_again_by_an_editor_still_reads(tmp_path, encoding):
    (tmp_path / "a.json").write_bytes('{"format": 1,\r\n"é": 2}'.encode(encoding))
    assert RunFolder(str(tmp_path)).read_json("a.json", 1)["é"] == 2


def test_unusable_tables_are_refused_by_name(tmp_path, monkeypatch):
    folder = RunFolder(str(tmp_path))
    sound = tables.encode_table(TABLE)
    flipped = bytearray(sound)
    flipped[sound.index(np.float64(0.1).tobytes()[2:])] ^= 1
    folder.write_bytes("days/1.parquet", sound)
    for damage in (b"", sound[:-9], bytes(flipped)):
        folder.write_bytes("days/2.parquet", damage)
        with pytest.raises(InputError, match=r"days/2\.parquet is damaged"):
            folder.read_table("days")
    folder.write_table("days/2.parquet", TABLE.select(["pnl"]))
    with pytest.raises(InputError, match=r"days/2\.parquet has other columns"):
        folder.read_table("days")
    with pytest.raises(InputError, match="has no column vega"):
        folder.read_table("days/1.parquet", ["pnl", "vega"])
    with pytest.raises(InputError, match="steps is missing"):
        folder.read_table("steps")
    pq.write_table(TABLE, tmp_path / "foreign.parquet")
    with pytest.raises(InputError, match=r"foreign\.parquet.*no format version"):
        folder.read_table("foreign.parquet")
    with monkeypatch.context() as future:
        future.setattr(tables, "TABLE_FORMAT", 2)
        folder.write_table("newer.parquet", TABLE)
    with pytest.raises(InputError, match=r"newer\.parquet has format 2"):
        folder.read_table("newer.parquet")


def test_a_full_disk_keeps_the_old_file_and_leaves_no_litter(tmp_path, monkeypatch):
    folder = RunFolder(str(tmp_path))
    folder.write_bytes("weights", b"old")

    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RunError, match="weights: No space left on device"):
        folder.write_bytes("weights", b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"weights": b"old"}


def test_a_writer_killed_in_mid_write_leaves_the_data_set_readable(tmp_path):
    folder = RunFolder(str(tmp_path))
    folder.write_table("days/1.parquet", TABLE)
    code = """
import os, sys
from cluster.run_folder import RunFolder
os.fsync = lambda _: os._exit(9)
RunFolder(sys.argv[1]).write_bytes("days/2.parquet", b"half")
"""
    assert start_python(code, tmp_path).wait() == 9
    assert len(list((tmp_path / "days").iterdir())) == 2
    assert len(pd.read_parquet(tmp_path / "days")) == len(folder.read_table("days")) == 2
    folder.remove_temporaries()
    assert [path.name for path in (tmp_path / "days").iterdir()] == ["1.parquet"]


def test_messages_keep_a_uris_credentials_out(s3_location):
    location = s3_location.replace("://", "://test:hush@") + "?region=us-east-1"
    with pytest.raises(InputError) as refusal:
        RunFolder.open(location)
    assert f"{s3_location}/settings.json" in str(refusal.value)
    assert "hush" not in str(refusal.value)


def test_an_unknown_scheme_or_bucket_is_bad_input(s3_location):
    with pytest.raises(InputError, match="Cannot use tape://"):
        RunFolder.create("tape://desk/run")
    with pytest.raises(InputError, match="s3://absent/run"):
        RunFolder.create("s3://absent/run").lock().__enter__()


def test_the_package_loads_neither_ray_nor_pandas():
    code = """
import sys
from cluster import checkpoints, connection, logs, mapping, run_folder, signals
connection.prepare_environment()
assert mapping.map_tasks(pow, 2, [3, 4], workers=0) == [8, 16]
print(sorted({"ray", "pandas", "torch"} & set(sys.modules)))
"""
    assert start_python(code).communicate() == ("[]\n", "")


def test_a_folder_in_a_command_to_paste_never_names_another_place(tmp_path):
    assert RunFolder(tmp_path / "a run").as_argument() == f"'{tmp_path}/a run'"
    assert RunFolder("s3://b/run?region=us-east-1").as_argument() == "THE_SAME_URI"
