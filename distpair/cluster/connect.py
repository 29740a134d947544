"""Choosing the cluster for a job."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client

from distpair.cluster.cluster import Cluster
from distpair.cluster.embedded import embedded_client
from distpair.cluster.remote import remote_client
from distpair.errors import InputError
from distpair.options.cluster import ClusterOptions

__all__ = ["Cluster", "connect"]

logger = logging.getLogger(__name__)


@contextmanager
def connect(options: ClusterOptions, client: Client | Cluster | None = None) -> Iterator[Cluster]:
    """The cluster of `client`, of `options` or of Dask's configuration, or else an embedded one.

    On exit the job's results are dropped from the workers. `client` is left open, and a `Cluster`
    is lent as it is: that is how the steps of a job share one.
    """
    if isinstance(client, Cluster):
        yield client
        return
    scheduler = options.scheduler
    if scheduler is None and options.workers is None:
        scheduler = dask.config.get("scheduler-address", None) or None
    embedded = client is None and scheduler is None
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(_quiet_dask())
            client = stack.enter_context(
                embedded_client(options.workers) if scheduler is None else remote_client(scheduler)
            )
        else:
            _require_usable(client, options)
        cluster = Cluster(client, options.worker_timeout, embedded=embedded)
        stack.callback(cluster.release)
        if not embedded:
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
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's log: every failure that matters is raised, once and in the job's terms."""
    dask_log = logging.getLogger("distributed")
    level = dask_log.level
    if level > logging.DEBUG:
        dask_log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        dask_log.setLevel(level)
