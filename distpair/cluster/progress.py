"""Show progress on standard error: a bar on a terminal, and periodic log lines elsewhere."""

import logging
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from time import monotonic

logger = logging.getLogger(__name__)

_LINE_SECONDS = 10
_RECENT_SECONDS = 60
_STALL_SECONDS = 10  # No shorter gap is reported as a stall.


class WorkDone:
    """Work done so far. What an earlier attempt did counts towards the total, but not the rate."""

    def __init__(self, total: int, done: int, unit: str) -> None:
        self.total, self.done, self.unit = total, done, unit
        self._inherited = done
        self._start = monotonic()
        self._marks = deque([(self._start, done)])  # Recent (time, done) pairs, and one older.

    def mark(self) -> None:
        """Record the current time if `done` has grown."""
        if self.done > self._marks[-1][1]:
            self._marks.append((now := monotonic(), self.done))
            while self._marks[1][0] < now - _RECENT_SECONDS:
                self._marks.popleft()

    def __str__(self) -> str:
        now, marks = monotonic(), list(self._marks)  # The bar reads this from another thread.
        amount = f"{self.done:,} of {self.total:,} {self.unit}"
        if self.done == self.total and self.done > self._inherited and now > self._start:
            rate = (self.done - self._inherited) / (now - self._start)
            return f"{amount}, {_speed(rate)}, took {_clock(now - self._start)}"
        (first, before), (last, done) = marks[0], marks[-1]
        # Long shards end in waves, so a stall is a gap well beyond the recent ones.
        gaps = [later - earlier for (earlier, _), (later, _) in pairwise(marks)]
        if now - last > max(_STALL_SECONDS, 1.5 * max(gaps, default=_RECENT_SECONDS / 2)):
            return f"{amount}, no progress for {_clock(now - last)}"
        if done == before or now == first:
            return amount
        rate = (done - before) / (now - first)
        return f"{amount}, {_speed(rate)}, {_clock((self.total - done) / rate)} left"


@contextmanager
def show_progress(label: str, tally: WorkDone) -> Iterator[Callable[[], None]]:
    """Yield a function to call often as `tally` grows. It is silent unless INFO is logged."""
    on_terminal = logger.isEnabledFor(logging.INFO) and sys.stderr and sys.stderr.isatty()
    with (_bar if on_terminal else _lines)(label, tally) as show:

        def update() -> None:
            tally.mark()
            show()

        yield update
    logger.info("%s: %s", label, tally)


@contextmanager
def _lines(label: str, tally: WorkDone) -> Iterator[Callable[[], None]]:
    due = monotonic() + _LINE_SECONDS

    def update() -> None:
        nonlocal due
        if monotonic() >= due and tally.done < tally.total:
            logger.info("%s: %s", label, str(tally))
            due = monotonic() + _LINE_SECONDS

    yield update


@contextmanager
def _bar(label: str, tally: WorkDone) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=None),
        TaskProgressColumn(),
        TextColumn("{task.fields[tally]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=tally.total, completed=tally.done, tally=tally)
        yield lambda: bar.update(task, completed=tally.done)


def _speed(rate: float) -> str:
    return f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
