"""Where to cut an input in time: once, at a share of it, or at each date of a backtest."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.options.times import Time


class Cut(NamedTuple):
    """Train on the rows before `date`, and test on the others that are before any `stop`.

    >>> cut, times = Cut(date=3, stop=5), np.arange(1, 6)
    >>> times[cut.trains(times)].tolist(), times[cut.tests(times)].tolist()
    ([1, 2], [3, 4])
    """

    date: Time
    stop: Time | None = None

    @classmethod
    def after(cls, count: float, times: Array, noun: str = "edge") -> Self:
        """Cut at the change of time that is nearest to `count` of the `times`.

        Rows of the same time stay on the same side. Of two changes that are equally near, the
        earlier is taken.
        """
        instants, counts = np.unique(times, return_counts=True)
        if len(instants) == 1:
            raise InputError(
                f"every {noun} has the same time, so there is no later {noun} to predict. "
                "Name another time column, or use the holdout protocol."
            )
        last = np.abs(np.cumsum(counts)[:-1] - count).argmin()
        return cls(instants[last + 1].item())

    def trains(self, times: Array) -> Array:
        return times < self.date

    def tests(self, times: Array) -> Array:
        is_later = times >= self.date
        return is_later if self.stop is None else is_later & (times < self.stop)


def backtest_cuts(latest: Time, count: int, period: Time) -> list[Cut]:
    """Return a backtest's cuts, the latest first.

    The periods are of equal length, so the last stops just short of the `latest` row.

    >>> backtest_cuts(latest=100, count=2, period=7)
    [Cut(date=93, stop=100), Cut(date=86, stop=93)]
    """
    return [Cut(latest - period * (back + 1), latest - period * back) for back in range(count)]
