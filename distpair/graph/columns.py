"""Arrow columns that hold a value for each node."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, joined, to_numpy


def take_or_null(values: pa.Array, rows: Array) -> pa.Array:
    """Return the values at `rows`, with null for a row of −1."""
    is_given = pa.py_buffer(np.packbits(rows >= 0, bitorder="little"))
    places = pa.py_buffer(np.maximum(rows, 0, dtype=np.int64))
    return values.take(pa.Array.from_buffers(pa.int64(), len(rows), [is_given, places]))


def contents(values: pa.Array) -> list[Array]:
    """Return a column as arrays to hash, which do not depend on how Arrow lays it out."""
    if not pa.types.is_string(values.type):
        return [to_numpy(values)]
    return [to_numpy(pc.binary_length(values)), np.frombuffer(joined(values), np.uint8)]
