"""Arrow columns that hold a value for each node."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, joined, to_numpy


def take_or_null(values: pa.Array, rows: Array) -> pa.Array:
    """The values at `rows`, where -1 gives null."""
    is_given = pa.py_buffer(np.packbits(rows >= 0, bitorder="little"))
    places = pa.py_buffer(np.maximum(rows, 0, dtype=np.int64))
    return values.take(pa.Array.from_buffers(pa.int64(), len(rows), [is_given, places]))


def contents(values: pa.Array) -> list[Array]:
    """Numbers or strings as arrays that are the same however Arrow lays them out."""
    if not pa.types.is_string(values.type):
        return [to_numpy(values)]
    return [to_numpy(pc.binary_length(values)), np.frombuffer(joined(values), np.uint8)]
