"""Dates and durations as the values of options.

An option holds a time as a plain number or as text, so that a manifest can record it. What it
means for a given column of times is decided by `graph.clock.Clock`.
"""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any

from distpair.errors import InputError

Time = int | float
"""A value in the unit of a column of times."""
GivenTime = str | int | float
"""A date or a duration as text, or a plain number."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SECOND = 10**9
"""Nanoseconds in a second."""
# There is no "m", which may be minutes or months. Months and years have no fixed length.
_SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86_400),
    **dict.fromkeys(["w", "week", "weeks"], 7 * 86_400),
}
_TERM = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"
_A_DATE = "a date such as 2024-05-03 or 2024-05-03T18:00+02:00"
_A_DURATION = "a duration such as 90d or 12h (the units are s, min, h, d and w)"
_A_NUMBER = "or a plain number in the unit of the times"


def parse_duration(text: str) -> int | None:
    """Return the nanoseconds in a duration, or None if the text is not one.

    >>> parse_duration("1d12h") // SECOND, parse_duration("90 days") // SECOND, parse_duration("6m")
    (129600, 7776000, None)
    """
    text = text.strip().lower()
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM})+", text) else []
    if not terms or any(unit not in _SECONDS_IN for _, unit in terms):
        return None
    return round(sum(Fraction(count) * _SECONDS_IN[unit] for count, unit in terms) * SECOND)


def parse_date(text: str) -> int | None:
    """Return the nanoseconds since 1970 of an ISO 8601 date, or None if the text is not one.

    A date without a zone is in UTC, as it is in an input.

    >>> parse_date("1970-01-02") // SECOND, parse_date("1970-01-01T01:00:00.000000007+01:00")
    (86400, 7)
    """
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return None
    elapsed = moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH
    beyond_microseconds = re.search(r"[.,]\d{6}(\d{1,3})", text)
    rest = int(beyond_microseconds[1].ljust(3, "0")) if beyond_microseconds else 0
    return elapsed // timedelta(microseconds=1) * 1000 + rest


def checked_instant(value: GivenTime, flag: str, *, or_duration: bool = False) -> GivenTime:
    """Check that an option is a date or a number. A number in text is returned as a number."""
    if (number := _as_number(value)) is not None:
        return number
    text = str(value).strip()
    if parse_date(text) is not None or (or_duration and parse_duration(text)):
        return text
    forms = f"{_A_DATE}, {_A_DURATION}" if or_duration else _A_DATE
    raise InputError(f"{flag} must be {forms}, {_A_NUMBER}, not {value!r}.")


def checked_span(value: GivenTime, flag: str) -> GivenTime:
    """Check that an option is a positive duration or number, as `checked_instant` does."""
    number = _as_number(value)
    length = parse_duration(value) if number is None and isinstance(value, str) else number
    if length is None:
        raise InputError(f"{flag} must be {_A_DURATION}, {_A_NUMBER}, not {value!r}.")
    if length <= 0:
        raise InputError(f"{flag} must be longer than 0, not {value!r}.")
    return str(value).strip() if number is None else number


def time_as_text(value: Any) -> str | None:
    """Write a date or a duration of Python, NumPy or pandas as text. Return None for other values.

    >>> time_as_text(date(2024, 5, 3)), time_as_text(timedelta(days=7)), time_as_text(7)
    ('2024-05-03', '7d', None)
    """
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if isinstance(value, date):
        return value.isoformat()
    if kind == "M":
        is_coarse = value.dtype.name.endswith(("[Y]", "[M]"))
        return str(value.astype("datetime64[D]") if is_coarse else value)
    if kind == "m" and value.dtype.name.endswith(("[Y]", "[M]", "64")):
        return str(value)  # Such a value has no fixed length, and is refused by this name.
    if kind == "m":
        value = value.astype("timedelta64[us]").item() or timedelta(0)
    if not isinstance(value, timedelta):
        return None
    for unit in ("d", "h", "min", "s"):
        count, rest = divmod(value, timedelta(seconds=_SECONDS_IN[unit]))
        if not rest:
            return f"{count}{unit}"
    return f"{value.total_seconds():.6f}s"


def _as_number(value: GivenTime) -> Time | None:
    """Return a finite number, as an integer if it is whole, or None."""
    if isinstance(value, str):
        with suppress(ValueError):
            return int(value)
        try:
            value = float(value)
        except ValueError:
            return None
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return int(value) if value == int(value) else value
