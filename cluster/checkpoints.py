"""Checkpoints without pickle. Each is one safetensors file, so it appears whole or not at all."""

import hashlib
import json
import logging
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from cluster.run_folder import RunFolder
from env.errors import InputError, require_known_format

CHECKPOINT_FORMAT = 1

_FOLDER = "checkpoints"
_NAME = re.compile(r"(\d+)\.safetensors")
_METADATA_KEY = "optmm"
_HEADER_SIZE_BYTES = 8

logger = logging.getLogger("optmm")


class DamagedCheckpointError(InputError):
    """The file was cut short or altered."""


@dataclass(frozen=True)
class Checkpoint:
    """Named arrays, and a `state` of whatever JSON can hold."""

    arrays: dict[str, np.ndarray]
    state: dict[str, Any]

    def part(self, prefix: str) -> dict[str, np.ndarray]:
        """The arrays named "prefix/NAME", by NAME."""
        names = [name for name in self.arrays if name.startswith(f"{prefix}/")]
        return {name.removeprefix(f"{prefix}/"): self.arrays[name] for name in names}

    def to_bytes(self) -> bytes:
        arrays = {name: np.asarray(array, order="C") for name, array in self.arrays.items()}
        header = {"format": CHECKPOINT_FORMAT, "state": self.state, "sha256": self._digest()}
        return safetensors.numpy.save(arrays, {_METADATA_KEY: json.dumps(header)})

    @classmethod
    def from_bytes(cls, data: bytes, source: str) -> Self:
        """Read the bytes of the file that `source` names in messages."""
        try:
            arrays = {name: array.copy() for name, array in safetensors.numpy.load(data).items()}
            end = _HEADER_SIZE_BYTES + int.from_bytes(data[:_HEADER_SIZE_BYTES], "little")
            metadata = json.loads(data[_HEADER_SIZE_BYTES:end])["__metadata__"]
            header = dict(json.loads(metadata[_METADATA_KEY]))
            version = header["format"]
        except (SafetensorError, ValueError, KeyError, TypeError) as error:
            raise DamagedCheckpointError(f"{source} is damaged: {error}.") from None
        require_known_format(version, CHECKPOINT_FORMAT, source)
        checkpoint = cls(dict(sorted(arrays.items())), header.get("state", {}))
        if checkpoint._digest() != header.get("sha256"):
            raise DamagedCheckpointError(f"{source} is damaged: its checksum does not match.")
        return checkpoint

    def _digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.state).encode())
        for name in sorted(self.arrays):
            array = np.asarray(self.arrays[name])
            digest.update(f"{name} {array.dtype} {array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


def save_checkpoint(folder: RunFolder, iteration: int, checkpoint: Checkpoint, keep: int) -> None:
    """Store a checkpoint, and only then remove all but the last `keep`."""
    folder.write_bytes(_name(iteration), checkpoint.to_bytes())
    earlier = [saved for saved in _iterations_newest_first(folder) if saved < iteration]
    for saved in earlier[max(keep - 1, 0) :]:
        folder.remove(_name(saved))


def latest_checkpoint(folder: RunFolder) -> Checkpoint | None:
    """The newest sound checkpoint, or None if none was saved. All damaged is an InputError."""
    damaged: list[DamagedCheckpointError] = []
    for iteration in _iterations_newest_first(folder):
        name = _name(iteration)
        try:
            checkpoint = Checkpoint.from_bytes(folder.read_bytes(name), folder.describe(name))
        except DamagedCheckpointError as error:
            damaged.append(error)
            continue
        for skipped in damaged:
            logger.warning("%s Going back to iteration %d.", skipped, iteration)
        return checkpoint
    if damaged:
        raise damaged[0]
    return None


def _name(iteration: int) -> str:
    return f"{_FOLDER}/{iteration:08d}.safetensors"


def _iterations_newest_first(folder: RunFolder) -> list[int]:
    matches = map(_NAME.fullmatch, folder.list(_FOLDER))
    return sorted((int(match[1]) for match in matches if match), reverse=True)
