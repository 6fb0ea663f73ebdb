"""One writer to a run: a kernel lock on a disk, and a lease behind a URI."""

import contextlib
import json
import logging
import math
import os
import secrets
import socket
import threading
import time
from pathlib import Path

import filelock
import psutil

from cluster import stores
from cluster.retries import Retries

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

    def is_held(self) -> bool:
        return True

    def release(self) -> None:
        self._lock.release()


class Lease:
    """A claim that its holder keeps rewriting, and that others may remove once it stands still.

    Each contender writes its own claim before it looks for others, so two can never both see
    none. Expiry is judged by watching, so the machines' clocks need not agree.
    """

    def __init__(self, store: stores.Store, retries: Retries | None = None) -> None:
        self.lost = False
        self._store = store
        self._retry = (retries or Retries("The run's store")).run
        self._name = f"{LEASE_FOLDER}/{secrets.token_hex(8)}"
        self._renewed_at = -math.inf
        self._renewing = threading.Lock()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self) -> bool:
        self._retry(self._write_claim)
        self._renewer.start()
        acquired = False
        try:
            names = self._retry(lambda: stores.names_in(self._store, LEASE_FOLDER))
            claims = [f"{LEASE_FOLDER}/{name}" for name in names if not stores.is_temporary(name)]
            acquired = all(self._evict(claim) for claim in claims if claim != self._name)
        finally:
            if not acquired:
                self.release()
        return acquired

    def is_held(self) -> bool:
        """After a silence in which another could have taken over, this asks the store."""
        if time.monotonic() - self._renewed_at > EXPIRE_SECONDS / 2:
            self._renew()
        return not self.lost

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with contextlib.suppress(OSError):  # a claim left behind expires
            self._store.remove(self._name)

    def _evict(self, name: str) -> bool:
        """Remove another's claim, unless it shows that its holder is alive."""
        claim = self._retry(lambda: self._read_claim(name))
        if claim is not None and not _died_on_this_machine(claim):
            logger.warning("Waiting up to %.0f s for the run's last writer.", EXPIRE_SECONDS)
            pause = RENEW_SECONDS / 6
            # Looks are counted, and not seconds: in an outage the holder cannot renew either.
            for _ in range(math.ceil(EXPIRE_SECONDS / pause)):
                time.sleep(pause)
                latest = self._retry(lambda: self._read_claim(name))
                if latest != claim:
                    return latest is None
        self._retry(lambda: self._store.remove(name))
        return True

    def _keep_renewing(self) -> None:
        while not self.lost and not self._released.wait(RENEW_SECONDS):
            with contextlib.suppress(OSError):  # an outage: the next renewal may get through
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            self.lost = self.lost or self._read_claim(self._name) is None
            if not self.lost:
                self._write_claim()

    def _write_claim(self) -> None:
        claim = {"machine": _machine(), "pid": os.getpid(), "renewed": time.time()}
        started = time.monotonic()
        self._store.write(self._name, json.dumps(claim).encode())
        self._renewed_at = started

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
