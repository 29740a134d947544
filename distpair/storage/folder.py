"""A folder of results, on a local path or at a URL."""

import builtins
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

import pyarrow as pa

from distpair.errors import DistpairError, InputError, RunError
from distpair.storage.backends import Backend, Bytes, Chunks, Span, open_backend
from distpair.storage.parquet import Content, from_parquet, to_bytes
from distpair.storage.relay import relay_to, relayed
from distpair.storage.urls import absolute, describe_failure, is_url, redact

_REMEDY = " Check the free space and the access to it, then run again; finished work is kept."


class StorageError(RunError, OSError):
    """The storage failed: it is full, out of reach, or denies access."""

    @property
    def cause(self) -> str:
        """The message without its closing advice."""
        return str(self).removesuffix(_REMEDY)


@contextmanager
def unusable_output() -> Iterator[None]:
    """Report a storage failure as a wrong choice of output folder. Use it before work begins."""
    try:
        yield
    except StorageError as error:
        raise InputError(f"{error.cause} Choose an output folder that can be written.") from None


class Folder:
    """Files addressed by their path within a folder, such as `predictions/part-00000.parquet`.

    Reading a missing file raises FileNotFoundError. Remote storage that stays down through all
    retries raises `Outage`, and any other failure raises `StorageError`. On a worker that cannot
    see the folder, the client does the reading and writing: see `relay`.

    >>> folder = Folder("memory://example")
    >>> folder.write("notes/first.txt", b"hello")
    >>> folder.sizes("notes")
    {'notes/first.txt': 5}
    """

    def __init__(
        self, url: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(url, str | os.PathLike) or not os.fspath(url):
            raise InputError(f"a run folder is named by a path or a URL, not by {url!r}.")
        self.url = absolute(url)
        self.storage_options = dict(storage_options or {})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.location()!r})"

    def location(self, path: str = "") -> str:
        """Return the full path or URL of `path` without credentials, for use in messages."""
        return redact(self._url_of(path))

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self._split()[1]

    @property
    def parent(self) -> "Folder":
        """The folder that holds this one. A root, a bucket or a host is its own parent."""
        return Folder(self._split()[0], self.storage_options)

    def child(self, name: str) -> "Folder":
        return Folder(self._url_of(name), self.storage_options)

    @relayed
    def exists(self, path: str = "") -> bool:
        with self._access("read", path) as backend:
            return backend.exists(path)

    def list(self, folder: str = "") -> list[str]:
        """Return the sorted names of the files and folders in `folder`, which may be missing."""
        return sorted(self._entries(folder))

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Return the size of each file directly in `folder`, keyed by its path from the root."""
        return {
            f"{folder}/{name}" if folder else name: size
            for name, size in sorted(self._entries(folder).items())
            if size is not None
        }

    def open(self, path: str) -> IO[bytes]:
        """Open a file for reading and seeking."""
        if relay := relay_to(self.url):
            return relay.open(partial(self.open, path), self._size(path))
        with self._access("read", path) as backend:
            return backend.open(path)

    @relayed
    def read_bytes(self, path: str) -> bytes:
        with self._access("read", path) as backend:
            return backend.read(path)

    @relayed
    def read_ranges(self, spans: Sequence[Span]) -> "builtins.list[bytes]":
        """Read several byte ranges, concurrently where the storage allows it."""
        with self._access("read", spans[0][0] if spans else "") as backend:
            return backend.read_ranges(spans)

    def read_table(self, path: str) -> pa.Table:
        """Read one Parquet file, or all those in a folder in the order of their names."""
        parts = [] if path.endswith(".parquet") else self.parquet_files(path)
        return pa.concat_tables(from_parquet(self.read_bytes(part)) for part in parts or [path])

    def parquet_files(self, folder: str) -> dict[str, int]:
        """Return the `sizes` of the files that a Parquet reader would take from `folder`."""
        return {
            path: size
            for path, size in self.sizes(folder).items()
            if path.endswith(".parquet") and not path.rpartition("/")[2].startswith((".", "_"))
        }

    def write(self, path: str, content: Content) -> None:
        """Write bytes, or a table as Parquet. The file appears whole or not at all."""
        self._write(path, to_bytes(content))

    @relayed
    def _write(self, path: str, data: Bytes | Chunks) -> None:
        staged = self._staging_path(path)
        try:
            with self._access("write", path) as backend:
                backend.put(staged, data)
                self._publish(backend, staged, path)
        except BaseException:
            with suppress(DistpairError):
                self._discard(staged)
            raise

    @relayed
    def put(self, path: str, data: bytes | Chunks) -> None:
        """Write a file in place. Use it only where no reader can be harmed by a partial write."""
        with self._access("write", path) as backend:
            backend.put(path, data)

    @relayed
    def move(self, source: str, target: str) -> None:
        """Move a file onto `target`, in one step where the storage allows it."""
        with self._access("write", target) as backend:
            backend.move(source, target)

    def remove(self, path: str) -> None:
        """Remove a file, if it is there."""
        self._discard(path)

    @relayed
    def remove_tree(self, folder: str) -> None:
        """Remove `folder` and its contents, if it exists.

        Links are not followed on any file system that tells them from folders.
        """
        with suppress(FileNotFoundError), self._access("remove", folder) as backend:
            backend.remove_tree(folder)

    @relayed
    def remove_if_empty(self, folder: str) -> None:
        with self._access("remove", folder) as backend:
            backend.remove_if_empty(folder)

    def _staging_path(self, path: str) -> str:
        folder, slash, _ = path.rpartition("/")
        return f"{folder}{slash}.{uuid.uuid4().hex}.tmp"

    def _publish(self, backend: Backend, staged: str, path: str) -> None:
        backend.move(staged, path)

    @relayed
    def _size(self, path: str) -> int:
        with self.open(path) as file:
            return file.seek(0, os.SEEK_END)

    @relayed
    def _discard(self, path: str) -> None:
        with suppress(FileNotFoundError), self._access("remove", path) as backend:
            backend.remove(path)

    @relayed
    def _entries(self, folder: str) -> dict[str, int | None]:
        with suppress(FileNotFoundError), self._access("list", folder) as backend:
            return backend.entries(folder)
        return {}

    def _split(self) -> tuple[str, str]:
        if not is_url(self.url):
            return os.path.split(self.url)
        base, mark, query = self.url.partition("?")
        parent, _, name = base.rstrip("/").rpartition("/")
        return (self.url if parent.endswith((":", ":/")) else parent + mark + query), name

    def _url_of(self, path: str) -> str:
        base, mark, query = self.url.partition("?") if is_url(self.url) else (self.url, "", "")
        return f"{base.removesuffix('/')}/{path}{mark}{query}" if path else self.url

    @contextmanager
    def _access(self, verb: str, path: str) -> Iterator[Backend]:
        """Yield the backend, and translate its errors into ours. `verb` is for the message."""
        try:
            yield open_backend(self.url, self.storage_options)
        except DistpairError:
            raise
        except Exception as error:  # Each file system has errors of its own.
            if isinstance(error, FileNotFoundError) and verb != "write":
                raise FileNotFoundError(f"{self.location(path)} does not exist") from None
            cause = getattr(error, "strerror", None)
            if is_url(self.url) or not cause:
                cause = describe_failure(error, self.url, self.storage_options)
            failure = f"cannot {verb} {self.location(path)}: {cause.rstrip('.')}."
            raise StorageError(failure + _REMEDY) from None
