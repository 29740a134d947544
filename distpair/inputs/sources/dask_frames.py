"""Compute a Dask DataFrame that was given as an input, once and with a single task graph.

Partitions may share tasks, as after a shuffle, so computing them one by one takes quadratic time.
Here the first use of any partition computes them all. `cluster.frames` does so on a job's cluster.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask
from dask import threaded
from dask.base import get_scheduler
from dask.utils import get_default_shuffle_method
from distributed import Client, futures_of

from distpair.errors import InputError

Tasks = dict[Any, Any]


class LazyFrame:
    """A Dask DataFrame's tasks, and a function that makes a piece of a numbered partition.

    Attributes:
        holder: The client whose cluster holds the data, if the frame was persisted.
    """

    def __init__(self, frame: Any, convert: Callable[[int, Any], Any]) -> None:
        self.convert = convert
        self._tasks, self._keys = _plan(frame)
        self.holder = _holder_of(self._tasks)

    def partitions(self) -> list["Partition"]:
        return [Partition(self, number) for number in range(len(self._keys))]

    def tasks(self, converter: Callable[[int], Callable[[Any], Any]]) -> tuple[Tasks, list[Any]]:
        """Return a graph that gives each partition to `converter(number)`, and its last keys."""
        name = f"read_partition-{uuid.uuid4().hex}"
        last = {(name, number): (converter(number), key) for number, key in enumerate(self._keys)}
        return self._tasks | last, list(last)

    @cached_property
    def pieces(self) -> list[Any]:
        """The converted partitions, in this process."""
        compute = self.holder.get if self.holder else get_scheduler() or threaded.get
        if not isinstance(getattr(compute, "__self__", None), Client):
            return list(compute(*self.tasks(lambda number: partial(self.convert, number))))
        # These workers may lack distpair, so the partitions are fetched and converted one by one.
        futures = compute(self._tasks, self._keys, sync=False)[::-1]
        return [self.convert(number, futures.pop().result()) for number in range(len(futures))]


@dataclass(frozen=True)
class Partition:
    """Stands for the piece of one partition. In a task's arguments, that piece replaces it."""

    frame: LazyFrame
    number: int

    def rows(self) -> Any:
        return self.frame.pieces[self.number].rows()


def computed(frame: Any) -> Any:
    """Return a whole Dask DataFrame or Series as pandas."""
    return frame.compute(scheduler=_holder_of(_plan(frame)[0]))


def _plan(frame: Any) -> tuple[Tasks, list[Any]]:
    """Return the tasks of a frame, and the key of each partition."""
    # With no active client, Dask would shuffle through a disk that only one machine can see.
    method = get_default_shuffle_method().replace("disk", "tasks")
    with dask.config.set({"dataframe.shuffle.method": method}):
        planned = frame.optimize()
        return dict(planned.__dask_graph__()), planned.__dask_keys__()


def _holder_of(tasks: Tasks) -> Client | None:
    """Return the client whose futures some tasks use, if they use any."""
    futures = futures_of(tasks)
    client: Client | None = futures[0].client if futures else None
    needed = (key for task in tasks.values() for key in getattr(task, "dependencies", ()))
    # Other futures appear only as keys, as after `from_delayed`. Dask asks the active client.
    if client is None and any(key not in tasks for key in needed):
        with suppress(ValueError):
            client = Client.current()
    elif client is None:
        return None
    if client is None or client.status != "running" or any(f.cancelled() for f in futures):
        raise InputError(
            "the Dask table is made from data on a cluster that no longer holds it, or whose "
            "client is not the active one. Make the table again from its source."
        )
    return client
