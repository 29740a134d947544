"""Finding an earlier run's nodes and edges in today's graph.

Node numbers mean nothing from one run to the next, and even the type of the ids may change: one
new node called "x" turns every integer id into text. So runs are joined by id.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.graph.edge_list import EdgeList
from distpair.graph.jit import Array

ABSENT = -1
BATCH_ROWS = 1 << 20


@dataclass(frozen=True)
class Lookup:
    ids: pa.Array
    keys: Array  # one for each edge, sorted

    @classmethod
    def of(cls, graph: EdgeList) -> Self:
        return cls(graph.ids.values, _keys(graph.edges[:, 0], graph.edges[:, 1]))

    def nodes(self, ids: pa.Array | pa.ChunkedArray) -> Array:
        """Each id's node, or ABSENT."""
        known = self.ids
        if ids.type != known.type:
            ids, known = ids.cast(pa.large_string()), known.cast(pa.large_string())
        return np.asarray(pc.index_in(ids, value_set=known).fill_null(ABSENT), np.int64)

    def joined(self, a: Array, b: Array) -> Array:
        """Whether each pair of nodes is an edge."""
        keys = _keys(np.minimum(a, b), np.maximum(a, b))
        nearest = self.keys.take(np.searchsorted(self.keys, keys), mode="clip")
        joined: Array = (nearest == keys) & (a != ABSENT) & (b != ABSENT)
        return joined


def _keys(lower: Array, higher: Array) -> Array:
    keys: Array = lower.astype(np.uint64) << np.uint64(32) | higher.astype(np.uint64)
    return keys
