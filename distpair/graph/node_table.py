"""What a node table says of each node."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy


@dataclass(frozen=True, eq=False)
class NodeTable:
    """Each column has a value for every node, in the nodes' order: null where none is known."""

    labels: pa.Array | None = None  # strings, as are the types
    types: pa.Array | None = None
    attributes: dict[str, pa.Array] = field(default_factory=dict)  # int64, float64 or strings

    def take(self, nodes: Array) -> Self:
        rows = from_numpy(np.asarray(nodes, np.int64))
        labels, types = (
            one if one is None else one.take(rows) for one in (self.labels, self.types)
        )
        return type(self)(
            labels, types, {name: one.take(rows) for name, one in self.attributes.items()}
        )
