"""Let a task use files that only its client can see.

A task on a cluster has a `Relay`, which runs functions in the client's process. The functions that
touch a folder are marked `relayed`, and go that way unless the worker has shown that it sees the
same folder. No other code needs to know where it runs. `cluster.relay` carries the calls.
"""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import IO, Any, TypeVar, cast

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_SMALLEST_READ_BYTES = 2**20
_LARGEST_READ_BYTES = 2**24  # This bounds the memory that one read takes in the client.


class Relay(ABC):
    """A task's way to its client."""

    @abstractmethod
    def call(self, function: Callable[..., _Result], *args: Any) -> _Result:
        """Return `function(*args)` as the client computes it. The client may call it twice."""

    @abstractmethod
    def is_shared(self, url: str) -> bool:
        """Return whether this worker is known to see the client's folder at `url`."""

    def open(self, open_file: Callable[[], Any], size: int) -> IO[bytes]:
        """Return a stream of the `size` bytes that `open_file` opens on the client."""
        return io.BufferedReader(_RelayedFile(self, open_file, size), _SMALLEST_READ_BYTES)


_current: ContextVar[Relay | None] = ContextVar("relay", default=None)


def current_relay() -> Relay | None:
    """Return the running task's relay. The client and its embedded cluster have none."""
    return _current.get()


def relay_to(url: str) -> Relay | None:
    """Return the relay through which the folder at `url` must be reached, if there is one."""
    relay = current_relay()
    return None if relay is None or relay.is_shared(url) else relay


@contextmanager
def using_relay(relay: Relay | None) -> Iterator[None]:
    token = _current.set(relay)
    try:
        yield
    finally:
        _current.reset(token)


def relayed(function: _Function) -> _Function:
    """Make a function run on the client if this worker cannot see its first argument, a folder."""

    @wraps(function)
    def call(folder: Any, *args: Any) -> Any:
        relay = relay_to(folder.url)
        return relay.call(call, folder, *args) if relay else function(folder, *args)

    return cast("_Function", call)


class _RelayedFile(io.RawIOBase):
    def __init__(self, relay: Relay, open_file: Callable[[], Any], size: int) -> None:
        self._relay, self._open_file, self._size = relay, open_file, size
        self._position = 0

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), _LARGEST_READ_BYTES, self._size - self._position)
        if wanted <= 0:
            return 0
        data = self._relay.call(_read_range, self._open_file, self._position, wanted)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(_LARGEST_READ_BYTES), b""))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _read_range(open_file: Callable[[], Any], start: int, length: int) -> bytes:
    with open_file() as file:
        file.seek(start)
        return bytes(file.read(length))
