"""The flags that say where a job runs."""

from collections.abc import Callable
from typing import TypeVar

import click

from distpair.options.cluster import ClusterOptions

Command = TypeVar("Command", bound=Callable[..., object])

_workers = click.option(
    "--workers",
    type=int,
    metavar="N",
    help="Cores for the embedded cluster.  [default: all that this process may use]",
)
_scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on a Dask cluster: a tcp:// or tls:// address, or a scheduler file.",
)
_worker_timeout = click.option(
    "--worker-timeout",
    type=float,
    metavar="SECONDS",
    help="How long to wait while that cluster has no workers.  "
    f"[default: {ClusterOptions().worker_timeout:g}]",
)


def cluster_flags(command: Command) -> Command:
    """Add the flags of `ClusterOptions`."""
    return _workers(_scheduler(_worker_timeout(command)))
