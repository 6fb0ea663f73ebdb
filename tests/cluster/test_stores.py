import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pyarrow.fs
import pytest

from cluster import stores
from cluster.run_folder import RunFolder
from env.errors import RunError


def interrupted(write, at_line):
    """Whether `write` came to that many lines of its own, where a Ctrl-C then arrived."""
    lines = itertools.count()

    def trace(frame, event, _argument):
        if event == "line" and next(lines) == at_line:
            raise KeyboardInterrupt
        return (
            trace
            if frame.f_code.co_name in ("write", "_upload", "_publish")
            and frame.f_globals is vars(stores)
            else None
        )

    # In a thread, since a tracer that raises can leave an exception half handled.
    with ThreadPoolExecutor(1, initializer=sys.settrace, initargs=(trace,)) as pool:
        try:
            pool.submit(write).result()
        except KeyboardInterrupt:
            return True
    return False


@pytest.mark.parametrize("kind", ["disk", "s3", "another filesystem"])
def test_ctrl_c_at_any_line_of_a_write_leaves_the_old_file_or_the_new(kind, tmp_path, s3_location):
    store = {
        "disk": stores.DiskStore(str(tmp_path)),
        "s3": stores.RemoteStore(s3_location),
        "another filesystem": stores.RemoteStore(tmp_path.as_uri()),
    }[kind]
    store.write("settings.json", b"old")
    seen = []
    while interrupted(lambda: store.write("settings.json", b"new"), at_line=len(seen)):
        seen.append(stores.read(store, "settings.json"))
    assert {b"old"} <= set(seen) <= {b"old", b"new"}
    assert stores.read(store, "settings.json") == b"new"


@pytest.mark.parametrize("size", [3, 11 * 2**20], ids=["one request", "in parts"])
def test_a_writer_cut_off_after_any_request_leaves_the_old_file_or_the_new(
    s3_location, proxy, size
):
    """To the store, this is what a kill looks like."""
    folder, new = RunFolder(s3_location), b"n" * size
    folder.write_bytes("weights", b"old")
    for allowed in itertools.count():
        answers = iter([None] * allowed)
        proxy.fault = lambda *_, answers=answers: next(answers, 403)
        try:
            folder.write_bytes("weights", new)
            expected = new
        except RunError:
            expected = b"old"
        proxy.fault = lambda *_: None
        assert folder.read_bytes("weights") == expected
        assert folder.list() == ["weights"]
        if expected == new:
            break
    folder.remove_temporaries()
    assert stores.names_in(stores.RemoteStore(s3_location), "") == ["weights"]


def test_names_are_found_under_a_windows_path():
    listing = [pyarrow.fs.FileInfo("C:/runs/first/checkpoints/00000002.safetensors")]
    filesystem = SimpleNamespace(get_file_info=lambda _selector: listing)
    store = SimpleNamespace(root=r"C:\runs\first", filesystem=filesystem)
    assert stores.names_in(store, "checkpoints") == ["00000002.safetensors"]
