"""Map the files of a stored graph into memory.

Each machine checks a file against its checksum once, and downloads it once if it lies on an object
store or only the client sees it. All the machine's processes then share its pages.
"""

import getpass
import mmap
import os
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from weakref import WeakValueDictionary

import xxhash

from distpair.errors import DistpairError, InputError, RunError
from distpair.runs.receipts import Stamp
from distpair.runs.watching import Watch
from distpair.storage.folder import Folder
from distpair.storage.relay import relay_to, using_relay
from distpair.storage.urls import is_url

_BLOCK_BYTES = 2**24
_KEPT_SECONDS = 24 * 3600  # how long the cache keeps a file after its last use
_PATIENCE_SECONDS = 600  # how long to wait for another process that checks or downloads a file


class _Mapping(mmap.mmap):
    watch: Watch


_MAPPINGS: WeakValueDictionary[tuple[str, Stamp], _Mapping] = WeakValueDictionary()
_MAPPINGS_LOCK = threading.Lock()


def cache_folder() -> Path:
    """Return the folder for this machine's downloads, and its notes of the files it has checked."""
    if chosen := os.environ.get("DISTPAIR_CACHE"):
        os.makedirs(chosen, exist_ok=True)
        return Path(chosen)
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"distpair-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and folder.lstat().st_uid != user:
        raise PermissionError(f"{folder} belongs to another user")
    return folder


def map_file(folder: Folder, path: str, stamp: Stamp, reader: str) -> mmap.mmap:
    """Map a file that must match `stamp`, and watch it on behalf of `reader` (see `watching`).

    A process shares one mapping of a file, because a second would count against its memory again.
    """
    with _MAPPINGS_LOCK:
        mapping = _MAPPINGS.get((folder.url, stamp))
        if mapping is None or mapping.watch.has_changed():
            mapping = _MAPPINGS[folder.url, stamp] = _map_stored(folder, path, stamp)
        mapping.watch.readers.add(reader)
        return mapping


def _map_stored(folder: Folder, path: str, stamp: Stamp) -> _Mapping:
    mapping = None
    if relay_to(folder.url):
        # Any copy with the right checksum will do, so the client's is only the second choice.
        with suppress(DistpairError, OSError), using_relay(None):
            mapping = _map_own(folder, path, stamp)
        if mapping is None:
            mapping = _map_download(folder, path, stamp)
    else:
        mapping = _map_own(folder, path, stamp)
    if mapping is None:
        raise InputError(
            f"{folder.location(path)} is missing or damaged, or the graph was replaced while it "
            "was in use. If it was replaced, run this command again; otherwise run "
            "`distpair prepare` again to repair it."
        )
    return mapping


def _map_own(folder: Folder, path: str, stamp: Stamp) -> _Mapping | None:
    if is_url(folder.url):
        return _map_download(folder, path, stamp)
    return _map_local(Path(folder.url, path), stamp)


def _map_local(path: Path, stamp: Stamp) -> _Mapping | None:
    """Map a local file, or return None if it is missing or does not match `stamp`.

    The mapping is copy-on-write although nothing writes to it, because numba would compile its
    kernels again for read-only arrays.
    """
    with suppress(FileNotFoundError), path.open("rb") as file:
        watch = Watch(file.fileno(), str(path))
        if stamp.size < _BLOCK_BYTES:
            # A private copy costs no more than the check, and no overwrite can make it crash.
            data = file.read(_BLOCK_BYTES)
            if Stamp.of(data) != stamp:
                return None
            mapping = _Mapping(-1, stamp.size, access=mmap.ACCESS_COPY)
            mapping[:] = data
        elif _is_whole(file, stamp):
            mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_COPY)
        else:
            return None
        mapping.watch = watch
        watch.follow(mapping)
        return mapping
    return None


def _is_whole(file: IO[bytes], stamp: Stamp) -> bool:
    """Return whether a large file matches `stamp`, and leave a note in the cache if it does.

    The note's name includes the file's ctime. Any write moves that, so a note is never stale.
    """

    def matches() -> bool:
        file.seek(0)
        return Stamp.of(lambda: iter(lambda: file.read(_BLOCK_BYTES), b"")) == stamp

    state = os.fstat(file.fileno())
    identity = stamp, state.st_dev, state.st_ino, state.st_size, state.st_ctime_ns
    try:
        note = cache_folder() / f"{xxhash.xxh3_128_hexdigest(repr(identity).encode())}.checked"
        if not note.exists():
            with _cache_lock(note):
                if not note.exists() and not matches():
                    return False
                note.touch()
        return True
    except OSError:  # With nowhere to keep notes, every process checks for itself.
        return matches()


def _map_download(folder: Folder, path: str, stamp: Stamp) -> _Mapping | None:
    """Map the cache's copy of a remote file. Download the file if that is missing or damaged."""
    try:
        copy = cache_folder() / f"{xxhash.xxh3_128_hexdigest(repr(stamp).encode())}.copy"
        with _cache_lock(copy):
            if (mapping := _map_local(copy, stamp)) is None:
                _download(folder, path, stamp.size, copy)
                if (mapping := _map_local(copy, stamp)) is None:
                    copy.unlink(missing_ok=True)
        return mapping
    except OSError as error:
        if isinstance(error, RunError):
            raise
        raise RunError(
            f"cannot keep a local copy of {folder.location(path)}: {error}. "
            "Set DISTPAIR_CACHE to a folder with room for the graph."
        ) from None


def _download(folder: Folder, path: str, size: int, copy: Path) -> None:
    staged = copy.with_suffix(f".{uuid.uuid4().hex}")
    try:
        with staged.open("wb") as file, suppress(FileNotFoundError):
            for start in range(0, size, _BLOCK_BYTES):
                file.writelines(
                    folder.read_ranges([(path, start, min(start + _BLOCK_BYTES, size))])
                )
        os.replace(staged, copy)
    finally:
        staged.unlink(missing_ok=True)


def _evict(cache: Path) -> None:
    """Remove the files that have gone unused. A process that has one mapped is not affected."""
    for used in cache.glob("*.used"):
        with suppress(OSError):
            if time.time() - used.stat().st_mtime > _KEPT_SECONDS:
                for file in cache.glob(f"{used.stem}.*"):
                    file.unlink()


@contextmanager
def _cache_lock(file: Path) -> Iterator[None]:
    """Let one process at a time work on `file`. Two at once would only waste time."""
    from filelock import FileLock, Timeout  # Importing it at the top would slow `predict` down.

    lock = FileLock(file.with_suffix(".lock"))
    with suppress(Timeout):
        lock.acquire(_PATIENCE_SECONDS)
    try:
        file.with_suffix(".used").touch()  # Touching the copy itself would move its ctime.
        _evict(file.parent)
        yield
    finally:
        lock.release()
