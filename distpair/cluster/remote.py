"""Reaching a scheduler that someone else started."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from distributed import Client, Security
from distributed.comm.core import FatalCommClosedError

from distpair.errors import InputError, RunError
from distpair.io.urls import redact

_CLOSING_SECONDS = 3
_TLS_SETTINGS = "distributed.comm.tls.ca-file, .client.cert and .client.key"


@contextmanager
def remote_client(scheduler: str) -> Iterator[Client]:
    """A client of the scheduler at an address, or named in a scheduler file."""
    client = _connect(_address_of(scheduler))
    try:
        yield client
    finally:
        with suppress(OSError):  # the scheduler may be gone
            client.close(timeout=_CLOSING_SECONDS)


def _address_of(scheduler: str) -> str:
    is_address = "://" in scheduler or scheduler.rpartition(":")[2].isdigit()
    address = scheduler if is_address else _read_scheduler_file(Path(scheduler).expanduser())
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"//{address}")
        is_plain = parts.username is None and not parts.query
        if parts.scheme in ("", "tcp", "tls") and parts.hostname and parts.port and is_plain:
            return address
    raise InputError(
        f"{redact(address)!r} is not a scheduler's address. "
        "Give tcp://HOST:PORT, tls://HOST:PORT or the path of a scheduler file."
    )


def _read_scheduler_file(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["address"])
    except OSError as error:
        cause = error.strerror
    except (ValueError, KeyError, TypeError):
        cause = "it holds no address"
    raise InputError(
        f"cannot read the scheduler file {redact(str(path))!r}: {cause}. Give the file that "
        "`dask scheduler --scheduler-file` wrote, or an address such as tcp://HOST:8786."
    )


def _connect(address: str) -> Client:
    _check_security(address)
    try:
        return Client(address, set_as_default=False)
    except FatalCommClosedError as error:
        raise InputError(
            f"the TLS handshake with the scheduler at {address} failed: {error.__cause__ or error}."
            f" Check {_TLS_SETTINGS} in Dask's configuration."
        ) from None
    except OSError as error:
        raise RunError(
            f"the scheduler at {address} does not answer ({error}). Check that it is running, "
            "that the address and its tcp:// or tls:// are right, and any TLS certificates."
        ) from None


def _check_security(address: str) -> None:
    security = Security()
    if not address.startswith("tls://"):
        if security.require_encryption and "://" in address:
            raise InputError(
                f"Dask's configuration requires encryption, which {address} does not offer. "
                "Give a tls:// address."
            )
        return
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise InputError(f"cannot load the TLS files: {error}. Check {_TLS_SETTINGS}.") from None
    if context is None:
        raise InputError(
            f"{address} needs TLS certificates. Set {_TLS_SETTINGS} in Dask's configuration."
        )
