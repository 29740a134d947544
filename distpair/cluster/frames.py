"""Compute the partitions of a user's Dask DataFrames on a job's cluster, each of them once."""

import uuid
import warnings
from collections.abc import Callable
from typing import Any

from distpair.cluster.connection import Connection
from distpair.cluster.future import Future
from distpair.cluster.sealed_task import seal
from distpair.inputs.sources.dask_frames import LazyFrame, Partition


class Frames:
    """The frames that a job has used. Their pieces stay on the workers until the job ends."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._futures: dict[LazyFrame, list[Future]] = {}

    def future_of(self, value: Future | Partition) -> Future:
        """Return a future unchanged, or the future of a partition's piece."""
        if not isinstance(value, Partition):
            return value
        if value.frame not in self._futures:
            self._futures[value.frame] = self._submit(value.frame)
        return self._futures[value.frame][value.number]

    def release(self) -> None:
        while self._futures:
            for future in self._futures.popitem()[1]:
                future.release()

    def _submit(self, frame: LazyFrame) -> list[Future]:
        def converter(number: int) -> Callable[[Any], Any]:
            # The marker's place among the arguments is taken by the task's input, the pandas table.
            return seal(frame.convert, (number, Partition(frame, number)))[0]

        client = self._connection.client
        self._connection.require_connection()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if frame.holder is None or frame.holder is client:
                return list(client.get(*frame.tasks(converter), sync=False))
            # Another client holds the data, so it comes by way of this process.
            return [
                client.submit(seal(_same, (piece,))[0], key=f"copy_partition-{uuid.uuid4().hex}")
                for piece in frame.pieces
            ]


def _same(piece: Any) -> Any:
    return piece
