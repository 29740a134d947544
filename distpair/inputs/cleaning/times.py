"""Parse a column of times into numbers that sort in the same order.

Dates become nanoseconds since 1970, and a date without a zone is in UTC. Arrow's `strptime` is not
used, since it reads 31 February as 2 March and has no fractions of a second. Instead, regular
expressions extract a date's fields, and NumPy checks them and adds them up.
"""

import re
import shlex
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, matches, to_numpy
from distpair.errors import InputError
from distpair.inputs.cleaning.ids import Column, decode
from distpair.inputs.cleaning.numbers import in_decimals, parse_numbers, refuse_thousands_points
from distpair.inputs.rows import Places

NUMBER = "number"
Readings = dict[str, Array]
"""A column's values under each possible reading, keyed by NUMBER, DATE or the date order.

One batch may not show whether 1/2/2024 is in January, so `agree` chooses once all are read.
"""
DATE, DAY_FIRST, MONTH_FIRST = "date", "day first", "month first"
_EXACT_FIRST = pa.int64(), pa.float64()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The regular expression for each `strftime` code.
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
# Dates whose order of day and month is clear. A time of day (`_CLOCK`) may follow these, but not
# those of `_WHOLE`.
_PLAIN = [
    r"%Y[-/.]%m[-/.]%d",
    r"%Y年%m月%d日",
    r"%d\.\s?%m\.\s?%Y",  # Nobody who writes dots puts the month first.
    r"(?:%a,?\s+)?%d\.?[-\s\p{Zs}]+%b,?[-\s\p{Zs}]+%Y",
    r"(?:%a,?\s+)?%b\s+%d,?\s+%Y",
]
_WHOLE = [r"%Y-%m", r"%a\s+%b\s+%d\s+%H:%M:%S\s+%Z?%z?\s*%Y"]
_ORDERS = {DAY_FIRST: r"%d[-/]%m[-/]%Y", MONTH_FIRST: r"%m[-/]%d[-/]%Y"}
# Formats that are never guessed, but are suggested if they fit.
_OTHER_FORMATS = (
    *("%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d.%m.%y", "%m.%d.%Y", "%d-%b-%y", "%d %b %y"),
    *("%m/%Y", "%Y/%m", "%b %Y", "%b-%Y", "%b-%y", "%d%b%Y", "%d/%b/%Y:%H:%M:%S %z"),
)
_INTERVALS = r"^<?[\[(].*[\])]>?$"


def read_times(values: pa.Array, places: Places, date_format: str | None) -> Readings:
    """Parse a column of numbers, typed dates or text, under every reading that fits it."""
    kind = values.type
    if values.null_count:
        raise _missing(places, int(to_numpy(values.is_null()).argmax()))
    if pa.types.is_integer(kind) and is_all_digits(date_format):
        return _from_text(values.cast(pa.string()), places, date_format)
    if pa.types.is_binary(kind) or pa.types.is_string(kind):
        return _from_text(values, places, date_format)
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return {DATE: _nanoseconds(values, places)}
    if pa.types.is_duration(kind):
        return {NUMBER: to_numpy(values.cast(pa.duration("ns")).cast(pa.int64()))}
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        is_exact = pa.types.is_integer(kind) and (kind != pa.uint64() or _is_small(values))
        numbers = to_numpy(values.cast(pa.int64() if is_exact else pa.float64(), safe=False))
        return {NUMBER: _finite(numbers, places)}
    raise InputError(
        f"{places.name}: times must be numbers or dates, not {kind}: "
        "choose another column with --time-column"
    )


def is_all_digits(date_format: str | None) -> bool:
    """Return whether a format writes a date as one number that grows with time, as %Y%m%d does."""
    return date_format in ("%Y", "%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")


def agree(readings: Sequence[Readings], name: str) -> list[str]:
    """Return the key of each batch's reading, under the one interpretation that fits them all."""
    if all(NUMBER in batch for batch in readings):
        return [NUMBER] * len(readings)
    if any(NUMBER in batch for batch in readings):
        raise InputError(f"{name}: some times are numbers and others are dates: write them alike")
    possible = [
        [DATE if DATE in batch else order for batch in readings]
        for order in (DAY_FIRST, MONTH_FIRST)
        if all(DATE in batch or order in batch for batch in readings)
    ]
    if not possible:
        raise InputError(
            f"{name}: some dates have the day first and others the month: write them alike"
        )
    rivals = zip(readings, possible[0], possible[-1], strict=True)
    if not all(np.array_equal(batch[first], batch[last]) for batch, first, last in rivals):
        raise InputError(
            f"{name}: its dates are ambiguous, as either the day or the month could come first: "
            "give --date-format, as in %d/%m/%Y or %m/%d/%Y"
        )
    return possible[0]


