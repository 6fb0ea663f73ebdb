"""SIGINT and SIGTERM as requests to stop at the next checkpoint."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# `timeout` and some launchers deliver one signal twice: to the process, and to its group.
_ECHO_SECONDS = 0.1
_STDOUT, _STDERR = 1, 2
_SHOW_CURSOR = b"\x1b[?25h\n"


@dataclass
class StopRequest:
    """`requested` is the number of the signal that asked for a stop, or None."""

    requested: int | None = None
    _requested_at: float = 0.0

    def _receive(self, number: int, _frame: FrameType | None) -> None:
        if self.requested is None:
            self.requested, self._requested_at = number, time.monotonic()
        elif time.monotonic() - self._requested_at > _ECHO_SECONDS:
            _die_of(number)


@contextlib.contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """The first signal is only noted, for the loop to act on. A second ends the process at once."""
    request = StopRequest()
    with handlers_restored():
        if _is_main_thread():
            for number in _STOP_SIGNALS:
                signal.signal(number, request._receive)
        yield request


@contextlib.contextmanager
def handlers_restored() -> Iterator[None]:
    """Undo whatever the block does to the handlers of the two stop signals."""
    handlers = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None and _is_main_thread():
                signal.signal(number, handler)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _die_of(number: int) -> None:
    # Safe at any moment, since every write is atomic. A progress bar may have hidden the cursor.
    terminal = next(filter(os.isatty, (_STDERR, _STDOUT)), None)
    if terminal is not None:
        os.write(terminal, _SHOW_CURSOR)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
