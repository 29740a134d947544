"""The stretch of time that `--until` and `--window` select from an input."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.clock import Clock
from distpair.options.base import require
from distpair.options.inputs import InputOptions
from distpair.options.times import GivenTime, Time, parse_duration


@dataclass(frozen=True)
class Window:
    """The times from `start` up to, but not including, `until`. None sets no limit.

    >>> window = Window.of(InputOptions(window=5), Clock(), 1965, 2018)
    >>> window.contains(np.array([2013, 2014, 2018])).tolist(), window.describe()
    ([False, True, True], 'from 2014 on')
    """

    start: Time | None
    until: Time | None
    clock: Clock
    earliest: Time
    """The time of the whole input's earliest row, which may lie outside the window."""
    latest: Time
    """The time of the whole input's latest row, which may lie outside the window."""

    @classmethod
    def of(cls, options: InputOptions, clock: Clock, earliest: Time, latest: Time) -> Self:
        until = None if options.until is None else clock.instant(options.until, "--until")
        start = None
        if options.window is not None:
            start = start_of_last(options.window, "--window", clock, until, latest)
        return cls(start, until, clock, earliest, latest)

    def contains(self, times: Array) -> Array:
        return ~(self.begins_after(times) | self.ends_before(times))

    def begins_after(self, times: Array | Time) -> Array:
        return np.asarray(times < (-math.inf if self.start is None else self.start))

    def ends_before(self, times: Array | Time) -> Array:
        return np.asarray(times >= (math.inf if self.until is None else self.until))

    def widened(self, margin: Time) -> Self:
        start = None if self.start is None else self.start - margin
        return replace(self, start=start, until=None if self.until is None else self.until + margin)

    def describe(self) -> str:
        show = self.clock.describe
        if self.start is None:
            return "at any time" if self.until is None else f"before {show(self.until)}"
        end = "on" if self.until is None else f"until just before {show(self.until)}"
        return f"from {show(self.start)} {end}"

    def describe_input(self) -> str:
        return f"from {self.clock.describe(self.earliest)} to {self.clock.describe(self.latest)}"

    def as_dict(self) -> dict[str, Any]:
        """Return the manifest's entry: the times as numbers, and as ISO dates if they are real."""
        names = ("start", "until", "earliest", "latest")
        times = {name: time for name in names if (time := getattr(self, name)) is not None}
        moments = {name: self.clock.as_datetime(time) for name, time in times.items()}
        dates = {name: moment.isoformat() for name, moment in moments.items() if moment}
        return times | ({"unit": self.clock.unit, "dates": dates} if self.clock.is_real else {})


def start_of_recent(since: GivenTime, until: GivenTime | None, clock: Clock, latest: Time) -> Time:
    """Return the time that `--since` names. A duration counts back as `--window` does.

    >>> start_of_recent("1d", "1970-01-03", Clock(1), latest=0)
    86400
    """
    end = None if until is None else clock.instant(until, "--until")
    if isinstance(since, str) and parse_duration(since):
        return start_of_last(since, "--since", clock, end, latest)
    start = clock.instant(since, "--since")
    require(end is None or start < end, f"--since ({since}) must be before --until ({until}).")
    return start


def start_of_last(
    length: GivenTime, flag: str, clock: Clock, until: Time | None, latest: Time
) -> Time:
    """Return the first time of the last `length` before `until`, or else up to the `latest` row.

    Either way only one end belongs to the stretch, so 7d of a daily log are seven of its days.
    """
    span = clock.span(length, flag)
    if until is not None:
        return until - span
    if isinstance(latest, int):
        return latest - math.ceil(span) + 1
    return math.nextafter(latest - span, math.inf)
