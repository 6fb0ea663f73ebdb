import numpy as np
import pytest

from cluster import checkpoints
from cluster.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from cluster.run_folder import RunFolder
from env.errors import InputError


def checkpoint_at(iteration):
    weights = np.random.default_rng(iteration).normal(size=(3, 4)).astype(np.float32)
    arrays = {
        "transposed": weights.T,
        "strided": weights[:, ::2],
        "step": np.array(iteration),
        "empty": np.zeros((0, 2)),
    }
    return Checkpoint(arrays, {"iteration": iteration, "best": -np.inf, "rate": [0.1 + 0.2]})


def assert_same(found, expected):
    assert found.state == expected.state
    assert found.arrays.keys() == expected.arrays.keys()
    for name, array in expected.arrays.items():
        np.testing.assert_array_equal(found.arrays[name], array, strict=True)
        assert found.arrays[name].flags.writeable


def test_the_latest_comes_back_exactly_and_only_a_few_are_kept(folder):
    assert latest_checkpoint(folder) is None
    for iteration in (0, 9, 10, 100):
        save_checkpoint(folder, iteration, checkpoint_at(iteration), keep=2)
    assert folder.list("checkpoints") == ["00000010.safetensors", "00000100.safetensors"]
    assert_same(latest_checkpoint(folder), checkpoint_at(100))


def test_no_changed_or_missing_byte_gives_other_values():
    data = checkpoint_at(1).to_bytes()
    for position in range(len(data)):
        with pytest.raises(InputError, match="the file"):
            Checkpoint.from_bytes(data[:position], "the file")
        changed = bytearray(data)
        changed[position] ^= 1
        try:
            survivor = Checkpoint.from_bytes(bytes(changed), "the file")
        except InputError:
            continue
        assert_same(survivor, checkpoint_at(1))


def test_a_damaged_checkpoint_gives_way_to_the_one_before(tmp_path, caplog):
    folder = RunFolder(str(tmp_path))
    for iteration in (1, 3):
        save_checkpoint(folder, iteration, checkpoint_at(iteration), keep=2)
    folder.write_bytes("checkpoints/00000003.safetensors", b"")
    assert_same(latest_checkpoint(folder), checkpoint_at(1))
    assert "00000003.safetensors is damaged" in caplog.text
    save_checkpoint(folder, 2, checkpoint_at(2), keep=1)
    assert_same(latest_checkpoint(folder), checkpoint_at(2))
    folder.remove("checkpoints/00000002.safetensors")
    with pytest.raises(InputError, match=r"00000003\.safetensors is damaged"):
        latest_checkpoint(folder)


def test_a_newer_format_is_refused_and_not_skipped(tmp_path, monkeypatch):
    folder = RunFolder(str(tmp_path))
    save_checkpoint(folder, 1, checkpoint_at(1), keep=2)
    with monkeypatch.context() as future:
        future.setattr(checkpoints, "CHECKPOINT_FORMAT", 2)
        save_checkpoint(folder, 2, checkpoint_at(2), keep=2)
    with pytest.raises(InputError, match=r"00000002\.safetensors has format 2"):
        latest_checkpoint(folder)
