"""Choose the cluster for a job, and connect to a scheduler that someone else started."""

import asyncio
import json
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import dask
from dask.utils import parse_timedelta
from distributed import Client, Security, get_worker, rpc
from distributed.comm.core import FatalCommClosedError

from distpair.cluster.cluster import Cluster
from distpair.cluster.compile_notice import relay_compiling
from distpair.cluster.embedded import embedded_client
from distpair.cluster.quiet import quiet_logs, quiet_loop
from distpair.display.progress import showing
from distpair.errors import DistpairError, InputError, RunError
from distpair.execution.memory import PROCESS_BYTES
from distpair.options.cluster import ClusterOptions
from distpair.storage.urls import redact

__all__ = ["Cluster", "connect"]
logger = logging.getLogger(__name__)

_CLOSING_SECONDS = 3
_TLS_SETTINGS = "distributed.comm.tls.ca-file, .client.cert and .client.key"


@contextmanager
def connect(options: ClusterOptions, client: Client | Cluster | None = None) -> Iterator[Cluster]:
    """Yield the job's cluster, which is the first of these that there is.

    1. The one that `client` or `options` names.
    2. That of the active client, if it can run the job.
    3. The scheduler in Dask's configuration.
    4. An embedded cluster.

    On exit, the job's results are dropped from the workers, and `client` is left open. If `client`
    is already a `Cluster`, it is yielded unchanged. That is how the steps of a job share one.
    """
    if isinstance(client, Cluster):
        yield client
        return
    with ExitStack() as stack:
        cluster = None
        if client is None and options.workers is None and options.scheduler is None:
            cluster = _join_active(options, stack)
        yield cluster or stack.enter_context(_started(options, client))


def _join_active(options: ClusterOptions, stack: ExitStack) -> Cluster | None:
    """Start the job on the active client's cluster. Warn, and return None, if that is unfit."""
    try:
        client = Client.current()
    except ValueError:
        return None
    if _is_in_task():
        obstacle = "a task that waits for other tasks could block its cluster."
    elif client.asynchronous:
        obstacle = "it is asynchronous."
    elif client.status != "running":
        obstacle = "it is not connected."
    else:
        try:
            with ExitStack() as attempt:
                cluster = attempt.enter_context(_started(options, client))
                cluster.require_memory(
                    PROCESS_BYTES, 0, "distpair", "Give the workers more memory."
                )
                stack.enter_context(attempt.pop_all())
                return cluster
        except DistpairError as error:
            obstacle = str(error)
    logger.warning(
        "The active Dask client is not used, because %s This job runs on %s instead. To choose "
        "the cluster yourself, give client=, scheduler= or workers=.",
        obstacle,
        "the scheduler in Dask's configuration" if _configured() else "an embedded cluster",
    )
    return None


def _is_in_task() -> bool:
    try:
        get_worker()
    except ValueError:
        return False
    return True


def _configured() -> str | None:
    return dask.config.get("scheduler-address", None) or None


@contextmanager
def _started(options: ClusterOptions, client: Client | None) -> Iterator[Cluster]:
    scheduler = options.scheduler
    if scheduler is None and options.workers is None:
        scheduler = _configured()
    embedded = client is None and scheduler is None
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(quiet_logs())
            client = stack.enter_context(
                embedded_client(options.workers) if scheduler is None else remote_client(scheduler)
            )
            quiet_loop(client.loop.asyncio_loop)  # type: ignore[union-attr]
        else:
            _require_usable(client, options)
        cluster = Cluster(client, options.worker_timeout, embedded=embedded)
        stack.callback(cluster.release)
        with showing("Waiting for the workers"):
            cluster.start()
        if not embedded:
            stack.enter_context(relay_compiling(client))
            logger.info(
                "Using the cluster at %s (workers: %d, threads: %d).",
                cluster.address,
                len(cluster.workers),
                cluster.threads,
            )
        yield cluster


def _require_usable(client: Client, options: ClusterOptions) -> None:
    if not isinstance(client, Client):
        raise InputError(
            f"client must be a distributed.Client, not {type(client).__name__}. "
            "For an address, use scheduler=."
        )
    if options.workers is not None or options.scheduler is not None:
        raise InputError("give a client, workers or a scheduler, but only one of them.")
    if client.status != "running" or client.asynchronous:
        raise InputError("the Dask client is closed or asynchronous. Give an open, blocking one.")


@contextmanager
def remote_client(scheduler: str) -> Iterator[Client]:
    """Connect to a scheduler, given its address or its scheduler file."""
    client = _connect(_address_of(scheduler))
    try:
        yield client
    finally:
        with suppress(OSError):  # The scheduler may be gone.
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
        with ThreadPoolExecutor(1) as thread:  # The caller's thread may have an event loop.
            kind = thread.submit(asyncio.run, _server_type(address)).result()
        if kind == "Scheduler":
            return Client(address, set_as_default=False)
    except FatalCommClosedError as error:
        raise InputError(
            f"the TLS handshake with the scheduler at {address} failed: {error.__cause__ or error}."
            f" Check {_TLS_SETTINGS} in Dask's configuration."
        ) from None
    except Exception as error:  # Another kind of server may reply with anything.
        cause = (str(error) or "no reply in time") if isinstance(error, OSError) else "not Dask"
        raise RunError(
            f"the scheduler at {address} does not answer ({cause}). Check that it is running, "
            "that the address and its tcp:// or tls:// are right, and any TLS certificates."
        ) from None
    raise InputError(f"{address} is a Dask {kind.lower()}. Give its scheduler's address.")


async def _server_type(address: str) -> str:
    """Ask the server at `address` what it is. A `Client` would wait for ever on a silent one."""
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
