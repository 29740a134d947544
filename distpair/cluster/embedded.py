"""The default cluster: a scheduler and one multi-threaded worker inside this process.

Kernels release the GIL, so threads use every core while sharing one copy of the graph, and a user's
script needs no `__main__` guard. The parts communicate through queues instead of sockets, so no
other process can send them code to run.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import cpu_count
from distributed import Client, Scheduler, Security, SpecCluster, Worker
from distributed.comm.inproc import global_manager

_LOOPBACK = "127.0.0.1"

_SETTINGS = {
    # Dask always opens an HTTP port on each server. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # The only worker cannot be replaced, so there is nothing to balance and no use in timeouts.
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.worker.lifetime.duration": None,
    # The sampling profiler takes the GIL a hundred times a second.
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def embedded_client(threads: int | None) -> Iterator[Client]:
    """Start a cluster and yield its client. `threads` defaults to the number of usable cores."""
    # Dask names in-process addresses after this host, which it would otherwise learn by opening a
    # socket towards a public DNS server.
    global_manager._ip = global_manager._ip or _LOOPBACK
    server = {
        "protocol": "inproc://",
        "dashboard": False,
        "dashboard_address": f"{_LOOPBACK}:0",
        "security": Security(require_encryption=False),
    }
    # With no memory limit the worker neither spills nor pauses; jobs are sized beforehand.
    worker = server | {"nthreads": threads or cpu_count(), "memory_limit": 0}
    with ExitStack() as stack:
        with dask.config.set(_SETTINGS):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": server},
                workers={"embedded": {"cls": _Worker, "options": worker}},
                security=server["security"],
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


class _Worker(Worker):
    """A worker that does not wait for abandoned tasks when it closes, as after Ctrl-C."""

    async def close(self, *args: object, **options: object) -> str | None:  # type: ignore[override]
        closed: str | None = await super().close(executor_wait=False, reason="job-ended")
        return closed
