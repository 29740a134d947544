"""Submit tasks and remember their inputs, so that a stalled worker's tasks can run elsewhere.

Dask recomputes what a dead worker held. But a worker that is only stopped, paused or cut off keeps
its tasks and results, and everything that needs them waits. Evicting it would harm other jobs. So
we submit the stuck tasks again under new keys, which nothing ties to that worker.
"""

from __future__ import annotations

import uuid
import warnings
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from distpair.cluster.connection import Connection, count_death
from distpair.cluster.future import Future
from distpair.cluster.workers import Workers


@dataclass(eq=False)
class _Task:
    """A call and its latest attempt. It refers to its future weakly, so results can be freed."""

    name: str
    call: Callable[..., Any]
    inputs: list[_Task | Future]  # A Future comes from the user's own Dask graph.
    is_pinned: bool
    handle: Callable[[], Future | None] = lambda: None  # The future that `submit` returned.
    key: str = ""
    input_keys: dict[_Task, str] = field(default_factory=dict)
    workers: frozenset[str] = frozenset()  # Where it may run. Empty means anywhere.
    deaths: int = 0


class Lineage:
    """A job's tasks. The future that `submit` returns stays valid however often its task moves."""

    def __init__(self, connection: Connection, workers: Workers) -> None:
        self._connection = connection
        self._workers = workers
        self._tasks: weakref.WeakKeyDictionary[Future, _Task] = weakref.WeakKeyDictionary()
        self._moved: weakref.WeakKeyDictionary[Future, Future] = weakref.WeakKeyDictionary()
        self._has_avoided = False

    def submit(
        self,
        name: str,
        call: Callable[..., Any],
        dependencies: Sequence[Future],
        worker: str | None,
    ) -> Future:
        """Start `call` on the values of `dependencies`, on `worker` or, if None, on any worker."""
        inputs = [self._task_of(dep) for dep in dependencies]
        task = _Task(name, call, inputs, is_pinned=worker is not None)
        values = [self.latest(dep) for dep in dependencies]
        future = self._start(task, call, values, [worker] if worker else self._allowed())
        task.handle = weakref.ref(future)
        self._tasks[future] = task
        return future

    def latest(self, future: Future) -> Future:
        """Return the future of the most recent attempt at the task of `future`."""
        return self._moved.get(future, future)

    def rescue(self, futures: Iterable[Future]) -> set[Future]:
        """Move the stuck tasks that `futures` need. Return the pinned futures that are stuck."""
        if not (self._has_avoided or self._workers.avoided) or not self._workers.threads:
            return set()
        roots = {self._tasks[future]: future for future in futures if future in self._tasks}
        placement = _Placement(self._connection, self._workers, roots)
        stuck = list(filter(placement.is_stuck, roots))
        moved: dict[_Task, Future] = {}
        for task in stuck:
            for dep in task.input_keys if task.is_pinned else [task]:
                self._move(dep, placement, moved)
        return {roots[task] for task in stuck if task.is_pinned}

    def release(self) -> None:
        for future in [*self._tasks, *self._moved.values()]:
            future.release()

    def _task_of(self, future: Future) -> _Task | Future:
        return self._tasks.get(future, future)

    def _allowed(self) -> Collection[str]:
        """Return the workers that may run a new task. An empty result means any worker."""
        if not self._workers.avoided:
            return ()
        self._has_avoided = True
        return self._workers.threads

    def _move(self, task: _Task, placement: _Placement, moved: dict[_Task, Future]) -> Future:
        """Return a future for `task` that is not stuck, resubmitting its inputs too if needed."""
        if task in moved:
            return moved[task]
        handle = task.handle()
        if handle and not placement.is_stuck(task):
            return self.latest(handle)
        if handle and (holders := placement.holders(task.key) & self._workers.threads.keys()):
            # Copy the result to a new key. Under the old key, Dask might ask the silent worker.
            future = self._start(task, lambda value: value, [self.latest(handle)], holders)
            task.input_keys = {}
            self._has_avoided = True
        else:
            if handle and task.workers and task.workers.isdisjoint(self._workers.statuses):
                task.deaths = count_death(task.name, task.deaths)
            values = [
                self._move(dep, placement, moved) if isinstance(dep, _Task) else dep
                for dep in task.inputs
            ]
            future = self._start(task, task.call, values, self._allowed())
        if handle:
            self._moved[handle] = future
        moved[task] = future
        return future

    def _start(
        self,
        task: _Task,
        call: Callable[..., Any],
        values: Sequence[Future],
        workers: Collection[str],
    ) -> Future:
        client = self._connection.client
        task.key, task.workers = f"{task.name}-{uuid.uuid4().hex}", frozenset(workers)
        task.input_keys = {dep: dep.key for dep in task.inputs if isinstance(dep, _Task)}
        self._connection.require_connection()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future = client.submit(
                call, *values, key=task.key, workers=list(workers) or None, fifo_timeout=0
            )
        return future


class _Placement:
    """A snapshot of where some tasks and all their ancestors are running or stored."""

    def __init__(self, connection: Connection, workers: Workers, roots: Iterable[_Task]) -> None:
        tasks, unseen = set(), list(roots)
        while unseen:
            if (task := unseen.pop()) not in tasks:
                tasks.add(task)
                unseen += [dep for dep in task.inputs if isinstance(dep, _Task)]
        keys = {key for task in tasks for key in (task.key, *task.input_keys.values())}
        processing = connection.ask_scheduler("processing")
        self._runner = {key: address for address, running in processing.items() for key in running}
        self._holders = connection.ask_scheduler("who_has", keys=list(keys))
        self._usable, self._avoided = set(workers.threads), workers.avoided
        self._silent = {address for address, status in workers.statuses.items() if status.is_silent}
        self._stuck: dict[_Task, bool] = {}
        for task in tasks:  # Decide now, before any task is moved.
            self.is_stuck(task)

    def holders(self, key: str) -> set[str]:
        return set(self._holders.get(key, ()))

    def is_stuck(self, task: _Task) -> bool:
        if task not in self._stuck:
            self._stuck[task] = self._judge(task)
        return self._stuck[task]

    def _judge(self, task: _Task) -> bool:
        """Return whether `task` waits on an unusable worker, directly or through an input."""
        if holders := self.holders(task.key):
            return bool(holders & self._silent)
        runner = self._runner.get(task.key)
        if runner in self._avoided or (task.workers and not task.workers & self._usable):
            return True
        return any(
            runner not in self.holders(key) and (dep.key != key or self.is_stuck(dep))
            for dep, key in task.input_keys.items()
        )
