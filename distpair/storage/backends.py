"""The file operations that a run folder needs, on a local disk and through fsspec.

Paths are taken literally, so fsspec's bulk operations, which expand `[1]` and `*`, are avoided.
"""

import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, Protocol, TypeVar

from distpair.storage.retries import Outage, retried, retried_open
from distpair.storage.urls import filesystem, is_url, redact

Bytes = bytes | memoryview
Chunks = Callable[[], Iterable[Bytes]]  # Content too large to hold. Each call yields all of it.
Span = tuple[str, int, int]  # A byte range of a file: its path, start and stop.

AZURE_COPY_SECONDS = 600.0  # How long Azure may take over one copy.
_AZURE_POLL_SECONDS = 0.2

_Result = TypeVar("_Result")


class Backend(Protocol):
    """Files addressed by a path relative to a root. A missing file raises FileNotFoundError."""

    def open(self, path: str) -> IO[bytes]: ...

    def read(self, path: str) -> bytes: ...

    def read_ranges(self, spans: Sequence[Span]) -> list[bytes]: ...

    def put(self, path: str, data: Bytes | Chunks) -> None: ...

    def move(self, source: str, target: str) -> None:
        """Move a file, replacing `target`. This is atomic where the storage allows it."""

    def remove(self, path: str) -> None: ...

    def remove_tree(self, path: str) -> None: ...

    def remove_if_empty(self, path: str) -> None: ...

    def exists(self, path: str) -> bool: ...

    def entries(self, path: str) -> dict[str, int | None]:
        """Map each name in a folder to the file's size, or to None for a subfolder."""


def open_backend(url: str, storage_options: Mapping[str, Any]) -> Backend:
    """Return the backend whose root is `url`, which may also be a local path."""
    return _Remote(url, storage_options) if is_url(url) else _Local(url)


class _Local:
    def __init__(self, root: str) -> None:
        self._root = root

    def open(self, path: str) -> IO[bytes]:
        return open(self._full(path), "rb")

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return file.read()

    def read_ranges(self, spans: Sequence[Span]) -> list[bytes]:
        found = []
        for path, start, stop in spans:
            with self.open(path) as file:
                file.seek(start)
                found.append(file.read(stop - start))
        return found

    def put(self, path: str, data: Bytes | Chunks) -> None:
        with open(self._with_parents(path), "wb") as file:
            file.writelines(data() if callable(data) else [data])

    def move(self, source: str, target: str) -> None:
        os.replace(self._full(source), self._with_parents(target))

    def remove(self, path: str) -> None:
        os.unlink(self._full(path))

    def remove_tree(self, path: str) -> None:
        full = self._full(path)
        is_folder = os.path.isdir(full) and not os.path.islink(full)
        (shutil.rmtree if is_folder else os.unlink)(full)

    def remove_if_empty(self, path: str) -> None:
        with suppress(OSError):
            os.rmdir(self._full(path))

    def exists(self, path: str) -> bool:
        try:
            os.lstat(self._full(path))
        except (FileNotFoundError, NotADirectoryError):
            return False
        return True

    def entries(self, path: str) -> dict[str, int | None]:
        found = {}
        with os.scandir(self._full(path)) as listing:
            for entry in listing:
                with suppress(FileNotFoundError):  # It was removed after it was listed.
                    found[entry.name] = None if entry.is_dir() else entry.stat().st_size
        return found

    def _full(self, path: str) -> str:
        return os.path.join(self._root, path) if path else self._root

    def _with_parents(self, path: str) -> str:
        full = self._full(path)
        os.makedirs(os.path.dirname(full), exist_ok=True)
        return full


