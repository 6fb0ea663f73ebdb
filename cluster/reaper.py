"""Clears away a private Ray, processes and folder, when its owner ends in whatever way.

Ray's own processes follow their parent, but its two agents first spend a minute trying to report
the death. So this file also runs as a small process that waits for its owner's pipe to close.
"""

import contextlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator

import psutil

_MARK = "OPTMM_PRIVATE_RAY"


@contextlib.contextmanager
def reaping(folder: str) -> Iterator[dict[str, str]]:
    """Yield an environment. Processes that inherit it end with the block, and `folder` goes too."""
    # In a session of its own, so that a signal to our process group does not reach it.
    reaper = subprocess.Popen(
        [sys.executable, "-P", __file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        # SPT_NOENV keeps a process that retitles itself from writing over its environment.
        yield {_MARK: folder, "SPT_NOENV": "1"}
    finally:
        reaper.communicate(b"\n")  # a forked child may be holding the pipe open


def _kill_marked(folder: str) -> bool:
    """Whether any was found."""
    found = False
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get(_MARK) == folder:
                process.kill()
                found = True
    return found


def _reap(folder: str) -> None:
    os.read(sys.stdin.fileno(), 1)
    for _ in range(100):  # again, for children born during the last pass
        if not _kill_marked(folder):
            break
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1])
