"""A lock that allows one writer per folder on any storage, and needs no cleanup after a crash.

A run writes its own lock file, and holds the folder if it then sees no other. A lock is broken once
its process is known to have ended. Where that cannot be known, it is broken once its heartbeat file
has stopped changing for a while. Clocks of different machines are never compared.

Breaking a live run's lock by mistake is safe, because writes are fenced. A writer stages a file,
checks its lock, and only then moves the file into place. A successor removes the lock, and then all
staged files. So a late write either fails the check or finds nothing to move.
"""

import logging
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import msgspec
import psutil

from distpair.errors import InputError, RunError
from distpair.storage.backends import Backend
from distpair.storage.folder import Folder, StorageError, unusable_output
from distpair.storage.retries import Outage
from distpair.storage.urls import is_url

logger = logging.getLogger(__name__)

PRIVATE = "_distpair"
LOCKS = f"{PRIVATE}/locks"
STAGING = f"{PRIVATE}/staging"
HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 20.0


class FolderBusy(RunError):
    """Another run holds the folder."""


class LockedFolder(Folder):
    """A folder that can be changed, from any process, only while its lock is held."""

    def __init__(self, folder: Folder, token: str) -> None:
        super().__init__(folder.url, folder.storage_options)
        self.token = token

    def require_lock(self) -> None:
        if not self.exists(f"{LOCKS}/{self.token}"):
            raise RunError(
                f"this run's lock on {self.location()} is gone: another run has taken the folder "
                "over, or the folder was removed. Correct that, then run again."
            )

    def remove(self, path: str) -> None:
        self.require_lock()
        super().remove(path)

    def remove_tree(self, folder: str) -> None:
        self.require_lock()
        super().remove_tree(folder)

    def _staging_path(self, path: str) -> str:
        return f"{STAGING}/{uuid.uuid4().hex}"

    def _publish(self, store: Backend, staged: str, path: str) -> None:
        self.require_lock()
        try:
            store.move(staged, path)
        except FileNotFoundError:
            self.require_lock()
            raise


@contextmanager
def lock(folder: Folder) -> Iterator[LockedFolder]:
    """Hold `folder`, creating it if need be. Raises `FolderBusy` if a live run has it."""
    folder = Folder(folder.url, folder.storage_options)
    token = uuid.uuid4().hex
    stop, tried_release = threading.Event(), threading.Event()
    beater = threading.Thread(target=_beat, args=(folder, token, stop, tried_release), daemon=True)
    try:
        with unusable_output():
            _acquire(folder, token)
            if is_url(folder.url):
                _probe_storage(folder, token)
        for staged in folder.sizes(STAGING):
            folder.remove(staged)
        beater.start()
        yield LockedFolder(folder, token)
    except Outage:
        if not beater.is_alive():  # The lock file may exist. The thread removes it later.
            stop.set()
            beater.start()
        raise
    finally:
        stop.set()
        if beater.ident:
            tried_release.wait(SILENCE_SECONDS)
        else:
            _release(folder, token)


class _Holder(msgspec.Struct):
    """The process that wrote a lock. Its `pid` means something only within its `scope`."""

    host: str
    scope: str
    pid: int
    born: float

    @classmethod
    def this_process(cls) -> "_Holder":
        return cls(socket.gethostname(), _scope(), os.getpid(), _birth(psutil.Process()))

    def is_alive(self) -> bool | None:
        """Return whether the process still runs, or None if this machine cannot tell."""
        if (self.host, self.scope) != (socket.gethostname(), _scope()):
            return None
        try:
            process = psutil.Process(self.pid)
            same = abs(_birth(process) - self.born) < 2  # Process ids are reused.
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except (psutil.Error, ValueError):
            return None


