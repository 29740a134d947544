"""Hand calls to workers, a few at a time. Short calls are batched, and overdue ones run twice.

The client chooses each task's worker. Otherwise Dask would queue all tasks on the one worker that
already holds their input, and would use threads for which there is no memory.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic, perf_counter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from distpair.cluster.connection import POLL_SECONDS, Reply, count_death, has_failed
from distpair.cluster.future import Future
from distpair.execution.executor import named

if TYPE_CHECKING:
    from distpair.cluster.cluster import Cluster

Item = TypeVar("Item")

_TASK_SECONDS = 0.004  # Roughly the time that the scheduler spends on each task.
_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 8  # The next items may cost far more than the last.
_BATCHES_PER_THREAD = 4  # Batches shrink towards the end, so that all threads finish together.

OVERDUE_SECONDS = 5.0  # No batch is overdue sooner than this.
_OVERDUE_FACTOR = 4
_FIRST_OVERDUE_SECONDS = 60.0  # Until a batch has ended. Kernels may still be compiling.
_GROWTH_SECONDS = 3.0  # Work that ends sooner is over before a new worker has started.


@dataclass(eq=False)
class _Batch:
    """Items that run as one task. `deaths` counts the workers that died while running it."""

    items: list[Any]
    attempts: list[_Attempt] = field(default_factory=list)
    is_repeat: bool = False
    deaths: int = 0


@dataclass(eq=False)
class _Attempt:
    """One submission of a batch to one worker."""

    batch: _Batch
    worker: str
    future: Future
    submitted: float
    started: float | None = None  # The time when its worker had a thread for it.


class Dispatcher(Generic[Item]):
    """Runs `function(item, is_repeat)` for all `items`, roughly in order. Some may run twice."""

    def __init__(
        self,
        cluster: Cluster,
        name: str,
        function: Callable[[Item, bool], Any],
        items: Iterable[Item],
    ) -> None:
        self._cluster = cluster
        self._function = function
        self._task = named(name, _run_batch)
        self._waiting = deque(items)
        self._batches: dict[_Batch, None] = {}  # Started but unfinished, oldest first.
        self._to_repeat: list[_Batch] = []
        self._attempts: dict[Reply, _Attempt] = {}
        self._queues: defaultdict[str, dict[_Attempt, Reply]] = defaultdict(dict)
        self._replies: SimpleQueue[Reply] = SimpleQueue()
        self._backlog = cluster.backlog(self._task)
        self._item_seconds: float | None = None
        self._latencies: deque[float] = deque(maxlen=256)

    def run(self) -> Generator[list[tuple[Item, Any]], None, None]:
        """Yield, at least once a second, the items that are newly done with their results."""
        try:
            while self._waiting or self._batches:
                self._dispatch()
                # Handle successes first, because they make another attempt's failure harmless.
                replies = sorted(self._next_replies(), key=has_failed)
                yield [pair for reply in replies for pair in self._settle(reply)]
                if self._cluster.refresh():
                    self._review()
        finally:
            self._backlog.resize(0)
            for attempt in list(self._attempts.values()):
                self._drop(attempt)

    def _dispatch(self) -> None:
        """Submit the batches that must run again, and then new ones, while workers have room."""
        workers, threads = self._cluster.workers, self._cluster.threads
        for batch in list(self._to_repeat):
            busy = {attempt.worker for attempt in batch.attempts}
            others = {worker: count for worker, count in workers.items() if worker not in busy}
            if worker := self._free_worker(others, queue=self._may_queue(threads)):
                self._to_repeat.remove(batch)
                batch.is_repeat = True
                self._submit(batch, worker)
        while self._waiting:
            worker = self._free_worker(workers, queue=self._may_queue(threads))
            if not worker:
                break
            batch = _Batch([self._waiting.popleft() for _ in range(self._batch_size(threads))])
            self._batches[batch] = None
            self._submit(batch, worker)

    def _may_queue(self, threads: int) -> bool:
        """Queue a second task only when task time is known and enough work remains."""
        return self._item_seconds is not None and len(self._waiting) >= threads

    def _free_worker(self, workers: Mapping[str, int], *, queue: bool) -> str | None:
        """Return the least busy worker with a free thread or, with `queue`, room in its queue.

        One running and one queued task keep a thread busy, and still leave work for new workers.
        """
        best, least = None, 2.0
        for worker, threads in workers.items():
            load = len(self._queues[worker]) / threads
            # A worker that is short of memory would run the queued task on a spare thread.
            if load < least and (
                load < 1 or (queue and threads == self._cluster.statuses[worker].threads)
            ):
                best, least = worker, load
        return best

    def _batch_size(self, threads: int) -> int:
        """Return the number of items to put in the next batch."""
        if not self._item_seconds:
            return 1
        share = math.ceil(len(self._waiting) / (_BATCHES_PER_THREAD * threads))
        even = min(int(_BATCH_SECONDS / self._item_seconds), share)
        # With fewer items, threads would finish tasks faster than the scheduler hands them out.
        fewest = math.ceil(_TASK_SECONDS * threads / self._item_seconds)
        return min(max(even, fewest), _LARGEST_BATCH, len(self._waiting))

    def _submit(self, batch: _Batch, worker: str) -> None:
        arguments = self._function, batch.items, batch.is_repeat
        future = self._cluster.submit(self._task, *arguments, worker=worker)
        attempt = _Attempt(batch, worker, future, monotonic())
        reply = self._cluster.fetch(future, worker)
        batch.attempts.append(attempt)
        self._attempts[reply] = attempt
        self._queues[worker][attempt] = reply
        self._note_starts(worker)
        reply.add_done_callback(self._replies.put)

    def _note_starts(self, worker: str) -> None:
        """Record the start time of the attempts for which `worker` now has a thread."""
        for attempt in islice(self._queues[worker], self._cluster.workers.get(worker, 0)):
            attempt.started = attempt.started or monotonic()

    def _drop(self, attempt: _Attempt) -> None:
        reply = self._queues[attempt.worker].pop(attempt)
        del self._attempts[reply]
        attempt.batch.attempts.remove(attempt)
        reply.cancel()
        attempt.future.release()
        self._note_starts(attempt.worker)

    def _next_replies(self) -> list[Reply]:
        replies: list[Reply] = []
        with suppress(Empty):
            replies.append(self._replies.get(timeout=POLL_SECONDS))
            while True:
                replies.append(self._replies.get_nowait())
        return replies

    def _settle(self, reply: Reply) -> Iterable[tuple[Item, Any]]:
        """Return a finished attempt's items with their results, and drop its competitors."""
        if not (winner := self._attempts.get(reply)):
            return ()
        [(results, seconds)] = self._cluster.outcome(reply)
        batch, item_seconds = winner.batch, seconds / len(results)
        if not batch.is_repeat:  # A repeat may have found its work done.
            self._item_seconds = ((self._item_seconds or item_seconds) + item_seconds) / 2
        self._latencies.append(monotonic() - winner.submitted)
        for attempt in list(batch.attempts):
            if attempt.submitted < winner.submitted:
                self._sideline(attempt, seconds)
            self._drop(attempt)
        del self._batches[batch]
        if batch in self._to_repeat:
            self._to_repeat.remove(batch)
        return zip(batch.items, results, strict=True)

    def _sideline(self, loser: _Attempt, seconds: float) -> None:
        """Stop giving work to a worker that started a batch first but did not finish first.

        Items differ in cost, so only a race on the same items shows that a worker is slow.
        """
        if loser.started is None or loser.worker not in self._cluster.workers:
            return
        spent = monotonic() - loser.started
        notice = (
            f"The worker at {loser.worker} is late: it has spent {spent:.0f} s on work that "
            f"another has now done in {seconds:.1f} s."
        )
        is_late = spent > max(OVERDUE_SECONDS, 2 * seconds)
        self._cluster.sideline(loser.worker, notice if is_late else None)

    def _review(self) -> None:
        """Give up on attempts that cannot end, and choose the batches to run again."""
        cluster = self._cluster
        stuck = cluster.rescue(attempt.future for attempt in self._attempts.values())
        workers = cluster.workers
        for attempt in list(self._attempts.values()):
            if attempt.worker not in cluster.statuses:
                attempt.batch.deaths = count_death("a shard", attempt.batch.deaths)
                self._drop(attempt)
            elif attempt.future in stuck and attempt.worker in workers:
                self._drop(attempt)  # It waits for an input that has since been moved.
        overdue = monotonic() - self._overdue_seconds()
        self._to_repeat = []
        for batch in self._batches:
            live = [attempt for attempt in batch.attempts if attempt.worker in workers]
            if not live or (len(live) == 1 and live[0].submitted < overdue):
                self._to_repeat.append(batch)
        if not cluster.is_embedded:
            self._backlog.resize(self._tasks_to_come())

    def _overdue_seconds(self) -> float:
        """Return the seconds after which a batch is overdue and gets a second attempt.

        The wait is longer while other work remains, because the attempt would take a thread from
        it.
        """
        if not self._latencies:
            return _FIRST_OVERDUE_SECONDS
        usual = max(self._latencies) if self._waiting else statistics.median(self._latencies)
        return max(OVERDUE_SECONDS, _OVERDUE_FACTOR * usual)

    def _tasks_to_come(self) -> int:
        """Estimate the remaining tasks for an adaptive cluster, or 0 if growing would not help."""
        count, threads = len(self._waiting), self._cluster.threads
        if self._item_seconds and count * self._item_seconds < _GROWTH_SECONDS * threads:
            return 0
        return math.ceil(count / self._batch_size(threads))


def _run_batch(
    function: Callable[[Item, bool], Any], items: Sequence[Item], is_repeat: bool
) -> tuple[list[Any], float]:
    start = perf_counter()
    return [function(item, is_repeat) for item in items], perf_counter() - start
