"""Open one input file, local or remote, unpack it, and tell its format."""

import io
import os
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

import pyarrow as pa

from distpair.errors import DistpairError, InputError, RunError
from distpair.inputs.formats.detection import HEAD_BYTES, detect
from distpair.inputs.packing import MARK_BYTES, is_packed, unpacked
from distpair.storage.downloads import download
from distpair.storage.relay import Relay
from distpair.storage.retries import retried, retried_open
from distpair.storage.urls import describe_failure, filesystem, is_url, redact

SMALL_BYTES = 8 * 2**20
"""A file up to this size is fetched in one request, and read by one task."""
_READ_AHEAD_BYTES = 2**20
# A packed file that needs seeking may unpack to this size, or to this multiple of its own size.
_UNPACKED_BYTES, _UNPACKED_RATIO = 2**28, 100

_DIALECTS = {"sif": "sif", "mtx": "matrix-market"}  # Text formats, by their file suffix.


@dataclass(frozen=True)
class File:
    """An input file. It can be pickled, so a worker can open it by itself."""

    url: str = field(repr=False)
    size: int
    storage_options: Mapping[str, Any] = field(repr=False)
    keys: tuple[tuple[str, str], ...] = ()
    """The names and values of the `name=value` folders that contain the file."""
    content: bytes | None = field(default=None, repr=False)
    """The file's bytes, if it is a pipe or has been downloaded."""
    given_format: str | None = None
    """The format that the user named with `--format`."""
    relay: Relay | None = field(default=None, repr=False)
    """The way to the client's copy, on a worker that lacks the file."""

    @property
    def name(self) -> str:
        """The URL without its credentials, for use in messages."""
        return redact(self.url)

    @property
    def is_streamed(self) -> bool:
        """Whether the file must be read from its start. A web server may not support ranges."""
        return self.content is not None or self.url.startswith(("http://", "https://"))

    @property
    def unpacked_limit(self) -> int:
        """The most bytes that the file may unpack to, if it cannot be read as a stream."""
        return max(_UNPACKED_BYTES, _UNPACKED_RATIO * (self.size or len(self.content or b"")))

    def has_suffix(self, suffix: str) -> bool:
        if self.given_format and suffix in _DIALECTS:  # The option overrules the name.
            return self.given_format == _DIALECTS[suffix]
        return suffix in os.path.basename(self.name.split("::")[0]).lower().split(".")[1:]

    def fetched(self) -> Self:
        """Return the file with its content downloaded, if it is remote and not read by ranges."""
        is_ranged = self.size > SMALL_BYTES and not self.is_streamed
        if self.content is not None or not is_url(self.url) or is_ranged:
            return self
        with self.explained():
            system, path = filesystem(self.url, self.storage_options)
            if self.is_streamed:
                return replace(self, content=download(system, path, self.name))
            return replace(self, content=retried(lambda: system.cat_file(path), self.name))

    def is_packed(self) -> bool:
        with self.open_raw() as stream:
            return is_packed(stream.read(MARK_BYTES))

    def format(self) -> str:
        """Return the format that the user named, or else the one that the content shows.

        SIF and Matrix Market count as "text", because the text reader handles them.
        """
        if self.given_format:
            return "text" if self.given_format in _DIALECTS.values() else self.given_format
        with self.open() as stream:
            return detect(self.name, stream.read(HEAD_BYTES))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked bytes. The stream can seek only if the file is not packed."""
        with self.open_raw() as raw, unpacked(self.name, raw) as stream:
            yield stream

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Open the unpacked bytes for seeking. A packed file is unpacked to a temporary file."""
        with self.open() as stream:
            if not self.is_packed():
                yield stream
                return
            limit = self.unpacked_limit
            with tempfile.SpooledTemporaryFile(SMALL_BYTES) as copy:
                while block := stream.read(_READ_AHEAD_BYTES):
                    if copy.tell() + len(block) > limit:
                        raise InputError(
                            f"{self.name} unpacks to more than {limit / 2**20:,.0f} MiB, the limit "
                            "for a packed file of its size: unpack it, and give the result"
                        )
                    copy.write(block)
                copy.seek(0)
                yield copy

    @contextmanager
    def open_raw(self, read_ahead: int = _READ_AHEAD_BYTES) -> Iterator[IO[bytes]]:
        """Open the bytes as they are stored, without unpacking them."""
        with self.explained(), self._raw(read_ahead) as stream:
            yield stream

    def _raw(self, read_ahead: int) -> IO[bytes]:
        if self.content is not None:
            return io.BytesIO(self.content)
        if self.relay:
            return self.relay.open(replace(self, relay=None).open_raw, self.size)
        if not is_url(self.url):
            return open(self.url, "rb")
        system, path = filesystem(self.url, self.storage_options)
        system.invalidate_cache(path)  # A long-lived worker may remember yesterday's size.
        return retried_open(lambda: system.open(path, "rb", block_size=read_ahead), self.name)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the errors of file systems and codecs into errors that name this file."""
        try:
            yield
        except (DistpairError, MemoryError):
            raise
        except Exception as error:  # Each file system and codec has errors of its own.
            reason = describe_failure(error, self.url, self.storage_options)
            if isinstance(error, FileNotFoundError | PermissionError):
                raise InputError(f"cannot read {self.name}: {reason}") from None
            if isinstance(error, pa.ArrowNotImplementedError):
                raise InputError(
                    f"{self.name} uses a type or codec that Arrow does not support ({reason}): "
                    "export only the columns that are needed, as integers, strings or dates"
                ) from None
            if _is_damage(error):
                raise InputError(
                    f"{self.name} is damaged or cut short ({reason}): copy or export it again"
                ) from None
            if isinstance(error, OSError) or is_url(self.url):
                raise RunError(f"reading {self.name} failed ({reason}): try again") from None
            raise


def _is_damage(error: Exception) -> bool:
    """Return whether the error means that the content is corrupt, and not that storage failed."""
    if isinstance(error, EOFError | zlib.error | pa.ArrowException):
        return True
    # Arrow raises these without an errno; the operating system sets one.
    if type(error) is OSError:
        return error.errno is None
    return type(error).__module__ in ("_lzma", "tarfile", "zipfile")
