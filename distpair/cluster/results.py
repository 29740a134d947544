"""Fetch the results of tasks to the client.

`Client.gather` merges simultaneous requests into one, and allows only five at a time, so a worker
that never answers would hold up the results of all the others. Here, results share a request only
if they come from the same worker.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from distpair.cluster.connection import Connection, Reply
from distpair.cluster.future import Future

_RETRY_SECONDS = 0.1


class Results:
    """Fetches results. Every method but `fetch` runs on the client's event loop."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._batches: dict[str, tuple[list[Any], asyncio.Task[Any]]] = {}

    def fetch(self, futures: Sequence[Future], worker: str | None = None) -> Reply:
        """Start fetching a list of the values of `futures`, from `worker` if that is known."""
        return self._connection.start(lambda: self._values(futures, worker))

    async def _values(self, futures: Sequence[Future], worker: str | None) -> list[Any]:
        client, keys = self._connection.client, [future.key for future in futures]
        while True:
            for future in futures:
                await future.exception(asynchronous=True)
                if future.status in ("error", "cancelled"):
                    await client.gather(future, asynchronous=True)  # This raises the error.
            request = self._batch(keys, worker) if worker else client.scheduler.gather(keys=keys)
            response = await request
            if response["status"] == "OK":
                return [response["data"][key] for key in keys]
            await asyncio.sleep(_RETRY_SECONDS)  # A result was lost and is being recomputed.

    def _batch(self, keys: list[Any], worker: str) -> asyncio.Future[Any]:
        """Add `keys` to the next request for `worker`'s results, and return that request."""
        if worker not in self._batches:
            request = asyncio.create_task(self._send(worker))
            # If every waiter is cancelled, asyncio would log the failure as never retrieved.
            request.add_done_callback(lambda done: done.cancelled() or done.exception())
            self._batches[worker] = [], request
        batch, request = self._batches[worker]
        batch += keys
        return asyncio.shield(request)

    async def _send(self, worker: str) -> Any:
        async with self._locks[worker]:
            keys, _ = self._batches.pop(worker)
            return await self._connection.client.scheduler.gather(keys=keys)
