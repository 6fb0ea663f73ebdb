"""A small network of namespaces, which times sums of a gradient. `network.py` runs it as a script.

The hub has a namespace of its own, and a veth pair to each member's. No namespace has a name or a
way out, so all of it goes when the processes end.
"""

import contextlib
import json
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from collections import deque
from typing import Any

_MEMBERS = 4
_REPEATS = 40
_EVERY_PROTOCOL = socket.htons(3)
# With this option a frame keeps its offloaded checksum and segmentation, in a header before it.
_SOL_PACKET, _PACKET_VNET_HDR, _HEADER_BYTES = 263, 15, 10
_LARGEST_FRAME = 2**17


class Relay(threading.Thread):
    """A switch that holds each frame for `delay` seconds. Not every kernel has netem."""

    def __init__(self, devices: list[str]) -> None:
        super().__init__(daemon=True)
        self.delay = 0.0
        self._ports = [
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW, _EVERY_PROTOCOL) for _ in devices
        ]
        for port, device in zip(self._ports, devices, strict=True):
            port.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
            port.bind((device, 0))

    def run(self) -> None:
        held: deque[tuple[float, socket.socket, bytes]] = deque()
        with contextlib.suppress(OSError):  # a member has ended, and its device with it
            while True:
                pause = max(held[0][0] - time.perf_counter(), 0.0) if held else None
                for source in select.select(self._ports, [], [], pause)[0]:
                    frame, due = source.recv(_LARGEST_FRAME), time.perf_counter() + self.delay
                    held.extend((due, port, frame) for port in self._bound_for(frame, source))
                while held and held[0][0] <= time.perf_counter():
                    _, port, frame = held.popleft()
                    port.send(frame)

    def _bound_for(self, frame: bytes, source: socket.socket) -> list[socket.socket]:
        address = frame[_HEADER_BYTES : _HEADER_BYTES + 6]
        is_broadcast = address[0] & 1
        return (
            [p for p in self._ports if p is not source]
            if is_broadcast
            else [self._ports[address[5]]]
        )


def hub(floats: int, rounds: int, cases: list[tuple[int, float]]) -> None:
    """For each (members, delay in seconds), by rising delay, print the times as JSON."""
    command = ["unshare", "--net", sys.executable, "-m", __spec__.name, "member"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 1}
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="optmm-bench-"))
        members: list[Any] = []
        for rank in range(_MEMBERS):
            members.append(subprocess.Popen([*command, str(rank)], text=True, **pipes))
            stack.callback(members[-1].kill)
        _ip("link add name switch up type bridge")
        for rank, member in enumerate(members):
            member.stdout.readline()  # it is in its namespace
            peer = f"name wire address 02:00:00:00:00:{rank:02x} netns {member.pid}"
            _ip(f"link add name port{rank} up master switch type veth peer {peer}")
            print(file=member.stdin)
        relay = None
        for number, (size, delay) in enumerate(cases):
            if delay:
                relay = relay or _relay_for_the_bridge()
                relay.delay = delay
            for member in members[:size]:
                print(json.dumps([f"{folder}/{number}", size, floats, rounds]), file=member.stdin)
            first, *_ = (member.stdout.readline() for member in members[:size])
            print(json.dumps(json.loads(first)))  # a member that died has answered with no JSON


def member(rank: int) -> None:
    print(flush=True)
    sys.stdin.readline()  # the hub has made the device
    _ip(f"address add 192.0.2.{rank + 1}/24 dev wire")
    _ip("link set wire up")
    _ip("link set lo up")
    for line in sys.stdin:
        print(json.dumps(_time_sums(rank, *json.loads(line))), flush=True)


def _time_sums(rank: int, store: str, size: int, floats: int, rounds: int) -> dict[str, Any]:
    import numpy as np
    import torch
    from torch import distributed

    from cluster.collectives import sum_over_group, without_preemption

    distributed.init_process_group("gloo", f"file://{store}", rank=rank, world_size=size)
    gradient = np.zeros(floats, np.float32)
    methods = {
        "pairs": lambda: sum_over_group(gradient),
        "ring": without_preemption()(lambda: distributed.all_reduce(torch.from_numpy(gradient))),
    }
    seconds: dict[str, list[float]] = {name: [] for name in methods}
    for _ in range(rounds + 1):
        for name, method in methods.items():
            seconds[name].append(timeit.timeit(method, number=_REPEATS) / _REPEATS)
    distributed.destroy_process_group()
    return {name: each[1:] for name, each in seconds.items()}


def _relay_for_the_bridge() -> Relay:
    _ip("link delete switch")
    relay = Relay([f"port{rank}" for rank in range(_MEMBERS)])
    relay.start()
    return relay


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


if __name__ == "__main__":
    role, *arguments = sys.argv[1:]
    member(int(arguments[0])) if role == "member" else hub(*map(json.loads, arguments))
