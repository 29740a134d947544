"""The labels, types and attributes of a graph's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa
import xxhash

from distpair.arrays import Array, to_numpy
from distpair.graph.columns import contents, take_or_null

_ATTRIBUTE = "attribute:"


@dataclass(frozen=True, eq=False)
class NodeTable:
    """Columns with a value for every node, in node order. An unknown value is null."""

    labels: pa.Array | None = None  # Labels and types are strings.
    types: pa.Array | None = None
    attributes: dict[str, pa.Array] = field(default_factory=dict)  # int64, float64 or strings

    def __bool__(self) -> bool:
        return bool(self._columns())

    @classmethod
    def stacked(cls, tables: Sequence[Self], lengths: Sequence[int]) -> Self:
        """Concatenate the tables' rows. A column that a table lacks is null in its rows."""
        parts, columns = [table._columns() for table in tables], {}
        for name in dict.fromkeys(name for part in parts for name in part):
            kinds = {part[name].type for part in parts if name in part}
            kind = next(
                widest for widest in (pa.string(), pa.float64(), pa.int64()) if widest in kinds
            )
            columns[name] = pa.concat_arrays(
                [
                    part[name].cast(kind, safe=False) if name in part else pa.nulls(length, kind)
                    for part, length in zip(parts, lengths, strict=True)
                ]
            )
        return cls._of(columns)

    @classmethod
    def from_ipc(cls, data: Array | pa.Buffer) -> Self:
        """Read the result of `to_ipc`, without copying it."""
        batch = pa.ipc.open_file(pa.py_buffer(data)).get_batch(0)
        return cls._of(dict(zip(batch.schema.names, batch.columns, strict=True)))

    def to_ipc(self) -> Array:
        columns = self._columns()
        batch = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        with pa.ipc.new_file(sink := pa.BufferOutputStream(), batch.schema) as writer:
            writer.write_batch(batch)
        return np.frombuffer(sink.getvalue(), np.uint8)

    def take(self, nodes: Array) -> Self:
        """Return the rows of these nodes. The node −1 gives a row of nulls."""
        rows = np.asarray(nodes, np.int64)
        return self._of(
            {name: take_or_null(column, rows) for name, column in self._columns().items()}
        )

    def fingerprint(self) -> str:
        digest = xxhash.xxh3_128()
        for name, values in self._columns().items():
            digest.update(ascii((name, str(values.type), len(values))).encode())
            for array in (to_numpy(values.is_valid()), *contents(values.drop_null())):
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _columns(self) -> dict[str, pa.Array]:
        columns = {"label": self.labels, "type": self.types}
        columns |= {_ATTRIBUTE + name: values for name, values in self.attributes.items()}
        return {name: values for name, values in columns.items() if values is not None}

    @classmethod
    def _of(cls, columns: dict[str, pa.Array]) -> Self:
        labels, types = columns.pop("label", None), columns.pop("type", None)
        return cls(
            labels, types, {name[len(_ATTRIBUTE) :]: column for name, column in columns.items()}
        )
