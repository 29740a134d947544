"""A column of times as numbers that sort in the same order."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distpair.errors import InputError
from distpair.graph.arrow import matches, to_numpy
from distpair.graph.jit import Array
from distpair.io.cleaning.dates import DATE, DAY_FIRST, MONTH_FIRST, parse_dates
from distpair.io.cleaning.ids import decode
from distpair.io.rows import Places

NUMBER = "number"
Readings = dict[str, Array]
"""A column's values under each way that it can be read. One piece may not settle whether 1/2/2024
is in January, so the choice waits for all of them."""


def read_times(values: pa.Array, places: Places, date_format: str | None) -> Readings:
    kind = values.type
    if values.null_count:
        raise _missing(places, int(to_numpy(values.is_null()).argmax()))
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


def agree(readings: Sequence[Readings], name: str) -> list[Array]:
    """Every batch's times, under the one reading that suits them all."""
    if all(NUMBER in one for one in readings):
        return [one[NUMBER] for one in readings]
    if any(NUMBER in one for one in readings):
        raise InputError(f"{name}: some times are numbers and others are dates: write them alike")
    possible = [
        [one[DATE if DATE in one else order] for one in readings]
        for order in (DAY_FIRST, MONTH_FIRST)
        if all(DATE in one or order in one for one in readings)
    ]
    if not possible:
        raise InputError(
            f"{name}: some dates have the day first and others the month: write them alike"
        )
    if not all(map(np.array_equal, possible[0], possible[-1])):
        raise InputError(
            f"{name}: its dates are ambiguous, as either the day or the month could come first: "
            "give --date-format, as in %d/%m/%Y or %m/%d/%Y"
        )
    return possible[0]


def _from_text(values: pa.Array, places: Places, date_format: str | None) -> Readings:
    if date_format is None and (numbers := _numbers(values)) is not None:
        if numbers.dtype.kind == "f" and abs(numbers).max() < 1000:
            _refuse_thousands_points(values, places)
        return {NUMBER: _finite(numbers, places)}
    column = decode(values, places)
    if column.codes.min() < 0:
        raise _missing(places, int(column.codes.argmin()))
    if date_format is None and (numbers := _numbers(column.values)) is not None:
        return {NUMBER: _finite(numbers[column.codes], places)}

    parsed = parse_dates(column.values, date_format)
    readings = {order: times[column.codes] for order, (times, ok) in parsed.items() if ok.all()}
    if readings:
        return readings
    is_good = max((ok for _, ok in parsed.values()), key=np.count_nonzero)
    problem = f"does not match the format {date_format!r}"
    if date_format is None:
        is_number = matches(column.values, r"^[-+]?\d*\.?\d+([eE][-+]?\d+)?$")
        is_good = max(is_good, is_number, key=np.count_nonzero)
        problem = "is not a plain number or a date like the others: mend it, or give --date-format"
    row = column.first_row(~is_good)
    value = column.values[column.codes[row]].as_py()
    raise InputError(f"{places.of(row)}: the time {value[:60]!r} {problem}")


def _numbers(texts: pa.Array) -> Array | None:
    for kind in (pa.int64(), pa.float64()):
        try:
            texts[:1].cast(kind)  # Failing on every row of a long column is slow.
            return to_numpy(texts.cast(kind))
        except pa.ArrowInvalid:
            continue
    return None


def _refuse_thousands_points(texts: pa.Array, places: Places) -> None:
    """Whoever writes 20 beside 1.500 may mean fifteen hundred."""
    is_whole, is_grouped = matches(texts, r"^\d+$"), matches(texts, r"^[1-9]\d*\.\d{3}$")
    if is_whole.any() and (is_whole | is_grouped).all():
        for row in np.flatnonzero(is_grouped & matches(texts, "0$"))[:1]:
            raise InputError(
                f"{places.of(row)}: the point in the time could mark decimals or thousands: "
                "write times without thousands separators or final zeros"
            )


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
    return InputError(f"{places.of(row)}: the time is missing: complete or remove the row")
