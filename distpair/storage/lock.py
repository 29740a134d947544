"""One writer to a folder, on any storage, with nothing to clear by hand after a crash.

A run puts a file of its own among the locks, and holds the folder if it then sees no other.
A lock is broken once its process is known to have ended or, where that cannot be known, once its
pulse has stood still for a while. No two clocks are compared.

Breaking a live run's lock by mistake is safe, because writes are fenced. A writer stages a file,
checks its lock, and only then moves the file into place; a successor removes the lock, and then
all staged files. So a late write fails at the check, or finds nothing to move.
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
PULSE_SECONDS = 2.0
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
                "over, it was removed, or a worker that joined late cannot see it. Put that "
                "right, then run again."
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
    pulse = threading.Thread(target=_beat, args=(folder, token, stop, tried_release), daemon=True)
    try:
        with unusable_output():
            _acquire(folder, token)
            if is_url(folder.url):
                _probe_storage(folder, token)
        for staged in folder.sizes(STAGING):
            folder.remove(staged)
        pulse.start()
        yield LockedFolder(folder, token)
    except Outage:
        if not pulse.is_alive():  # The lock may be written, and can go only when storage is back.
            stop.set()
            pulse.start()
        raise
    finally:
        stop.set()
        if pulse.ident:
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
        """None if that cannot be told from here."""
        if (self.host, self.scope) != (socket.gethostname(), _scope()):
            return None
        try:
            process = psutil.Process(self.pid)
            same = abs(_birth(process) - self.born) < 2  # process ids are reused
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except (psutil.Error, ValueError):
            return None


def _scope() -> str:
    """This boot and this container, where the system tells."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return ""


def _birth(process: psutil.Process) -> float:
    """Seconds from boot to the start of `process`, which setting the clock does not change."""
    return float(process.create_time() - psutil.boot_time())


def _acquire(folder: Folder, token: str) -> None:
    while True:
        for rival in _tokens(folder):
            _outlast(folder, rival)
            folder.remove(f"{LOCKS}/{rival}")
        folder.put(f"{LOCKS}/{token}", msgspec.json.encode(_Holder.this_process()))
        if not set(_tokens(folder)) - {token}:
            return
        folder.remove(f"{LOCKS}/{token}")  # Two came at once; both step back.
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


def _outlast(folder: Folder, rival: str) -> None:
    """Return once the run that holds the lock `rival` is gone; raise if it lives."""
    holder = None
    with suppress(FileNotFoundError, ValueError, msgspec.DecodeError):
        holder = msgspec.json.decode(folder.read_bytes(f"{LOCKS}/{rival}"), type=_Holder)
    alive = holder.is_alive() if holder else None
    if alive or (alive is None and _has_pulse(folder, rival)):
        who = f" (process {holder.pid} on {holder.host})" if holder else ""
        raise FolderBusy(
            f"{folder.location()} is in use by another run{who}. Wait for it to end, stop it, "
            "or choose another folder."
        )


def _has_pulse(folder: Folder, rival: str) -> bool:
    def read() -> bytes | None:
        with suppress(FileNotFoundError):
            return folder.read_bytes(_pulse_path(rival))
        return None

    logger.info(
        "%s is locked from elsewhere; waiting up to %g s to see if that run is still alive.",
        folder.location(),
        SILENCE_SECONDS,
    )
    first, deadline = read(), time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline and folder.exists(f"{LOCKS}/{rival}"):
        time.sleep(PULSE_SECONDS / 4)
        if read() not in (first, None):
            return True
    return False


def _beat(
    folder: Folder, token: str, stop: threading.Event, tried_release: threading.Event
) -> None:
    for beat in count():
        with suppress(StorageError, Outage):
            if folder.exists(f"{LOCKS}/{token}"):
                folder.put(_pulse_path(token), b"%d" % beat)
        if stop.wait(PULSE_SECONDS):
            break
    # A process may outlive its run, as a notebook does, so the lock must go when storage is back.
    while not _release(folder, token):
        tried_release.set()
        time.sleep(PULSE_SECONDS)
    tried_release.set()


def _release(folder: Folder, token: str) -> bool:
    with suppress(StorageError, Outage):
        folder.remove(_pulse_path(token))
        folder.remove(f"{LOCKS}/{token}")
        return True
    return False


def _pulse_path(token: str) -> str:
    return f"{STAGING}/{token}.pulse"
