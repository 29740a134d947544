"""Means with 95% intervals, and each method's paired comparison with the best one.

Both follow from a few sums, so a worker reduces its shard of trials to a result of constant size.
Every metric lies in [0, 1]. The intervals are Wilson's (1927), and the test generalises McNemar's
(1947).

The splits of a backtest are *dated*. Its dates are a sample of the periods to come, and often a
small one, so their spread is judged by Student's t.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from math import erfc, inf, sqrt
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array

ERROR_RATE = 0.05
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Tally:
    """One metric of several methods, summed over the same trials."""

    trials: int
    sums: Array  # Σ x, for each method
    squares: Array  # Σ x²
    squared_gaps: Array  # Σ (x − y)², for each two methods

    @classmethod
    def of(cls, values: Array) -> Self:
        """Sum an array that has a row for each method and a column for each trial."""
        gaps = np.array([np.square(values - row).sum(axis=1) for row in values])
        return cls(values.shape[1], values.sum(axis=1), np.square(values).sum(axis=1), gaps)

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        return cls(
            sum(part.trials for part in parts),
            np.sum([part.sums for part in parts], axis=0),
            np.sum([part.squares for part in parts], axis=0),
            np.sum([part.squared_gaps for part in parts], axis=0),
        )

    def to_json(self) -> list[Any]:
        return [self.trials, self.sums.tolist(), self.squares.tolist(), self.squared_gaps.tolist()]

    @classmethod
    def from_json(cls, fields: list[Any]) -> Self:
        return cls(fields[0], *map(np.array, fields[1:]))


class Mean(NamedTuple):
    value: float
    low: float
    high: float


class Comparison(NamedTuple):
    """A method's mean minus the best one's, corrected for the number of methods compared."""

    difference: float
    low: float
    high: float
    p_value: float
    tied_with_best: bool


def estimate(splits: Sequence[Tally], method: int, *, dated: bool = False) -> Mean:
    """Return the mean over all trials, with Wilson's interval for an effective number of trials.

    If every value is 0 or 1, that is the actual number. Fractional values vary less, and so count
    as more trials. One trial's worth of the greatest possible variance is added, so that a few
    similar values do not look certain. If the splits differ by more than their trials explain, the
    variance between the splits sets the width.

    >>> [round(bound, 3) for bound in estimate([Tally.of(np.ones((1, 10)))], 0)]
    [1.0, 0.722, 1.0]
    """
    total = Tally.total(splits)
    trials = total.trials
    mean = float(total.sums[method]) / trials
    greatest = mean * (1 - mean)
    if greatest <= 0:
        return wilson(mean, trials)
    scatter = max(float(total.squares[method]) - trials * mean**2, 0)
    variance = min((scatter + greatest) / trials, greatest) / trials
    between = _Spread.of(splits, [split.sums[method] for split in splits], dated=dated)
    widened = (between.reach(ERROR_RATE) / _NORMAL.inv_cdf(1 - ERROR_RATE / 2)) ** 2
    return wilson(mean, greatest / max(variance, widened))


def best_method(splits: Sequence[Tally]) -> int:
    """Return the method with the highest mean, or the first if several share it."""
    return int(Tally.total(splits).sums.argmax())


def compare(splits: Sequence[Tally], method: int, best: int, *, dated: bool = False) -> Comparison:
    """Test the paired differences from the best method. For 0s and 1s, this is McNemar's test.

    It uses the variance that holds if the two methods are equally good, so a handful of trials that
    all point one way prove nothing. Any of the other methods could have come out best by chance, so
    Bonferroni's correction is applied for their number. The difference must also stand out from its
    spread between the splits.
    """
    total = Tally.total(splits)
    rivals = max(len(total.sums) - 1, 1)
    difference = float(total.sums[method] - total.sums[best]) / total.trials
    gaps = [split.sums[method] - split.sums[best] for split in splits]
    within = _Spread(sqrt(total.squared_gaps[method, best]) / total.trials)
    spreads = within, _Spread.of(splits, gaps, dated=dated)
    two_sided = max(spread.p_value(difference) for spread in spreads)
    # A p-value that would underflow is rounded up.
    p_value = min(max(rivals * two_sided, sys.float_info.min), 1.0)
    reach = max(spread.reach(ERROR_RATE / rivals) for spread in spreads)
    low, high = max(difference - reach, -1.0), min(difference + reach, 1.0)
    return Comparison(difference, low, high, p_value, p_value >= ERROR_RATE)


class _Spread(NamedTuple):
    """The standard error of a mean, and the degrees of freedom that it was estimated with."""

    error: float
    freedom: float = inf

    @classmethod
    def of(cls, splits: Sequence[Tally], sums: Sequence[float], *, dated: bool) -> Self:
        """Take each split as one observation, weighted by its trials. One split has no spread.

        Dates can differ greatly in their numbers of trials. A large one pulls the mean towards
        itself, so its residual is scaled up, and the dates count as fewer than they are.
        """
        if len(splits) == 1:
            return cls(0.0)
        trials = np.array([split.trials for split in splits])
        weights = trials / trials.sum()
        squares = np.square((np.array(sums) - weights * sum(sums)) / trials.sum())
        if not dated:
            return cls(sqrt(squares.sum() * len(splits) / (len(splits) - 1)))
        effective_dates = 1 / np.square(weights).sum()
        return cls(sqrt((squares / (1 - weights)).sum()), max(effective_dates - 1, 1.0))

    def reach(self, error_rate: float) -> float:
        """Return half the width of the interval that misses at this rate."""
        if self.freedom == inf:
            return self.error * _NORMAL.inv_cdf(1 - error_rate / 2)
        from scipy.special import stdtrit  # It is slow to import, and only a backtest needs it.

        return self.error * float(stdtrit(self.freedom, 1 - error_rate / 2))

    def p_value(self, mean: float) -> float:
        """Return the chance of a mean this far from 0, on either side, if the true one is 0."""
        if not self.error:
            return float(mean == 0)
        if self.freedom == inf:
            return erfc(abs(mean) / self.error / sqrt(2))  # This stays accurate far into the tail.
        from scipy.special import stdtr

        return 2 * float(stdtr(self.freedom, -abs(mean) / self.error))


def wilson(mean: float, trials: float) -> Mean:
    """Return Wilson's score interval for a proportion."""
    pull = _NORMAL.inv_cdf(1 - ERROR_RATE / 2) ** 2 / trials
    centre = (mean + pull / 2) / (1 + pull)
    reach = sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
    # Rounding must put a bound neither outside [0, 1] nor on the wrong side of the mean.
    return Mean(mean, min(max(centre - reach, 0.0), mean), max(min(centre + reach, 1.0), mean))