def under_order(readings: Readings, date_order: str) -> Array:
    """Return a batch's times, given the order of day and month that the whole input has."""
    return next(readings[name] for name in (NUMBER, DATE, date_order) if name in readings)


def _from_text(values: pa.Array, places: Places, date_format: str | None) -> Readings:
    if date_format is None and (numbers := parse_numbers(values, *_EXACT_FIRST)) is not None:
        if numbers.dtype.kind == "f" and abs(numbers).max() < 1000:
            refuse_thousands_points(values, places, "time")
        return {NUMBER: _finite(numbers, places)}
    column = decode(values, places)
    if column.codes.min() < 0:
        raise _missing(places, int(column.codes.argmin()))
    if matches(column.values[:1], _INTERVALS).all() and matches(column.values, _INTERVALS).all():
        return _earliest(column, places, date_format)
    numbers = None if date_format else parse_numbers(in_decimals(column.values), *_EXACT_FIRST)
    if numbers is not None:
        return {NUMBER: _finite(numbers[column.codes], places)}

    parsed = parse_dates(column.values, date_format)
    readings = {order: times[column.codes] for order, (times, ok) in parsed.items() if ok.all()}
    if readings:
        return readings
    is_good = max((ok for _, ok in parsed.values()), key=np.count_nonzero)
    if date_format is not None:
        problem = f"does not match the format {date_format!r}: {_other_format(column.values)}"
    else:
        is_number = matches(column.values, r"^[-+]?\d*\.?\d+([eE][-+]?\d+)?$")
        is_good = max(is_good, is_number, key=np.count_nonzero)
        problem = _unreadable(column.values, is_good)
    row = column.first_row(~is_good)
    value = column.values[column.codes[row]].as_py()
    raise InputError(f"{places.of(row)}: the time {value[:60]!r} {problem}")


def _earliest(column: Column, places: Places, date_format: str | None) -> Readings:
    """Read the earliest time in each of Gephi's sets of times or of intervals."""
    bare = pc.replace_substring_regex(column.values, r"(?i)[<>\[\]()]|, *\+?inf(inity)?", "")
    lists = pc.split_pattern_regex(bare, " *[,;] *")
    starts = to_numpy(lists.offsets)
    rows = np.unique(column.codes, return_index=True)[1].repeat(np.diff(starts))
    for item in np.flatnonzero(matches(lists.values, "(?i)^-inf"))[:1]:
        raise InputError(f"{places.of(rows[item])}: the interval has no start: give it one")
    readings = _from_text(lists.values, places.only(rows), date_format)
    return {
        name: np.minimum.reduceat(times, starts[:-1])[column.codes]
        for name, times in readings.items()
    }


def _unreadable(texts: pa.Array, is_good: Array) -> str:
    """Say why some texts are not times, and name the date formats that would read them all."""
    if flags := _fitting_formats(texts):
        return f"is in a form that is not guessed: give {flags}"
    if is_good.any():
        return "is not a plain number or a date like the others: write it as they are written"
    return (
        "is not a plain number or a usual date: if it is a date with a year, describe it with "
        "--date-format, and otherwise choose another column with --time-column"
    )


def _other_format(texts: pa.Array) -> str:
    """Advise on times that the given format does not fit."""
    is_usual = any(is_valid.all() for _, is_valid in parse_dates(texts, None).values())
    if is_usual or parse_numbers(texts, *_EXACT_FIRST) is not None:
        return "leave --date-format out"
    flags = _fitting_formats(texts)
    return f"give {flags}" if flags else "give a format that fits every row"


def _fitting_formats(texts: pa.Array) -> str:
    fitting = (form for form in _OTHER_FORMATS if _parse(texts, [_from_format(form)])[1].all())
    return " or ".join(f"--date-format {shlex.quote(form)}" for form in fitting)


def _is_small(values: pa.Array) -> bool:
    return bool(to_numpy(values).max() < 2**63)


def _finite(numbers: Array, places: Places) -> Array:
    if numbers.dtype.kind == "f" and not np.isfinite(numbers).all():
        raise _missing(places, int(np.isfinite(numbers).argmin()))
    return numbers


