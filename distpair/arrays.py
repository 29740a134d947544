"""The type alias for NumPy arrays, and conversions between Arrow and NumPy.

pyarrow's conversions (`pa.array`, `to_numpy`, a Python value passed to a compute function) import
pandas wherever it is installed. That import takes longer than reading and scoring a small graph, so
the package uses these functions instead.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

Array = npt.NDArray[Any]


def to_numpy(values: pa.Array) -> Array:
    """Return a read-only view of numbers, or a copy of booleans. There must be no nulls."""
    if pa.types.is_boolean(values.type):
        return to_numpy(values.cast(pa.uint8())).view(np.bool_)
    return np.from_dlpack(values)


def from_numpy(values: Array) -> pa.Array:
    """Convert a one-dimensional array of numbers or booleans to Arrow."""
    if values.dtype == np.bool_:
        return from_numpy(values.view(np.uint8)).cast(pa.bool_())
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def from_slices(text: bytes | memoryview, offsets: Array) -> pa.Array:
    """Return the binary values `text[offsets[i]:offsets[i + 1]]`, without copying the text."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def from_strings(strings: Sequence[str]) -> pa.Array:
    """Convert Python strings to Arrow. A character that UTF-8 cannot encode becomes "?"."""
    encoded = [string.encode(errors="replace") for string in strings]
    return from_slices(b"".join(encoded), np.cumsum([0, *map(len, encoded)])).view(pa.string())


def positions(indices: pa.Array) -> Array:
    """Convert Arrow indices to NumPy, with -1 for null."""
    if indices.null_count:
        indices = indices.fill_null(from_numpy(np.array([-1])).cast(indices.type)[0])
    return to_numpy(indices)


def matches(texts: pa.Array, regex: str) -> Array:
    """Return a mask of the texts that contain a match of the regular expression."""
    return to_numpy(pc.match_substring_regex(texts, regex))


def joined(texts: pa.Array) -> bytes:
    """Return the bytes of all the strings, concatenated."""
    if not len(texts):
        return b""
    _, offsets, text = texts.buffers()
    start, stop = np.frombuffer(offsets, np.int32)[[texts.offset, texts.offset + len(texts)]]
    return bytes(memoryview(text)[start:stop])


def to_ipc(values: pa.Array) -> Array:
    """Serialise `values` as an Arrow IPC file with the single column "id"."""
    batch, sink = pa.RecordBatch.from_arrays([values], ["id"]), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return np.frombuffer(sink.getvalue(), np.uint8)


def from_ipc(data: Array | pa.Buffer) -> pa.Array:
    """Return the array that `to_ipc` serialised, without copying it."""
    return pa.ipc.open_file(pa.py_buffer(data)).get_batch(0).column(0)


def owned_by_arrow(data: bytes) -> pa.Buffer:
    """Copy `data` into Arrow's memory, so that it is safe to pass to Arrow's threads.

    Those threads release their input after the call has returned. To free memory that Python owns
    they need the GIL, and asking for it while Python exits aborts the process (apache/arrow#34314).
    """
    copy = pa.allocate_buffer(len(data))
    pa.FixedSizeBufferWriter(copy).write(data)
    return copy


def rows_where(table: pa.Table, condition: pc.Expression) -> pa.Table:
    """Return `table.filter(condition)`, computed without Arrow's threads.

    Either argument may refer to Python's memory, which those threads cannot safely release: see
    `owned_by_arrow`.
    """
    from pyarrow import acero  # Imported here, since `predict` should not wait for it.

    source = acero.Declaration("table_source", acero.TableSourceNodeOptions(table))
    kept = acero.Declaration("filter", acero.FilterNodeOptions(condition), [source])
    return kept.to_table(use_threads=False)
