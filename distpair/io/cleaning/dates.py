"""Dates in text, as nanoseconds since 1970. A date without a zone is taken as UTC.

Arrow's `strptime` reads 31 February as 2 March and has no fractions of a second, so its regular
expressions take the fields apart and NumPy checks and adds them.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.errors import InputError
from distpair.graph.arrow import from_numpy, matches, to_numpy
from distpair.graph.jit import Array

DATE, DAY_FIRST, MONTH_FIRST = "date", "day first", "month first"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIELDS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<short_year>\d\d)",
    "m": r"(?P<month>\d\d?)",
    **dict.fromkeys("bB", rf"(?P<month_name>{'|'.join(_MONTHS)})[a-z]*\.?"),
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    **dict.fromkeys("aA", r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"),
    **dict.fromkeys("HI", r"(?P<hour>\d\d?)"),
    "M": r"(?P<minute>\d\d)",
    "S": r"(?P<second>\d\d)",
    "f": r"(?P<fraction>\d{1,9})\d*",
    "p": r"(?P<half>[ap])\.?m\.?",
    "z": r"(?:z|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)",
    "Z": r"(?:utc|gmt)",
    "%": "%",
}
_CLOCK = r"(?:(?:t|,?\s+)%H:%M(?::%S(?:[.,]%f)?)?(?:[\s\x{202f}]*%p)?\s*%Z?\s*%z?)?"
_PLAIN = [
    r"%Y[-/.]%m[-/.]%d",
    r"%Y年%m月%d日",
    r"%d\.\s?%m\.\s?%Y",  # Nobody who writes dots puts the month first.
    r"(?:%a,?\s+)?%d\.?[-\s]+%b,?[-\s]+%Y",
    r"(?:%a,?\s+)?%b\s+%d,?\s+%Y",
]
_WHOLE = [r"%Y-%m", r"%a\s+%b\s+%d\s+%H:%M:%S\s+%Z?%z?\s*%Y"]
_ORDERS = {DAY_FIRST: r"%d[-/]%m[-/]%Y", MONTH_FIRST: r"%m[-/]%d[-/]%Y"}


def parse_dates(texts: pa.Array, date_format: str | None) -> dict[str, tuple[Array, Array]]:
    """For each possible order of day and month: the times, and which texts are valid dates."""
    if date_format is not None:
        return {DATE: _parse(texts, [_from_format(date_format)])}
    # ISO 8601, the quick way. Older versions of Arrow let a far-off year overflow unnoticed.
    is_near = matches(texts, "^(1[7-9]|2[01])").all()
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")) if is_near else ():
        try:
            texts[:1].cast(kind)
            return {DATE: (to_numpy(texts.cast(kind).cast(pa.int64())), np.ones(len(texts), bool))}
        except pa.ArrowInvalid:
            continue
    times, is_valid = _parse(texts, [*(one + _CLOCK for one in _PLAIN), *_WHOLE])
    if is_valid.all():
        return {DATE: (times, is_valid)}
    readings = {}
    for order, pattern in _ORDERS.items():
        others, matched = _parse(texts, [pattern + _CLOCK])
        readings[order] = np.where(matched, others, times), is_valid | matched
    return readings


def _from_format(date_format: str) -> str:
    """A `strftime` format as a pattern. If it has no hour, a time of day may still follow."""
    date_format = date_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    codes = re.findall(r"%-?(.?)", date_format, re.DOTALL)
    fields = [_FIELDS.get(code) for code in codes if code != "%"]
    if None in fields or len(set(fields)) < len(fields) or not {"Y", "y"} & set(codes):
        raise InputError(
            f"cannot use the date format {date_format!r}: it needs a year, and may have each of "
            f"{' '.join('%' + code for code in _FIELDS)} once"
        )
    pattern = "".join(
        part.replace("%-", "%") if at % 2 else re.sub(r"([^\w\s])", r"[\\\1]", part)
        for at, part in enumerate(re.split(r"(%-?.)", date_format))
    )
    return pattern if set("HIMSfpz") & set(codes) else pattern + _CLOCK


def _parse(texts: pa.Array, patterns: list[str]) -> tuple[Array, Array]:
    times, is_valid = np.zeros(len(texts), np.int64), np.zeros(len(texts), np.bool_)
    for pattern in patterns:
        regex = "(?i)^" + re.sub("%(.)", lambda code: f"(?:{_FIELDS[code[1]]})", pattern) + "$"
        left = np.flatnonzero(~is_valid)
        found = pc.extract_regex(texts.take(from_numpy(left)), regex)
        rows = left[to_numpy(found.is_valid())]
        if len(rows):
            found = found.drop_null()
            fields = {field.name: found.field(field.name) for field in found.type}
            times[rows], is_valid[rows] = _add_up(fields, len(rows))
    return times, is_valid


def _add_up(fields: dict[str, pa.Array], count: int) -> tuple[Array, Array]:
    def number(name: str, default: int = 0) -> Array:
        if name not in fields:
            return np.full(count, default)
        pad, width = (pc.ascii_rpad, 9) if name == "fraction" else (pc.ascii_lpad, 1)
        return to_numpy(pad(fields[name], width=width, padding="0").cast(pa.int64()))

    def reads(name: str, text: str) -> Array:
        if name not in fields:
            return np.zeros(count, np.bool_)
        return to_numpy(pc.starts_with(pc.ascii_lower(fields[name]), text))

    year, month, day = number("year"), number("month", 1), number("day", 1)
    if "short_year" in fields:
        year = (number("short_year") - 69) % 100 + 1969
    if "month_name" in fields:
        month = np.argmax([reads("month_name", name) for name in _MONTHS], axis=0) + 1
    hour, minute, second = number("hour"), number("minute"), number("second")
    has_half = reads("half", "a") | reads("half", "p")
    is_valid = (hour <= np.where(has_half, 12, 23)) & (minute < 60) & (second <= 60)
    hour = np.where(has_half, hour % 12 + 12 * reads("half", "p"), hour)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    start, end = (one.astype("datetime64[D]").astype(np.int64) for one in (months, months + 1))
    is_valid &= (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12)
    is_valid &= (day >= 1) & (day <= end - start)
    zone = (number("zone_hour") * 60 + number("zone_minute")) * np.where(reads("sign", "-"), -1, 1)
    seconds = (((start + day - 1) * 24 + hour) * 60 + minute - zone) * 60 + second
    return seconds * 10**9 + number("fraction"), is_valid
