"""TensorBoard's event files, made whole in memory, so that they can go to any run folder."""

import struct
import time
from collections.abc import Iterator, Mapping

from tensorboardX.proto.event_pb2 import Event
from tensorboardX.proto.summary_pb2 import Summary
from tensorboardX.record_writer import masked_crc32c


def encode_events(scalars_by_step: Mapping[int, Mapping[str, float]]) -> bytes:
    """One event file."""
    return b"".join(_record(event.SerializeToString()) for event in _events(scalars_by_step))


def _events(scalars_by_step: Mapping[int, Mapping[str, float]]) -> Iterator[Event]:
    now = time.time()
    yield Event(wall_time=now, file_version="brain.Event:2")
    for step, scalars in scalars_by_step.items():
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        yield Event(wall_time=now, step=step, summary=Summary(value=values))


def _record(payload: bytes) -> bytes:
    length = struct.pack("<Q", len(payload))
    return b"".join(part + struct.pack("<I", masked_crc32c(part)) for part in (length, payload))
