"""Tell whether a file is still the version that a job planned to read, on any machine.

The client records each file's size and *change tag*: its modification times, or its ETag. A task
that finds the same size and tag has the same file. Identical copies on two machines have different
tags, so in that case a digest of the whole content decides. The client computes digests at once
for a small local input, and for any other input only after a task has asked for them.
A worker that has no copy, or another one, reads the client's through its relay.
"""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock
from typing import Any, TypeVar

import xxhash

from distpair.errors import DistpairError, RunError
from distpair.inputs.files import SMALL_BYTES, File
from distpair.storage.relay import Relay, current_relay
from distpair.storage.retries import retried
from distpair.storage.urls import filesystem, is_url

DIGESTED_BYTES = 2**26
"""The client computes the digests of a local input up to this total size when it plans the job."""

_SAMPLE_WINDOWS, _WINDOW_BYTES = 256, 2**14  # The windows are shared among the files of an input.
_BLOCK_BYTES = 2**22
_REQUESTS_AT_ONCE = 16
# The names that fsspec's file systems give to these facts, in lower case. The best comes first.
_CHECKSUM_KEYS = ("crc32c", "md5hash", "crc", "etag")
_TIME_KEYS = ("mtime", "last-modified", "modificationtime", "modified", "modify", "created")

_large_digests: dict[tuple[str, "Version"], str] = {}
_digesting = Lock()

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Version:
    """What one machine saw of a file at one moment."""

    size: int
    checksum: str | None = None
    """The checksum or ETag that the storage reports."""
    modified: str | None = None
    status_changed: int | None = None
    """The `ctime` of a local file. Unlike the modification time, `cp -p` cannot preserve it."""
    digest: str | None = None
    """Our own digest of all its bytes, if they have been read."""

    @property
    def has_tag(self) -> bool:
        return bool(self.checksum or self.modified)

    def has_same_tag(self, other: "Version") -> bool:
        return replace(self, digest=None) == replace(other, digest=None)


class DigestNeeded(RunError):
    """A task found a file of the planned size with another tag, and has no digest to compare."""


def plan_versions(files: Sequence[File], *, is_list: bool) -> dict[str, Version | None]:
    """Return, by URL, the version that tasks must read, or None if none can be required.

    `is_list` says that the files list seeds or targets, which this process reads at once.
    """
    is_small = sum(file.size for file in files) <= DIGESTED_BYTES

    def plan(file: File) -> Version | None:
        if file.content is not None or (is_list and file.is_streamed):
            return None
        version = _observe(file)
        if is_small and not is_url(file.url):
            return replace(version, digest=_digest(file, version))
        # A web server that sends no tag may generate the file anew for each request.
        return None if file.is_streamed and not version.has_tag else version

    planned = for_each(plan, files, in_threads=any(is_url(file.url) for file in files))
    return {file.url: version for file, version in zip(files, planned, strict=True)}


def with_digest(file: File, planned: Version, *, is_alone: bool) -> Version:
    """Return the planned version with a digest, for which the client reads the whole file.

    Mirrors behind one web address send different tags for the same file. That is accepted if the
    file `is_alone` in its input, because a single download cannot mix two versions.
    """
    if planned.digest:
        return planned
    seen = _observe(file)
    digest = _digest(file.fetched(), seen)
    if not (is_alone and file.is_streamed) and not seen == planned == _observe(file):
        raise changed(f"{file.name} was rewritten")
    return replace(planned, digest=digest)


@contextmanager
def checked(file: File, planned: Version | None) -> Iterator[File]:
    """Yield the planned version of the file. A worker that lacks it is given the client's."""
    with ExitStack() as stack:
        try:
            found = stack.enter_context(_own_copy(file, planned))
        except DistpairError as error:
            if isinstance(error, DigestNeeded) or not (relay := current_relay()):
                raise
            found = stack.enter_context(_clients_copy(relay, file, planned))
        yield found


@contextmanager
def _clients_copy(relay: Relay, file: File, planned: Version | None) -> Iterator[File]:
    if planned is None or file.is_streamed or file.size <= SMALL_BYTES:
        yield replace(file, content=relay.call(_content, file, planned))
        return
    try:
        yield replace(file, relay=relay)
    finally:  # A file that is half written looks damaged, so this error replaces any other.
        relay.call(require_version, file, planned)


def _content(file: File, planned: Version | None) -> bytes:
    with _own_copy(file, planned) as fetched, fetched.open_raw() as stream:
        return stream.read()


