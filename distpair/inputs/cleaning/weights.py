"""Parse a column of weights into float64 numbers that are finite and not negative."""

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, matches, to_numpy
from distpair.errors import InputError
from distpair.inputs.cleaning.ids import decode
from distpair.inputs.cleaning.numbers import (
    UnclearNumbers,
    parse_numbers,
    plainly_written,
    refuse_thousands_points,
)
from distpair.inputs.edge_labels import are_labels, truth_of
from distpair.inputs.rows import Places

_WITHOUT = "or leave --weight-column out"


def read_weights(values: pa.Array, places: Places) -> Array:
    weights = parse_weights(values, places)
    for row in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        weight = weights[row]
        fault = "not a number" if np.isnan(weight) else "negative" if weight < 0 else "infinite"
        remedy = "give the row a finite weight"
        if weight < 0:
            remedy = "no method uses signs, so keep only the rows that are edges"
        raise InputError(
            f"{places.of(row)}: the weight {weight:g} is {fault}: {remedy}, {_WITHOUT}"
        )
    return weights


def parse_weights(values: pa.Array, places: Places) -> Array:
    """Return the column as float64 numbers of any sign and size."""
    kind = values.type
    if values.null_count:
        raise _missing(places, int(to_numpy(values.is_null()).argmax()))
    if pa.types.is_binary(kind) or pa.types.is_string(kind):
        weights = _from_text(values, places)
    elif any(
        is_a(kind) for is_a in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    ):
        weights = to_numpy(values.cast(pa.float64(), safe=False))
    elif pa.types.is_decimal(kind):  # Arrow's direct cast does not round to the nearest float.
        weights = to_numpy(values.cast(pa.string()).cast(pa.float64()))
    else:
        raise InputError(
            f"{places.name}: weights must be numbers, not {kind}: "
            "choose another column with --weight-column"
        )
    return weights


def _from_text(values: pa.Array, places: Places) -> Array:
    if (numbers := parse_numbers(values, pa.float64())) is not None:
        if abs(numbers).max() < 1000:
            refuse_thousands_points(values, places, "weight")
        return numbers
    column = decode(values, places)
    if column.codes.min() < 0:
        raise _missing(places, int(column.codes.argmin()))
    if matches(column.values, "^[a-zA-Z]+$").all() and are_labels(column.values.to_pylist()):
        truths = list(map(truth_of, column.values.to_pylist()))
        return np.array(truths, np.float64).take(column.codes)
    try:
        texts = plainly_written(column.values)
    except UnclearNumbers as error:
        row = column.first_row(error.is_at_fault)
        text = column.values[column.codes[row]].as_py()
        raise InputError(
            f"{places.of(row)}: the weight {text[:60]!r} {error.fault}, {_WITHOUT}"
        ) from None
    return to_numpy(texts.cast(pa.float64())).take(column.codes)


def _missing(places: Places, row: int) -> InputError:
    return InputError(f"{places.of(row)}: the weight is missing: give the row one, {_WITHOUT}")
