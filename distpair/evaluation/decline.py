"""Test whether tonight's result of an evaluation is lower than recent nights can explain.

Results move from night to night for two reasons: each night draws other trials, and each night
has other data. An evaluation's own interval covers only the first. So tonight's value is held
against a prediction interval for one more value like the recent ones, by Student's t. A few nights
can look steady by luck, or because they share most of their data. Their spread is therefore never
taken to be less than tonight's own sampling error.
"""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev

from scipy.special import stdtrit

from distpair.evaluation.statistics import ERROR_RATE, Mean

FEWEST_NIGHTS = 3
# A healthy job faces this test every night, so it is stricter than the intervals are.
FALSE_ALARM_RATE = 0.01
_ERRORS_IN_AN_INTERVAL = 2 * NormalDist().inv_cdf(1 - ERROR_RATE / 2)


def has_declined(tonight: Mean, recent: Sequence[float]) -> bool:
    """Return whether `tonight` is significantly below the `recent` values.

    >>> steady, erratic = [0.40, 0.41, 0.39, 0.40, 0.40], [0.30, 0.50, 0.35, 0.45, 0.40]
    >>> [has_declined(Mean(0.3, 0.28, 0.32), recent) for recent in (steady, erratic)]
    [True, False]
    """
    if (nights := len(recent)) < FEWEST_NIGHTS:
        return False
    spread = max(stdev(recent), (tonight.high - tonight.low) / _ERRORS_IN_AN_INTERVAL)
    reach = float(stdtrit(nights - 1, 1 - FALSE_ALARM_RATE)) * spread * sqrt(1 + 1 / nights)
    return tonight.value < fmean(recent) - reach
