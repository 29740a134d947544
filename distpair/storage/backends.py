"""The few operations that a run folder needs, on a local disk and through fsspec.

Paths are taken literally: fsspec's bulk operations, which expand `[1]` and `*`, are avoided.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import IO, Any, Protocol, TypeVar

from distpair.storage.retries import retried, retried_open
from distpair.storage.urls import filesystem, is_url, redact

Bytes = bytes | memoryview
Chunks = Callable[[], Iterable[Bytes]]  # content too large to hold; each call gives it all again
Span = tuple[str, int, int]  # a path, and the start and the stop of some of its bytes

_Result = TypeVar("_Result")


class Backend(Protocol):
    """Files by relative path. What is absent raises FileNotFoundError."""

    def open(self, path: str) -> IO[bytes]: ...

    def read(self, path: str) -> bytes: ...

    def read_ranges(self, spans: Sequence[Span]) -> list[bytes]: ...

    def put(self, path: str, data: Bytes | Chunks) -> None: ...

    def move(self, source: str, target: str) -> None:
        """Replace `target` in one step."""

    def remove(self, path: str) -> None: ...

    def remove_tree(self, path: str) -> None: ...

    def remove_if_empty(self, path: str) -> None: ...

    def exists(self, path: str) -> bool: ...

    def entries(self, path: str) -> dict[str, int | None]:
        """What a folder holds, by name: the size of each file, and None for each folder."""


def open_backend(url: str, storage_options: Mapping[str, Any]) -> Backend:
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
                with suppress(FileNotFoundError):  # removed since it was listed
                    found[entry.name] = None if entry.is_dir() else entry.stat().st_size
        return found

    def _full(self, path: str) -> str:
        return os.path.join(self._root, path) if path else self._root

    def _with_parents(self, path: str) -> str:
        full = self._full(path)
        os.makedirs(os.path.dirname(full), exist_ok=True)
        return full


class _Remote:
    """Each request is retried by itself, and may have taken effect before it failed."""

    def __init__(self, url: str, storage_options: Mapping[str, Any]) -> None:
        self._system, root = filesystem(url, storage_options)
        self._root = root.rstrip("/")
        self._location = redact(url)

    def open(self, path: str) -> IO[bytes]:
        return retried_open(lambda: self._system.open(self._fresh(path), "rb"), self._location)

    def read(self, path: str) -> bytes:
        return bytes(self._retried(self._system.cat_file, self._fresh(path)))

    def read_ranges(self, spans: Sequence[Span]) -> list[bytes]:
        """All at once, where the file system can. A server may take an empty range for all."""
        wanted = [(self._fresh(path), start, stop) for path, start, stop in spans if start < stop]
        data = iter(self._retried(self._cat_ranges, wanted) if wanted else [])
        return [bytes(next(data)) if start < stop else b"" for _, start, stop in spans]

    def put(self, path: str, data: Bytes | Chunks) -> None:
        if callable(data):
            self._retried(self._stream, self._with_parents(path), data)
        else:
            self._retried(self._system.pipe_file, self._with_parents(path), bytes(data))

    def move(self, source: str, target: str) -> None:
        from fsspec import AbstractFileSystem

        origin, destination = self._fresh(source), self._with_parents(target)
        if type(self._system).mv is not AbstractFileSystem.mv:
            self._rename(origin, destination)
        else:  # An object store cannot rename, but its copies appear whole.
            self._retried(self._system.cp_file, origin, destination)
            with suppress(FileNotFoundError):
                self.remove(source)

    def remove(self, path: str) -> None:
        self._retried(self._system.rm_file, self._fresh(path))

    def remove_tree(self, path: str) -> None:
        for name, size in self.entries(path).items():
            with suppress(FileNotFoundError):  # An attempt that seemed to fail removed it.
                (self.remove_tree if size is None else self.remove)(f"{path}/{name}".lstrip("/"))
        self.remove_if_empty(path)

    def remove_if_empty(self, path: str) -> None:
        if not self._system.async_impl:
            with suppress(OSError):
                self._system.rmdir(self._fresh(path))

    def exists(self, path: str) -> bool:
        try:  # `exists` would take any failure for absence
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
            elif is_file and entry["size"]:  # an empty one is a console's marker for a folder
                raise NotADirectoryError("it is a file")
        return found

    def _retried(self, request: Callable[..., _Result], *args: Any, **options: Any) -> _Result:
        return retried(lambda: request(*args, **options), self._location)

    def _cat_ranges(self, spans: Sequence[Span]) -> list[bytes]:
        found: list[Any] = self._system.cat_ranges(*map(list, zip(*spans, strict=True)))
        for error in (one for one in found if isinstance(one, Exception)):
            raise error
        return found

    def _stream(self, full: str, chunks: Chunks) -> None:
        with self._system.open(full, "wb") as file:
            for chunk in chunks():
                file.write(chunk)

    def _rename(self, origin: str, destination: str) -> None:
        attempts = count()

        def request() -> None:
            is_repeat = next(attempts) > 0
            try:
                self._system.mv(origin, destination)
            except FileNotFoundError:
                if not is_repeat:
                    raise
                self._system.info(destination)  # Only the answer to the last attempt was lost.

        self._retried(request)

    def _fresh(self, path: str) -> str:
        """The full path, with cached listings dropped: other processes write here too."""
        self._system.invalidate_cache()
        return f"{self._root}/{path}".rstrip("/")

    def _with_parents(self, path: str) -> str:
        full = self._fresh(path)
        # The asynchronous systems are object stores, where making a folder would make a bucket.
        if not self._system.async_impl:
            self._retried(self._system.makedirs, full.rpartition("/")[0], exist_ok=True)
        return full
