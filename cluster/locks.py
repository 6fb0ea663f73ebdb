"""One writer to a run: a kernel lock on a disk, and a lease behind a URI."""

import contextlib
import json
import logging
import os
import secrets
import socket
import threading
import time
from pathlib import Path

import filelock
import psutil

from cluster import stores

LOCK_FILE = ".lock"
LEASE_FOLDER = ".leases"
RENEW_SECONDS = 3.0
EXPIRE_SECONDS = 20.0

logger = logging.getLogger("optmm")


class DiskLock:
    """The kernel frees it when its holder dies, however that happens."""

    lost = False

    def __init__(self, store: stores.Store) -> None:
        self._path = Path(store.root, LOCK_FILE)
        self._lock = filelock.FileLock(self._path, timeout=0, thread_local=False)

    def acquire(self) -> bool:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            return False
        return True

    def release(self) -> None:
        self._lock.release()


class Lease:
    """A claim that its holder keeps rewriting, and that others may remove once it stands still.

    Each contender writes its own claim before it looks for others, so two can never both see
    none. Expiry is judged by watching, so the machines' clocks need not agree.
    """

    def __init__(self, store: stores.Store) -> None:
        self.lost = False
        self._store = store
        self._name = f"{LEASE_FOLDER}/{secrets.token_hex(8)}"
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self) -> bool:
        self._write_claim()
        self._renewer.start()
        acquired = False
        try:
            claims = [f"{LEASE_FOLDER}/{n}" for n in stores.names_in(self._store, LEASE_FOLDER)]
            acquired = all(self._evict(claim) for claim in claims if claim != self._name)
        finally:
            if not acquired:
                self.release()
        return acquired

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with contextlib.suppress(OSError):  # a claim left behind expires
            self._store.remove(self._name)

    def _evict(self, name: str) -> bool:
        """Remove another's claim, unless it shows that its holder is alive."""
        claim = self._read_claim(name)
        if claim is not None and not _died_on_this_machine(claim):
            logger.warning("Waiting up to %.0f s for the run's last writer.", EXPIRE_SECONDS)
            deadline = time.monotonic() + EXPIRE_SECONDS
            while time.monotonic() < deadline:
                time.sleep(RENEW_SECONDS / 6)
                latest = self._read_claim(name)
                if latest != claim:
                    return latest is None
        self._store.remove(name)
        return True

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with contextlib.suppress(OSError):  # an outage: the next renewal may get through
                if self._read_claim(self._name) is None:
                    self.lost = True
                    return
                self._write_claim()

    def _write_claim(self) -> None:
        claim = {"machine": _machine(), "pid": os.getpid(), "renewed": time.time()}
        self._store.write(self._name, json.dumps(claim).encode())

    def _read_claim(self, name: str) -> bytes | None:
        try:
            return stores.read(self._store, name)
        except FileNotFoundError:
            return None


def _machine() -> str:
    """Equal for two processes only if a process id means the same to both."""
    namespace = Path("/proc/self/ns/pid")
    inode = namespace.stat().st_ino if namespace.exists() else 0
    return f"{socket.gethostname()} {psutil.boot_time():.0f} {inode}"


def _died_on_this_machine(claim: bytes) -> bool:
    try:
        holder = json.loads(claim)
        return holder["machine"] == _machine() and not psutil.pid_exists(holder["pid"])
    except (ValueError, KeyError, TypeError):
        return False
