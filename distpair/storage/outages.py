"""Classifying the errors of storage libraries: is the storage down, or is the request wrong?"""

import errno
import os
import socket
from collections.abc import Iterator
from http import HTTPStatus
from typing import NamedTuple

_UNSUPPORTED = (HTTPStatus.NOT_IMPLEMENTED, HTTPStatus.HTTP_VERSION_NOT_SUPPORTED)
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_DENIED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
# S3 and Azure name some passing faults by a code, under a status that would blame the request.
_PASSING_CODES = (
    *("RequestTimeout", "SlowDown", "InternalError", "XAmzContentSHA256Mismatch"),
    "PendingCopyOperation",
)
_NETWORK_ERRNOS = (
    *(errno.ECONNREFUSED, errno.ECONNRESET, errno.ECONNABORTED, errno.EPIPE),
    *(errno.EHOSTUNREACH, errno.ENETUNREACH, errno.ENETDOWN),
)
# Error classes are matched by name, because the libraries that define them are optional.
_BROKEN_CONNECTIONS = {
    *("ConnectionError", "ClientConnectionError", "ClientPayloadError", "HTTPClientError"),
    *("IncompleteRead", "IncompleteReadError", "ResponseParserError"),
}
_UNTRUSTED = {"SSLCertVerificationError", "ClientSSLError", "SSLError"}


class RequestFailed(OSError):
    """A request to storage failed. Unlike a plain OSError, this never means a damaged file."""


def outage_cause(error: BaseException) -> str | None:
    """Describe the outage behind `error`, or return None if retrying would not help.

    The description never quotes a library's message, so it cannot contain a secret.

    >>> outage_cause(ConnectionRefusedError(errno.ECONNREFUSED, "ada:hunter2"))
    'Connection refused'
    >>> outage_cause(PermissionError()) is None
    True
    """
    chain = list(_chain(error))
    for cause in chain:
        if answer := _answer(cause):
            return _server_fault(answer)
        if isinstance(cause, socket.gaierror):  # An unknown host is a mistake in the URL.
            return "the name server does not answer" if cause.errno == socket.EAI_AGAIN else None
    kinds = {kind.__name__ for cause in chain for kind in type(cause).__mro__}
    if kinds & _UNTRUSTED and "SSLEOFError" not in kinds:
        return None
    for cause in chain:
        if isinstance(cause, OSError) and cause.errno in _NETWORK_ERRNOS:
            return os.strerror(cause.errno)
    if "TimeoutError" in kinds:
        return "no answer in time"
    if "RetryError" in kinds:  # `requests` has already retried a 429 or a 5xx.
        return "the server is busy or failing"
    return "the connection broke" if kinds & _BROKEN_CONNECTIONS else None


def standard_error(error: Exception) -> OSError | None:
    """Return the error that callers expect in place of a library's own, if the two differ.

    >>> standard_error(OSError("Forbidden: bucket/edges.csv"))  # This is how gcsfs reports 403.
    PermissionError('Forbidden: bucket/edges.csv')
    """
    if isinstance(error, FileNotFoundError | FileExistsError | PermissionError):
        return None
    answer = next(filter(None, map(_answer, _chain(error))), None)
    if (answer and answer.status in _DENIED) or str(error).startswith("Forbidden"):
        return PermissionError(str(error))
    if not isinstance(error, OSError):
        return None
    if error.errno in (errno.ENOENT, errno.EEXIST, errno.EACCES):  # SMB has one class for all.
        return OSError(error.errno, str(error))  # Python picks the subclass for the number.
    return RequestFailed(str(error)) if type(error) is OSError and error.errno is None else None


class _Answer(NamedTuple):
    """A server's HTTP status, and the name that S3 or Azure gives to the error."""

    status: int
    code: str


def _chain(error: object) -> Iterator[BaseException]:
    """Yield an error and its causes. fsspec wraps even a web server's 503 in FileNotFoundError."""
    while isinstance(error, BaseException):
        yield error
        # botocore keeps the cause in `kwargs`, and `requests` in the first argument.
        wrapped = getattr(error, "kwargs", {}).get("error") or next(iter(error.args), None)
        error = error.__cause__ or wrapped


def _answer(error: BaseException) -> _Answer | None:
    """Return the server's answer, if `error` holds one. Each library keeps it somewhere else."""
    response = getattr(error, "response", None)
    if isinstance(response, dict):  # botocore
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        return _Answer(status, response.get("Error", {}).get("Code", ""))
    status = (
        getattr(error, "status", None)  # aiohttp
        or getattr(error, "status_code", None)  # Azure
        or getattr(response, "status_code", None)  # requests
    )
    if type(error).__module__.startswith("gcsfs"):  # In other libraries, `code` is no answer.
        status = getattr(error, "code", None)
    if not isinstance(status, int):
        return None
    code = getattr(error, "error_code", "")
    return _Answer(status, getattr(code, "value", code))


def _server_fault(answer: _Answer) -> str | None:
    status = answer.status
    if answer.code in _PASSING_CODES:
        return f"HTTP {status} {answer.code}"
    if status in _BUSY or (status >= 500 and status not in _UNSUPPORTED):
        phrase = next((known.phrase for known in HTTPStatus if known == status), "")
        return f"HTTP {status} {phrase}".rstrip()
    return None
