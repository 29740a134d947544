"""Requests to Dask that can be awaited with a time limit, and clear messages for their failures."""

import asyncio
import concurrent.futures
import time
from collections.abc import Awaitable, Callable
from typing import Any

import dask
from distributed import Client, KilledWorker, Worker

from distpair.errors import DistpairError, RunError
from distpair.storage.urls import redact

Reply = concurrent.futures.Future[Any]

RESUME = "Finished work is kept: run the same command again to resume."
POLL_SECONDS = 0.5
_SCHEDULER_SECONDS = 60


class Connection:
    """A client's connection. It avoids Dask's blocking calls, which hang on a frozen cluster."""

    def __init__(self, client: Client) -> None:
        self.client: Any = client  # Dask's annotations make its scheduler and loop optional.
        self.address = str(getattr(client.scheduler, "address", None))

    def start(self, call: Callable[[], Awaitable[Any]]) -> Reply:
        """Begin `call` on the client's event loop."""

        async def request() -> Any:
            return await call()

        self.require_connection()
        return asyncio.run_coroutine_threadsafe(request(), self.client.loop.asyncio_loop)

    def ask_scheduler(self, handler: str, **arguments: Any) -> Any:
        """Call one of the scheduler's handlers, such as "who_has", and return its answer."""
        request = self.start(lambda: getattr(self.client.scheduler, handler)(**arguments))
        deadline = time.monotonic() + _SCHEDULER_SECONDS
        try:
            while not concurrent.futures.wait([request], POLL_SECONDS).done:
                if self.client.status != "running" or time.monotonic() > deadline:
                    request.cancel()
                    break
            return request.result()
        except (OSError, RuntimeError, AttributeError, concurrent.futures.CancelledError):
            raise self.lost() from None

    def on_worker(self, address: str, function: Callable[[Worker], Any]) -> Reply:
        """Start `function(worker)` on a worker, bypassing its task queue.

        The call gets a thread of its own, so that it does not delay the worker's heartbeats.
        """

        async def in_thread(dask_worker: Worker) -> Any:
            return await asyncio.to_thread(function, dask_worker)

        async def ask() -> Any:
            return (await self.client.run(in_thread, workers=[address]))[address]

        return self.start(ask)

    def outcome(self, request: Reply) -> Any:
        """Return the value of a finished request, or raise its failure as one of our errors."""
        try:
            return request.result()
        except DistpairError:
            raise
        except KilledWorker as error:
            raise _keeps_killing(error.task) from None
        except (Exception, asyncio.CancelledError) as error:
            # Raises if the scheduler is dead: a request can fail before `client.status` shows it.
            self.ask_scheduler("identity")
            cause = redact(f"{type(error).__name__}: {error}").rstrip(".: ")
            raise RunError(f"a task failed with {cause}. {RESUME}") from error

    def require_connection(self) -> None:
        if self.client.status != "running":
            raise self.lost()

    def lost(self) -> RunError:
        return RunError(f"lost the connection to the scheduler at {self.address}. {RESUME}")


def count_death(task: str, deaths: int) -> int:
    """Return `deaths` plus one, or raise if too many workers have died on `task`.

    Dask keeps its own count, but that starts again each time we resubmit a task.
    """
    if deaths >= dask.config.get("distributed.scheduler.allowed-failures"):
        raise _keeps_killing(task)
    return deaths + 1


def _keeps_killing(task: object) -> RunError:
    return RunError(
        f"several workers died while running {task}, perhaps for lack of memory. "
        f"See their logs, and give them more memory or fewer threads. {RESUME}"
    )


def has_failed(request: Reply) -> bool:
    return request.cancelled() or request.exception() is not None
