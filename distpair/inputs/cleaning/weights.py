"""A column of weights, as float64 numbers that are finite and not negative."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, matches, to_numpy
from distpair.errors import InputError
from distpair.inputs.cleaning.ids import Column, decode
from distpair.inputs.cleaning.times import parse_numbers, refuse_thousands_points
from distpair.inputs.rows import Places

_SPACE = r"[ '’\x{a0}\x{202f}]"
_WRITTEN = (
    r"^[-+]?((\d+|[1-9]\d{{0,2}}(({group}|{space})\d{{3}})+)({mark}\d*)?|{mark}\d+)"
    r"([eE][-+]?\d+)?$"
)
_WITH_POINT = _WRITTEN.format(mark=r"\.", group=",", space=_SPACE)
_WITH_COMMA = _WRITTEN.format(mark=",", group=r"\.", space=_SPACE)
_MEND = "mend or remove the row"


def read_weights(values: pa.Array, places: Places) -> Array:
    kind = values.type
    if values.null_count:
        raise _missing(places, int(to_numpy(values.is_null()).argmax()))
    if pa.types.is_binary(kind) or pa.types.is_string(kind):
        weights = _from_text(values, places)
    elif any(
        is_a(kind) for is_a in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    ):
        weights = to_numpy(values.cast(pa.float64(), safe=False))
    elif pa.types.is_decimal(kind):  # Arrow's own cast is not the nearest float.
        weights = to_numpy(values.cast(pa.string()).cast(pa.float64()))
    else:
        raise InputError(
            f"{places.name}: weights must be numbers, not {kind}: "
            "choose another column with --weight-column"
        )
    for row in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        weight = weights[row]
        fault = "not a number" if np.isnan(weight) else "negative" if weight < 0 else "infinite"
        raise InputError(f"{places.of(row)}: the weight {weight:g} is {fault}: {_MEND}")
    return weights


def _from_text(values: pa.Array, places: Places) -> Array:
    if (numbers := parse_numbers(values, pa.float64())) is not None:
        if abs(numbers).max() < 1000:
            refuse_thousands_points(values, places, "weight")
        return numbers
    column = decode(values, places)
    if column.codes.min() < 0:
        raise _missing(places, int(column.codes.argmin()))
    texts = _plainly_written(column, places)
    if texts.equals(column.values):
        refuse_thousands_points(texts.take(from_numpy(column.codes)), places, "weight")
    return to_numpy(texts.cast(pa.float64())).take(column.codes)


def _plainly_written(column: Column, places: Places) -> pa.Array:
    """1,234 and 1.234 are read only as the other weights show that they must be."""
    texts = column.values
    has_point, has_comma = matches(texts, _WITH_POINT), matches(texts, _WITH_COMMA)

    def problem(is_bad: Array, what: str) -> InputError:
        row = column.first_row(is_bad)
        return InputError(
            f"{places.of(row)}: the weight {texts[column.codes[row]].as_py()[:60]!r} {what}"
        )

    if (is_bad := ~(has_point | has_comma)).any():
        raise problem(is_bad, f"is not a number: {_MEND}")
    if not (has_point.all() or has_comma.all()):
        usual = has_comma if has_point.sum() < has_comma.sum() else has_point
        raise problem(~usual, "has another decimal mark than other weights: write them alike")
    if has_point.all() and has_comma.all() and (has_mark := matches(texts, ",")).any():
        raise problem(
            has_mark,
            "has a comma that could mark decimals or thousands: "
            "write weights with a decimal point, and without thousands separators",
        )
    group = "," if has_point.all() else r"\."
    return pc.replace_substring(
        pc.replace_substring_regex(texts, f"{group}|{_SPACE}", ""), ",", "."
    )


def _missing(places: Places, row: int) -> InputError:
    return InputError(f"{places.of(row)}: the weight is missing: complete or remove the row")