def _nanoseconds(values: pa.Array, places: Places) -> Array:
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("ms"))
    scale = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[values.type.unit]
    ticks = to_numpy(values.cast(pa.int64()))
    for row in np.flatnonzero(abs(ticks) > (2**63 - 1) // scale)[:1]:
        raise InputError(f"{places.of(row)}: the time is not within the years 1678 to 2261")
    return ticks * scale


def _missing(places: Places, row: int) -> InputError:
    return InputError(f"{places.of(row)}: the time is missing: give the row one, or leave it out")


def parse_dates(texts: pa.Array, date_format: str | None) -> dict[str, tuple[Array, Array]]:
    """Return, for each possible order of day and month, the times and a mask of the valid ones."""
    if date_format is not None:
        return {DATE: _parse(texts, [_from_format(date_format)])}
    # Try Arrow's fast ISO 8601 cast, but only on years that fit: older versions overflow silently.
    is_near = matches(texts, "^(1[7-9]|2[01])").all()
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")) if is_near else ():
        try:
            texts[:1].cast(kind)
            return {DATE: (to_numpy(texts.cast(kind).cast(pa.int64())), np.ones(len(texts), bool))}
        except pa.ArrowInvalid:
            continue
    times, is_valid = _parse(texts, [*(date + _CLOCK for date in _PLAIN), *_WHOLE])
    if is_valid.all():
        return {DATE: (times, is_valid)}
    readings = {}
    for order, pattern in _ORDERS.items():
        others, matched = _parse(texts, [pattern + _CLOCK])
        readings[order] = np.where(matched, others, times), is_valid | matched
    return readings


def _from_format(date_format: str) -> str:
    """Turn a `strftime` format into a pattern. If it has no time of day, one may still follow."""
    date_format = date_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    codes = re.findall(r"%-?(.?)", date_format, re.DOTALL)
    fields = [_FIELDS.get(code) for code in codes if code != "%"]
    if None in fields or len(set(fields)) < len(fields) or not {"Y", "y"} & set(codes):
        raise InputError(
            f"cannot use the date format {date_format!r}: it needs a year, and may have each of "
            f"{' '.join('%' + code for code in _FIELDS)} once"
        )
    pattern = "".join(
        part.replace("%-", "%") if index % 2 else re.sub(r"[^\w\s]", _mark, part)
        for index, part in enumerate(re.split(r"(%-?.)", date_format))
    )
    return pattern if set("HIMSfpz") & set(codes) else pattern + _CLOCK


def _mark(found: re.Match[str]) -> str:
    """Return the pattern for a punctuation mark. A slash and a dash stand for each other."""
    return "[-/]" if found[0] in "-/" else f"[\\{found[0]}]"


def _parse(texts: pa.Array, patterns: list[str]) -> tuple[Array, Array]:
    """Parse each text by the first pattern that fits. Return the times, and which are valid."""
    times, is_valid = np.zeros(len(texts), np.int64), np.zeros(len(texts), np.bool_)
    for pattern in patterns:
        regex = "(?i)^" + re.sub("%(.)", lambda code: f"(?:{_FIELDS[code[1]]})", pattern) + "$"
        regex = regex.replace(r"\s+", r"[\s\p{Zs}]+")  # A no-break space is a space too.
        left = np.flatnonzero(~is_valid)
        found = pc.extract_regex(texts.take(from_numpy(left)), regex)
        rows = left[to_numpy(found.is_valid())]
        if len(rows):
            found = found.drop_null()
            fields = {field.name: found.field(field.name) for field in found.type}
            times[rows], is_valid[rows] = _add_up(fields, len(rows))
    return times, is_valid


def _add_up(fields: dict[str, pa.Array], count: int) -> tuple[Array, Array]:
    """Convert extracted date fields to nanoseconds since 1970, and mark the dates that exist."""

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
    start, end = (bound.astype("datetime64[D]").astype(np.int64) for bound in (months, months + 1))
    is_valid &= (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12)
    is_valid &= (day >= 1) & (day <= end - start)
    zone = (number("zone_hour") * 60 + number("zone_minute")) * np.where(reads("sign", "-"), -1, 1)
    seconds = (((start + day - 1) * 24 + hour) * 60 + minute - zone) * 60 + second
    return seconds * 10**9 + number("fraction"), is_valid
