"""What a column of times means: dates, Unix times in some unit, or numbers that only sort.

A graph keeps its times as bare numbers, with dates as nanoseconds since 1970. The unit is inferred
from their size, and only where one unit alone makes them recent dates. Years, counters, times since
the start of an experiment and digits such as 20240503 are not real times. Dates and durations are
refused for those, and plain numbers work.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.options.times import EPOCH, SECOND, GivenTime, Time, parse_date, parse_duration

_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_YEAR = 31_556_952  # seconds
# Unix times are clear if none is before 1979, and the latest is from 1997 to 2099. Counts from
# the start of a log fail the first test. The epochs of Apple and of .NET fail the second.
_EARLIEST, _LATEST_FROM, _LATEST_BEFORE = ((year - 1970) * _YEAR for year in (1979, 1997, 2100))
# Dates written as one number, by their count of digits.
_PACKED_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Clock:
    """Converts between a column's times and the dates and durations that people write.

    >>> clock = Clock.of([1_714_000_000_000, 1_714_759_200_000])
    >>> clock.unit, clock.span("12h"), clock.instant("2024-05-03")
    ('milliseconds', 43200000, 1714694400000)
    >>> clock.describe(1_714_759_200_000), Clock.of([1965, 2018]).describe(2018)
    ('2024-05-03 18:00', '2018')
    """

    ticks_per_second: int | None = None
    """None if the times are not real."""
    packed_format: str | None = None
    """The `strftime` format, if the times look like dates that are written as one number."""

    @classmethod
    def of(cls, times: Array | Sequence[Time] | None) -> Self:
        """Infer the clock from a column's times. Its earliest and its latest are enough."""
        if times is None or not len(times):
            return cls()
        first, last = np.min(times).item(), np.max(times).item()
        if packed_format := _packed_format(first, last):
            return cls(packed_format=packed_format)
        for ticks in _UNITS:
            if first >= _EARLIEST * ticks and _LATEST_FROM <= last / ticks < _LATEST_BEFORE:
                return cls(ticks)
        # Other dates are known by their size, and by being whole seconds in nanoseconds.
        is_large = max(abs(first), abs(last)) > _YEAR * SECOND
        return cls(SECOND if is_large and first % SECOND == last % SECOND == 0 else None)

    @property
    def is_real(self) -> bool:
        """Whether the times are dates, or Unix times whose unit is clear."""
        return self.ticks_per_second is not None

    @property
    def unit(self) -> str | None:
        return None if self.ticks_per_second is None else _UNITS[self.ticks_per_second]

    def span(self, length: GivenTime, flag: str = "the length") -> Time:
        """Convert a duration to the unit of the times. A plain number is in that unit already."""
        if isinstance(length, str):
            return self._ticks(parse_duration(length), length, flag, "duration")
        if self.ticks_per_second == SECOND and length < SECOND // 1000:
            raise InputError(
                f"{flag} is {length}, which would be {length} nanoseconds for these times: "
                f"give it a unit, as in {length}d or {length}h"
            )
        return length

    def instant(self, moment: GivenTime, flag: str = "the time") -> Time:
        """Convert a date to the unit of the times. A plain number is in that unit already."""
        if isinstance(moment, str):
            return self._ticks(parse_date(moment), moment, flag, "date")
        if self.ticks_per_second and 0 < moment < _YEAR * self.ticks_per_second:
            raise InputError(
                f"{flag} is {moment}, which would be in 1970, as the times are {self.unit} since "
                "then: write a date, as in 2024-05-03"
            )
        return moment

    def as_datetime(self, time: Time) -> datetime | None:
        """Return a time in UTC, or None if the times are not real or no calendar reaches it."""
        if self.ticks_per_second is not None:
            with suppress(OverflowError):
                seconds = Fraction(_built_in(time)) / self.ticks_per_second
                return EPOCH + timedelta(microseconds=seconds * 10**6 // 1)
        return None

    def describe(self, time: Time) -> str:
        """Write a time for people: as a date in UTC, to the second, or else as its number."""
        moment = self.as_datetime(time)
        if moment is None:
            return str(_built_in(time)).removesuffix(".0")
        text = f"{moment:%Y-%m-%d %H:%M:%S}"
        return text.removesuffix(":00").removesuffix(" 00:00")

    def _ticks(self, nanoseconds: int | None, text: str, flag: str, kind: str) -> Time:
        if nanoseconds is None:
            raise InputError(f"{flag} must be a {kind} or a plain number, not {text!r}")
        if self.ticks_per_second is None:
            advice = "give a plain number in the unit of the time column"
            if self.packed_format:
                advice += f", or read the times as dates with --date-format {self.packed_format}"
            raise InputError(
                f"{flag} is the {kind} {text}, but the times are neither dates nor Unix times "
                f"whose unit is clear: {advice}"
            )
        ticks = Fraction(nanoseconds * self.ticks_per_second, SECOND)
        return int(ticks) if ticks.denominator == 1 else float(ticks)


def _packed_format(first: Time, last: Time) -> str | None:
    """Return the format in which both numbers spell a date of recent decades, if there is one."""
    texts = [str(time).removesuffix(".0") for time in (first, last)]
    date_format = _PACKED_FORMATS.get(len(texts[0]))
    if date_format is None:
        return None
    with suppress(ValueError):
        dates = [datetime.strptime(text, date_format) for text in texts]
        if [f"{date:{date_format}}" for date in dates] == texts:
            return date_format if dates[0].year >= 1950 and dates[1].year < 2100 else None
    return None


def _built_in(time: Time) -> Time:
    return time.item() if isinstance(time, np.generic) else time
