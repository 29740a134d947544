"""Report the progress of shards: as a bar where one can be shown, or else in log lines."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from time import monotonic

from distpair.display.progress import clock, showing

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
            return f"{amount}, {_speed(rate)}, took {clock(now - self._start)}"
        (first, before), (last, done) = marks[0], marks[-1]
        # Long shards end in waves, so a stall is a gap well beyond the recent ones.
        gaps = [later - earlier for (earlier, _), (later, _) in pairwise(marks)]
        if now - last > max(_STALL_SECONDS, 1.5 * max(gaps, default=_RECENT_SECONDS / 2)):
            return f"{amount}, no progress for {clock(now - last)}"
        if done == before or now == first:
            return amount
        rate = (done - before) / (now - first)
        return f"{amount}, {_speed(rate)}, {clock((self.total - done) / rate)} left"


@contextmanager
def show_progress(label: str, tally: WorkDone) -> Iterator[Callable[[], None]]:
    """Yield a function to call often as `tally` grows. Where no bar is shown, it logs lines."""
    due = monotonic() + _LINE_SECONDS

    def update() -> None:
        nonlocal due
        tally.mark()
        if not has_bar and monotonic() >= due and tally.done < tally.total:
            logger.info("%s: %s", label, str(tally))
            due = monotonic() + _LINE_SECONDS

    with showing(label, tally) as has_bar:
        yield update
    logger.info("%s: %s", label, tally)


def _speed(rate: float) -> str:
    return f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"