class _Remote:
    """Files on any fsspec file system.

    Each request is retried separately, and a request that failed may still have taken effect.
    The file systems disagree on what `mv`, `rmdir` and `rm_file` do and on how they fail, so
    these methods check the outcome. They keep no state, and therefore adapt on a worker exactly
    as they do on the client.
    """

    def __init__(self, url: str, storage_options: Mapping[str, Any]) -> None:
        from fsspec.implementations.cached import CachingFileSystem

        self._system, root = filesystem(url, storage_options)
        while isinstance(self._system, CachingFileSystem):  # It would serve replaced files stale.
            self._system = self._system.fs
        self._root = root.rstrip("/")
        self._location = redact(url)
        # The asynchronous systems are object stores, where `mkdir` and `rmdir` act on buckets.
        self._has_folders = not self._system.async_impl

    def open(self, path: str) -> IO[bytes]:
        return retried_open(lambda: self._system.open(self._fresh(path), "rb"), self._location)

    def read(self, path: str) -> bytes:
        return bytes(self._retried(self._system.cat_file, self._fresh(path)))

    def read_ranges(self, spans: Sequence[Span]) -> list[bytes]:
        # Empty ranges are not requested, because a server may answer them with the whole file.
        wanted = [(self._fresh(path), start, stop) for path, start, stop in spans if start < stop]
        data = iter(self._retried(self._cat_ranges, wanted) if wanted else [])
        return [bytes(next(data)) if start < stop else b"" for _, start, stop in spans]

    def put(self, path: str, data: Bytes | Chunks) -> None:
        self._make_parents(path)
        if callable(data):
            self._retried(self._stream, self._fresh(path), data)
        else:
            self._retried(self._system.pipe_file, self._fresh(path), bytes(data))

    def move(self, source: str, target: str) -> None:
        self._make_parents(target)
        if not self._implements("mv"):
            self._copy(source, target)
        elif self._rename(source, target):
            return
        elif not self._has_same_bytes(source, target):  # A repeated shard must not disturb readers.
            self._swap(source, target)
        with suppress(FileNotFoundError):
            self.remove(source)

    def remove(self, path: str) -> None:
        # DBFS has only `rm`, which there neither expands wildcards nor recurses.
        has_rm_file = self._implements("rm_file") or self._implements("_rm")
        with self._missing_on_failure(path):
            self._retried(
                self._system.rm_file if has_rm_file else self._system.rm, self._fresh(path)
            )

    def remove_tree(self, path: str) -> None:
        parent, _, name = path.rpartition("/")
        if self._has_folders and self.entries(parent).get(name) is not None:
            self.remove(path)  # It is a file, or a link that must not be followed.
            return
        for name, size in self.entries(path).items():
            with suppress(FileNotFoundError):  # An attempt that seemed to fail removed it.
                (self.remove_tree if size is None else self.remove)(f"{path}/{name}".lstrip("/"))
        self.remove_if_empty(path)

    def remove_if_empty(self, path: str) -> None:
        if not self._has_folders:
            return
        full = self._fresh(path)
        # On WebHDFS and DBFS `rmdir` does nothing, but `rm` removes an empty folder.
        remove = self._system.rmdir if self._implements("rmdir") else self._system.rm
        with suppress(Exception):  # An empty folder that stays behind does no harm.
            # Look first: on Arrow's file systems, such as HDFS, `rmdir` is recursive.
            if not self._system.ls(full) and self._system.isdir(full):
                remove(full)

    def exists(self, path: str) -> bool:
        try:  # fsspec's `exists` would report any failure as a missing file.
            self._retried(self._system.info, self._fresh(path))
        except FileNotFoundError:
            return False
        return True

    def entries(self, path: str) -> dict[str, int | None]:
        folder = self._fresh(path)
        found = {}
        for entry in self._retried(self._system.ls, folder, detail=True):
            name, is_file = entry["name"].rstrip("/"), entry["type"] != "directory"
            if name != folder:
                found[name.rpartition("/")[2]] = entry["size"] if is_file else None
            elif is_file and entry["size"]:  # Cloud consoles mark a folder with an empty file.
                raise NotADirectoryError("it is a file")
        return found

    def _retried(self, request: Callable[..., _Result], *args: Any, **options: Any) -> _Result:
        return retried(lambda: request(*args, **options), self._location)

    def _implements(self, method: str) -> bool:
        """Return whether the file system has its own `method` in place of fsspec's default."""
        from fsspec import AbstractFileSystem

        bound = getattr(self._system, method)
        return getattr(bound, "__func__", bound) is not getattr(AbstractFileSystem, method)

    @contextmanager
    def _missing_on_failure(self, path: str) -> Iterator[None]:
        """Raise FileNotFoundError if a request fails and `path` is missing. FTP does not."""
        try:
            yield
        except (FileNotFoundError, Outage):
            raise
        except Exception:
            if self.exists(path):
                raise
            raise FileNotFoundError(path) from None

    def _cat_ranges(self, spans: Sequence[Span]) -> list[bytes]:
        found: list[Any] = self._system.cat_ranges(*map(list, zip(*spans, strict=True)))
        for error in (result for result in found if isinstance(result, Exception)):
            raise error
        return found

    def _stream(self, full: str, chunks: Chunks) -> None:
        with self._system.open(full, "wb") as file:
            for chunk in chunks():
                file.write(chunk)

    def _has_same_bytes(self, source: str, target: str) -> bool:
        with suppress(FileNotFoundError), self.open(source) as new, self.open(target) as old:
            while (chunk := new.read(2**22)) == old.read(2**22):
                if not chunk:
                    return True
        return False

    def _swap(self, source: str, target: str) -> None:
        """Replace `target` in two steps, on a file system that cannot rename onto a file.

        The old file is set aside, so that it can be put back if the second step fails.
        """
        aside = f"{source}.old"
        with suppress(FileNotFoundError):
            self._rename(target, aside)
        try:
            # A second attempt at the same shard may have filled the gap.
            if not (self._rename(source, target) or self._has_same_bytes(source, target)):
                raise OSError("the file system did not rename the file")
        except BaseException:
            with suppress(Exception):
                self._rename(aside, target)
            raise
        with suppress(FileNotFoundError):
            self.remove(aside)

    def _rename(self, source: str, target: str) -> bool:
        """Rename a file. Return False if the file system left it where it was."""
        # gcsfs expands wildcards in `mv`, but not in `mv_file`.
        rename = getattr(self._system, "mv_file", self._system.mv)
        attempts = 0

        def request() -> None:
            nonlocal attempts
            attempts += 1
            rename(self._fresh(source), self._fresh(target))

        try:
            with self._missing_on_failure(source):
                self._retried(request)
        except FileExistsError:  # DBFS and SMB refuse to replace a file.
            return False
        except FileNotFoundError:
            if attempts == 1:  # Otherwise an earlier attempt worked, but its answer was lost.
                raise
        # WebHDFS reports no failure at all, whether the target exists or the source is missing.
        if self.exists(source):
            return False
        if not self.exists(target):
            raise FileNotFoundError(source)
        return True

    def _copy(self, source: str, target: str) -> None:
        """Copy a file within an object store, and wait until the copy is complete."""
        self._retried(self._system.cp_file, self._fresh(source), self._fresh(target))
        if not hasattr(self._system, "service_client"):
            return
        # adlfs only starts the copy, and removing the source too early would make it fail.
        from fsspec.asyn import sync

        container, name, *_ = self._system.split_path(self._fresh(target))
        blob = self._system.service_client.get_blob_client(container, name)
        deadline = time.monotonic() + AZURE_COPY_SECONDS
        while True:
            status = self._retried(sync, self._system.loop, blob.get_blob_properties).copy.status
            if status in (None, "success"):
                return
            if status != "pending" or time.monotonic() > deadline:
                raise OSError(f"Azure did not finish copying the file (status: {status})")
            time.sleep(_AZURE_POLL_SECONDS)

    def _fresh(self, path: str) -> str:
        """Return the full path, and drop cached listings because other processes write here too."""
        self._system.invalidate_cache()
        return f"{self._root}/{path}".rstrip("/")

    def _make_parents(self, path: str) -> None:
        if not self._has_folders:
            return
        # On SFTP and FTP, `makedirs` fails if another writer creates one of the folders meanwhile.
        # That can happen once for each folder on the way.
        for attempts_left in reversed(range(path.count("/") + 2)):
            parent = self._fresh(path).rpartition("/")[0]
            try:
                self._retried(self._system.makedirs, parent, exist_ok=True)
                return
            except Exception as error:
                if isinstance(error, Outage) or not attempts_left:
                    raise
