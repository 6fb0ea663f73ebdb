"""`optmm` commands as real processes, which a test can hold at any write, signal or kill."""

import contextlib
import ctypes
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from typing import NamedTuple

from tests.support.forks import FORKS, fork_service, forking_workers

_LONGEST_WAIT = 400  # only keeps a broken test from hanging


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str


class Command:
    """Use it in a `with` block. It starts at once, and is held before its first write."""

    def __init__(self, *arguments, env=None, prepare=None):
        """`prepare` is an importable function for the new process to call first."""
        self._logs = tempfile.TemporaryDirectory()
        self._gate, other_end = FORKS.Pipe()
        self._is_held = False
        environment = dict(os.environ if env is None else env) | fork_service()
        self._process = FORKS.Process(
            target=_run,
            args=([*map(str, arguments)], environment, self._logs.name, other_end, prepare),
        )
        self._process.start()
        other_end.close()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_exception):
        self.kill()
        self._logs.cleanup()

    def run_until(self, pattern):
        """Hold it where a file whose path matches is written, but is not yet in its place."""
        while (path := self._next_write()) is not None:
            if re.search(pattern, path):
                return path
        raise AssertionError(f"It never wrote {pattern}: {self.finish()}")

    def release(self):
        """Let it go on to its next write."""
        if self._is_held:
            self._is_held = False
            with contextlib.suppress(OSError):
                self._gate.send(None)

    def finish(self):
        while self._next_write() is not None:
            pass
        self._process.join(_LONGEST_WAIT)
        output = (Path(self._logs.name, name).read_text() for name in ("stdout", "stderr"))
        return Outcome(self._process.exitcode, *output)

    def send(self, number):
        """To its whole process group, as a terminal or `timeout` does."""
        os.killpg(self.pid, number)

    def kill(self):
        if self._process.is_alive():
            os.kill(self.pid, signal.SIGKILL)
        self._process.join()

    def _next_write(self):
        self.release()
        assert self._gate.poll(_LONGEST_WAIT), "it hangs"
        try:
            path = self._gate.recv()
        except (EOFError, ConnectionError):
            return None
        self._is_held = True
        return path


def optmm(*arguments, **options):
    """Run a command to its end."""
    with Command(*arguments, **options) as command:
        return command.finish()


def _run(arguments, environment, logs, gate, prepare):
    os.setsid()
    os.set_inheritable(gate.fileno(), False)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, name in enumerate(("stdout", "stderr"), start=1):
        os.dup2(os.open(Path(logs, name), os.O_WRONLY | os.O_CREAT), descriptor)
    _ask_before_each_write(gate)
    if prepare is not None:
        prepare()
    from jobs.cli import main

    with forking_workers():
        main(arguments)


def _ask_before_each_write(gate):
    from cluster.stores import RemoteStore

    one_at_a_time = threading.Lock()

    def ask(path):
        if threading.current_thread().name.startswith(("MainThread", "optmm-logs")):
            with one_at_a_time:
                gate.send(str(path))
                gate.recv()

    sys.addaudithook(lambda event, details: event == "os.rename" and ask(details[1]))
    publish = RemoteStore._publish
    RemoteStore._publish = lambda store, source, path: (ask(path), publish(store, source, path))


def refuse_to_unpickle():
    """A `prepare` that ends the process at any unpickling but Numba's, of its own kernels."""

    def check(event, _details):
        if event == "pickle.find_class":
            files = [frame.filename for frame in traceback.extract_stack()]
            if not any("/numba/" in name for name in files):
                traceback.print_stack()
                os._exit(99)

    sys.addaudithook(check)


def set_patience(seconds):
    """A `prepare` that sets how long the command waits for a runner that can work."""
    from cluster import fanout

    fanout.PATIENCE_SECONDS = seconds


def mount_privately(folder, place):
    """A `prepare` after which this process, and no other, sees `folder` at `place`."""
    new_mount_namespace = 0x20000
    assert ctypes.CDLL(None).unshare(new_mount_namespace) == 0
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)
    subprocess.run(["mount", "--bind", folder, place], check=True)