def _scope() -> str:
    """Identify this boot and this container, or return "" if the system does not say."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return ""


def _birth(process: psutil.Process) -> float:
    """Return the seconds from boot to the start of `process`. Setting the clock has no effect."""
    return float(process.create_time() - psutil.boot_time())


def _acquire(folder: Folder, token: str) -> None:
    while True:
        for rival in _tokens(folder):
            _wait_for_rival(folder, rival)
            folder.remove(f"{LOCKS}/{rival}")
        folder.put(f"{LOCKS}/{token}", msgspec.json.encode(_Holder.this_process()))
        if not set(_tokens(folder)) - {token}:
            return
        folder.remove(f"{LOCKS}/{token}")  # Two runs arrived at once, so both back off.
        time.sleep(random.SystemRandom().uniform(0.05, 0.5))


def _probe_storage(folder: Folder, token: str) -> None:
    """Refuse storage on which a file cannot be written, replaced, listed and removed."""
    path = f"{STAGING}/{token}.probe"

    def require(holds: bool, fault: str) -> None:
        if not holds:
            raise InputError(
                f"cannot keep a run in {folder.location()}: its file system {fault}. Write to "
                "a local or shared disk, or to an object store such as S3."
            )

    try:
        for content in (b"first", b"the second"):
            folder.write(path, content)
            require(folder.read_bytes(path) == content, "does not return what was last written")
        require(folder.sizes(STAGING).get(path) == len(content), "does not list new files")
    except FileNotFoundError:
        require(False, "does not find a file that was just written")
    finally:
        folder.remove(path)
    require(not folder.exists(path), "does not remove files")


def _tokens(folder: Folder) -> list[str]:
    return [name for name in folder.list(LOCKS) if not name.startswith(".")]


def _wait_for_rival(folder: Folder, rival: str) -> None:
    """Return once the run that holds the lock `rival` has ended. Raise if it is still alive."""
    holder = None
    with suppress(FileNotFoundError, ValueError, msgspec.DecodeError):
        holder = msgspec.json.decode(folder.read_bytes(f"{LOCKS}/{rival}"), type=_Holder)
    alive = holder.is_alive() if holder else None
    if alive or (alive is None and _has_heartbeat(folder, rival)):
        who = f" (process {holder.pid} on {holder.host})" if holder else ""
        raise FolderBusy(
            f"{folder.location()} is in use by another run{who}. Wait for it to end, stop it, "
            "or choose another folder."
        )


def _has_heartbeat(folder: Folder, rival: str) -> bool:
    """Watch the heartbeat file of the lock `rival`, and return whether it changes."""

    def read() -> bytes | None:
        with suppress(FileNotFoundError):
            return folder.read_bytes(_heartbeat_path(rival))
        return None

    logger.info(
        "%s is locked from elsewhere; waiting up to %g s to see if that run is still alive.",
        folder.location(),
        SILENCE_SECONDS,
    )
    first, deadline = read(), time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline and folder.exists(f"{LOCKS}/{rival}"):
        time.sleep(HEARTBEAT_SECONDS / 4)
        if read() not in (first, None):
            return True
    return False


def _beat(
    folder: Folder, token: str, stop: threading.Event, tried_release: threading.Event
) -> None:
    """Update the heartbeat file until `stop` is set, and then release the lock."""
    for beat in count():
        with suppress(StorageError, Outage):
            if folder.exists(f"{LOCKS}/{token}"):
                folder.put(_heartbeat_path(token), b"%d" % beat)
        if stop.wait(HEARTBEAT_SECONDS):
            break
    # A process may outlive its run, as a notebook does, so the lock must go when storage is back.
    while not _release(folder, token):
        tried_release.set()
        time.sleep(HEARTBEAT_SECONDS)
    tried_release.set()


def _release(folder: Folder, token: str) -> bool:
    """Remove the lock, and return whether the storage allowed that."""
    with suppress(StorageError, Outage):
        folder.remove(_heartbeat_path(token))
        folder.remove(f"{LOCKS}/{token}")
        return True
    return False


def _heartbeat_path(token: str) -> str:
    return f"{STAGING}/{token}.pulse"
