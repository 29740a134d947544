"""The adjacency matrix as a lower and an upper half, for sweeps that go down and then up.

Each half is stored in the order in which it is read. Rows are padded to whole chunks with node n, a
spare row that vectors keep at zero. Half-rows have irregular lengths, and padding makes the length
of the loop over a row far easier for the processor to predict.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel

CHUNK = 8


class SplitAdjacency(NamedTuple):
    """The two halves, in compressed sparse rows.

    Row i of `lower` holds the lower neighbours of node i. Row i of `upper` holds the higher
    neighbours of node n − 1 − i.
    """

    lower_starts: Array
    lower: Array
    upper_starts: Array
    upper: Array

    @classmethod
    def of(cls, graph: Csr) -> Self:
        lower_starts, lower = _half(graph, graph.indices, graph.node_count, upper=False)
        upper_starts, upper = _half(graph, graph.indices, graph.node_count, upper=True)
        return cls(lower_starts, lower, upper_starts, upper)

    @staticmethod
    def arrange(graph: Csr, weights: Array) -> tuple[Array, Array]:
        """Rearrange values that are aligned with `graph.indices` to match `lower` and `upper`."""
        return _half(graph, weights, 0, upper=False)[1], _half(graph, weights, 0, upper=True)[1]


def _half(graph: Csr, values: Array, padding: int, *, upper: bool) -> tuple[Array, Array]:
    """Return the row starts and the padded values of one half."""
    half = np.full(graph.edge_count + CHUNK * graph.node_count, padding, values.dtype)
    starts = _fill_half(graph.indptr, graph.indices, values, upper, half)
    return starts, half[: starts[-1]]


@kernel
def _fill_half(indptr: Array, indices: Array, values: Array, upper: bool, half: Array) -> Array:
    count, starts = len(indptr) - 1, np.zeros(len(indptr), np.int64)
    for row in range(count):
        node, free = count - 1 - row if upper else row, starts[row]
        for slot in range(indptr[node], indptr[node + 1]):
            if (indices[slot] > node) == upper:
                half[free] = values[slot]
                free += 1
        starts[row + 1] = -(-free // CHUNK) * CHUNK
    return starts
