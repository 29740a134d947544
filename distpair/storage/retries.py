"""Retries that wait out an outage of remote storage. Every request goes through `retried`."""

import io
import logging
import math
from collections.abc import Callable
from time import monotonic
from typing import IO, TYPE_CHECKING, TypeVar, cast

from distpair.errors import RunError
from distpair.storage.outages import outage_cause, standard_error

if TYPE_CHECKING:
    from tenacity import RetryCallState

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 45.0  # This is less than the time that a worker has to answer a probe.
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 8.0

_Result = TypeVar("_Result")

# For each bucket or host, the time of the last warning and the time when we last gave up.
_warned: dict[str, float] = {}
_given_up: dict[str, float] = {}


class Outage(RunError):
    """The storage stayed down. Unlike a `StorageError`, this is never blamed on the input."""


def retried(request: Callable[[], _Result], location: str) -> _Result:
    """Return the result of `request`, which must be safe to repeat. Messages show `location`.

    Storage that was recently given up on gets only one attempt, so that a failing job does not wait
    again for each file that it cleans up.
    """
    import tenacity  # Imported late, so that `predict` starts quickly on a local file.

    server = "/".join(location.rpartition("::")[2].split("/")[:3])

    def should_stop(state: "RetryCallState") -> bool:
        return _is_recent(_given_up, server) or (state.seconds_since_start or 0) >= PATIENCE_SECONDS

    def warn(state: "RetryCallState") -> None:
        if not _is_recent(_warned, server):
            _warned[server] = monotonic()
            message = "cannot reach %s (%s). Trying again for up to %g s."
            logger.warning(message, location, _cause(state), PATIENCE_SECONDS)

    def give_up(state: "RetryCallState") -> None:
        if not _is_recent(_given_up, server):
            _given_up[server] = monotonic()
        raise Outage(
            f"cannot reach {location} ({_cause(state)}), and retrying did not help. "
            "Run again when the storage is back; finished work is kept."
        ) from None

    retrying = tenacity.Retrying(
        retry=lambda state: _cause(state) is not None,
        wait=tenacity.wait_random_exponential(FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS),
        stop=should_stop,
        before_sleep=warn,
        retry_error_callback=give_up,
    )
    try:
        return retrying(request)
    except Exception as error:
        if replacement := standard_error(error):
            raise replacement from error
        raise


def retried_open(open_file: Callable[[], IO[bytes]], location: str) -> IO[bytes]:
    """Open a remote file, and retry its reads too, because each may be a request."""
    return cast("IO[bytes]", _RetriedFile(retried(open_file, location), location))


def _cause(state: "RetryCallState") -> str | None:
    error = state.outcome.exception() if state.outcome else None
    return outage_cause(error) if error else None


def _is_recent(times: dict[str, float], server: str) -> bool:
    return monotonic() - times.get(server, -math.inf) < PATIENCE_SECONDS


class _RetriedFile(io.BufferedIOBase):
    def __init__(self, file: IO[bytes], location: str) -> None:
        self._file, self._location = file, location

    def read(self, size: int | None = -1) -> bytes:
        start = self._file.tell()

        def request() -> bytes:
            self._file.seek(start)
            return self._file.read(-1 if size is None else size)

        return retried(request, self._location)

    read1 = read

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return retried(lambda: self._file.seek(offset, whence), self._location)

    def tell(self) -> int:
        return self._file.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def close(self) -> None:
        self._file.close()
        super().close()
