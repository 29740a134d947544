"""Convert a node table's cells to text, or to the values of an attribute."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, from_strings, matches, to_numpy
from distpair.graph.columns import take_or_null
from distpair.inputs.cleaning.ids import PLAIN_INTEGER, decode
from distpair.inputs.cleaning.numbers import UnclearNumbers, plainly_written
from distpair.inputs.rows import Places
from distpair.inputs.sources.tables import cell_text

_CODE = r"^[-+]?0\d"  # A leading zero, as in 007, marks a code rather than a number.
_NO_NUMBER = r"(?i)^(n/?a|nan|null|none|#n/a|#\S+[!?]|\\N|-?inf(inity)?)$"


def as_text(values: pa.Array, places: Places) -> pa.Array:
    """Return the values as strings, with null for an empty one."""
    if pa.types.is_binary(values.type):
        column = decode(values, places)
        return take_or_null(column.values, column.codes)
    if pa.types.is_floating(values.type):
        values = _finite(values)
    try:
        texts = values.cast(pa.string())
    except pa.ArrowException:
        texts = from_strings(list(map(cell_text, values.to_pylist())))
    return _only(texts, to_numpy(pc.binary_length(_filled(texts))) > 0)


def as_attribute(values: pa.Array, places: Places) -> pa.Array:
    """Return the values as int64, float64 or strings. A typed column of strings stays strings."""
    kind = values.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _finite(values)
    texts = as_text(values, places)
    return _inferred(texts) if pa.types.is_binary(kind) or pa.types.is_integer(kind) else texts


def _inferred(texts: pa.Array) -> pa.Array:
    """Convert the texts to numbers if all are clearly numbers, or else return them unchanged.

    Among numbers, "NA" is a missing value. Among words it stays, since it may mean Namibia.
    """
    is_given = to_numpy(texts.is_valid()) & ~matches(_filled(texts), _NO_NUMBER)
    given = texts.filter(from_numpy(is_given))
    if not len(given) or matches(given, _CODE).any():
        return texts
    try:
        given = plainly_written(given)
        is_whole = matches(given, PLAIN_INTEGER).all()
        numbers = given.cast(pa.int64()) if is_whole else _finite(given)
    except (UnclearNumbers, pa.ArrowInvalid):  # Integers beyond int64 are codes too.
        return texts
    return take_or_null(numbers, np.where(is_given, np.cumsum(is_given) - 1, -1))


def _finite(values: pa.Array) -> pa.Array:
    """Cast to float64, with null for NaN and infinities."""
    numbers = values.cast(pa.float64(), safe=False)
    return _only(numbers, to_numpy(pc.and_kleene(numbers.is_valid(), pc.is_finite(numbers))))


def _filled(texts: pa.Array) -> pa.Array:
    return pc.coalesce(texts, from_strings([""])[0])


def _only(values: pa.Array, kept: Array) -> pa.Array:
    """Replace the values that are not `kept` with null."""
    return take_or_null(values, np.where(kept, np.arange(len(values)), -1))
