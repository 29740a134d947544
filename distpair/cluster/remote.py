"""Reaching a scheduler that someone else started."""

import asyncio
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import dask
from dask.utils import parse_timedelta
from distributed import Client, Security, rpc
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
        with ThreadPoolExecutor(1) as aside:  # the caller's thread may have an event loop
            kind = aside.submit(asyncio.run, _knock(address)).result()
        if kind == "Scheduler":
            return Client(address, set_as_default=False)
    except FatalCommClosedError as error:
        raise InputError(
            f"the TLS handshake with the scheduler at {address} failed: {error.__cause__ or error}."
            f" Check {_TLS_SETTINGS} in Dask's configuration."
        ) from None
    except Exception as error:  # another kind of server may reply with anything
        cause = (str(error) or "no reply in time") if isinstance(error, OSError) else "not Dask"
        raise RunError(
            f"the scheduler at {address} does not answer ({cause}). Check that it is running, "
            "that the address and its tcp:// or tls:// are right, and any TLS certificates."
        ) from None
    raise InputError(f"{address} is a Dask {kind.lower()}. Give its scheduler's address.")


async def _knock(address: str) -> str:
    """What listens at `address`. A `Client` would wait for ever on a server that says nothing."""
    seconds = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    connection = Security().get_connection_args("client")
    async with asyncio.timeout(seconds), rpc(address, connection_args=connection) as server:
        return str((await server.identity())["type"])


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