@contextmanager
def _own_copy(file: File, planned: Version | None) -> Iterator[File]:
    """Yield the fetched file, and check before and after it is read that it is as planned."""
    if planned is None:
        yield file.fetched()
        return
    before, fetched = _observe(file), file.fetched()
    if difference := _difference(fetched, before, planned):
        raise changed(f"{file.name} is not the version that the job planned to read: {difference}")

    def require_same_tag() -> None:
        if fetched.content is not None and planned.digest:
            return  # The bytes that were read are the bytes that were compared.
        if (after := _observe(file)) != before:
            if file.is_streamed and after.size == planned.size:
                raise _digest_needed(file)
            raise changed(f"{file.name} was rewritten while it was being read")

    try:
        yield fetched
    except DistpairError:
        require_same_tag()  # A file that is half written looks damaged, but that is not the cause.
        raise
    require_same_tag()


def require_version(file: File, planned: Version) -> None:
    """Raise a `RunError` unless the client still sees the planned version of the file."""
    seen = _observe(file)
    if is_url(file.url) and seen.has_same_tag(planned):
        return
    if not (planned.digest or seen == planned) or _difference(file, seen, planned):
        raise changed(f"{file.name} was rewritten")


def changed(cause: str) -> RunError:
    return RunError(
        f"the input changed during the run: {cause}. Run again when its writer has finished, "
        "with --overwrite if the output folder holds work on the old version."
    )


def identify(file: File, planned: Version | None, file_count: int) -> object:
    """Return a value that identifies the file's content, and stays the same if it is moved.

    A large file is not read whole. It is identified by the storage's checksum, or else by its size,
    its modification time and a sample of its bytes.
    """
    if file.content is not None:
        return xxhash.xxh3_128_hexdigest(file.content)
    if planned is None or not planned.has_tag:
        return uuid.uuid4().hex
    if file.is_streamed:  # A web server's tag tells only the versions of one address apart.
        return file.name, planned.size, planned.checksum, planned.modified
    if planned.digest or planned.checksum:
        return planned.size, planned.digest or planned.checksum
    windows, sample = max(3, _SAMPLE_WINDOWS // file_count), xxhash.xxh3_128()
    with file.open_raw(read_ahead=_WINDOW_BYTES) as stream:
        for window in range(windows):
            stream.seek(max(0, planned.size - _WINDOW_BYTES) * window // (windows - 1))
            sample.update(stream.read(_WINDOW_BYTES))
    return planned.size, planned.modified, sample.hexdigest()


def for_each(
    function: Callable[[_Item], _Result], items: Sequence[_Item], *, in_threads: bool = True
) -> list[_Result]:
    """Call the function on each item. Threads overlap the waits for remote storage."""
    if not in_threads or len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(function, items))


def _difference(file: File, seen: Version, planned: Version) -> str | None:
    """Describe how the file differs from the planned version, or return None if it does not."""
    if seen.size != planned.size:
        return f"it has {seen.size:,} bytes instead of {planned.size:,}"
    if planned.digest:
        is_same = _digest(file, seen) == planned.digest
        return None if is_same else "it has the same size, but other content"
    if seen != planned:
        raise _digest_needed(file)
    return None


def _digest_needed(file: File) -> DigestNeeded:
    return DigestNeeded(
        f"{file.name} has another modification time or ETag than when the job was planned, so it "
        "may be another version. Give every machine the same, finished file, and run again."
    )


def _observe(file: File) -> Version:
    with file.explained():
        if not is_url(file.url):
            with open(file.url, "rb") as stream:  # On NFS, only opening refreshes the attributes.
                status = os.fstat(stream.fileno())
            return Version(status.st_size, None, str(status.st_mtime_ns), status.st_ctime_ns)
        system, path = filesystem(file.url, file.storage_options)
        system.invalidate_cache()
        info = retried(partial(system.info, path), file.name)
    details = {key.lower(): value for key, value in info.items()}
    checksum = _first_of(details, _CHECKSUM_KEYS)
    modified = None if checksum else _first_of(details, _TIME_KEYS)
    return Version(details.get("size") or 0, checksum, modified)


def _first_of(details: Mapping[str, Any], keys: Sequence[str]) -> str | None:
    return next((str(details[key]).strip('"') for key in keys if details.get(key)), None)


def _digest(file: File, seen: Version) -> str:
    """Return the digest of the whole file. A process reads a large file once for all its pieces."""
    if seen.size <= SMALL_BYTES or file.is_streamed or not seen.has_tag:
        return _read_digest(file.fetched())
    with _digesting:
        if (file.url, seen) not in _large_digests:
            _large_digests[file.url, seen] = _read_digest(file)
        return _large_digests[file.url, seen]


def _read_digest(file: File) -> str:
    digest = xxhash.xxh3_128()
    with file.open_raw() as stream:
        while block := stream.read(_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()
