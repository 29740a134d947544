"""Parquet written for speed, in the encodings that every reader knows."""

from typing import TypeAlias

import pyarrow as pa

from distpair.arrays import owned_by_arrow
from distpair.storage.backends import Bytes, Chunks

Content: TypeAlias = pa.Table | Bytes | Chunks
# Rows come in runs of these, so their statistics let a reader skip most parts.
_CLUSTERED = ("method", "u", "v")


def to_bytes(content: Content) -> Bytes | Chunks:
    """A table as a Parquet file; other content as it is.

    Arrow's defaults hash every number into a dictionary and try to compress scores, which takes
    several times as long and saves little.
    """
    if not isinstance(content, pa.Table):
        return content
    import pyarrow.parquet as pq  # Its import is slow for `predict`.

    types = {field.name: _values(field.type) for field in content.schema}
    floats = [name for name, kind in types.items() if pa.types.is_floating(kind)]
    numbers = floats + [name for name, kind in types.items() if pa.types.is_integer(kind)]
    sink = pa.BufferOutputStream()
    pq.write_table(
        content,
        sink,
        use_dictionary=[name for name in types if name not in numbers],
        compression={name: "none" if name in floats else "snappy" for name in types},
        write_statistics=[name for name in types if name in _CLUSTERED],
        write_batch_size=8192,
        store_schema=False,  # so that a dictionary column reads back as its values
    )
    return memoryview(sink.getvalue())


def from_parquet(data: bytes) -> pa.Table:
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(owned_by_arrow(data))).read()


def _values(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind
