"""The graph as TRPR sees it: whole, or with different edges missing in each lane."""

import numpy as np

from distpair.graph.indexes import Indexes
from distpair.graph.jit import Array, kernel
from distpair.graph.lanes import WIDTH, aligned_zeros
from distpair.methods.trpr.passes import add_product, add_row_sums


class Tensor:
    """Products with T[x] + A. Nodes are numbered by their place in the layout."""

    is_whole = True

    def __init__(self, indexes: Indexes, dtype: type[np.floating]) -> None:
        self.graph, self._index = indexes.layout.graph, indexes.triangles
        self.degrees = aligned_zeros((self.graph.node_count + 1, WIDTH), dtype)
        self.degrees[:-1] = self.graph.degrees[:, None]

    def add_row_sums(self, x: Array, sums: Array) -> None:
        add_row_sums(*self._index.edges, self._index.counts, x, sums)

    def add_product(self, x: Array, y: Array, z: Array, edge_weight: float = 1.0) -> None:
        for part in self._index.parts:
            add_product(*part, edge_weight, x, y, z)


class LoetoTensor(Tensor):
    """In each lane, the graph less the edges from that lane's seed to its common neighbours.

    The shared pass runs with the seed's two nodes silenced, and what remains of their edges and
    triangles is added afterwards. Subtracting the lost ones would leave rounding noise where a
    score must be exactly zero.
    """

    is_whole = False

    def __init__(self, indexes: Indexes, dtype: type[np.floating], seeds: Array) -> None:
        super().__init__(indexes, dtype)
        self._seeds = seeds
        self._ends = seeds.T, np.arange(len(seeds))
        self._ones = np.ones_like(self.degrees)
        self._ones[-1] = 0
        for lane, (u, v) in enumerate(seeds):
            common = self.graph.common_neighbours(u, v)
            self.degrees[common, lane] -= 2
            self.degrees[[u, v], lane] -= len(common)

    def add_row_sums(self, x: Array, sums: Array) -> None:
        self.add_product(x, self._ones, sums, edge_weight=0.0)

    def add_product(self, x: Array, y: Array, z: Array, edge_weight: float = 1.0) -> None:
        ends = self._ends
        saved = x[ends], y[ends], z[ends]
        x[ends] = y[ends] = 0
        super().add_product(x, y, z, edge_weight)
        x[ends], y[ends], z[ends] = saved
        _add_remainder(self.graph.indptr, self.graph.indices, self._seeds, edge_weight, x, y, z)


@kernel
def _add_remainder(
    indptr: Array, indices: Array, seeds: Array, edge_weight: float, x: Array, y: Array, z: Array
) -> None:
    """Add the terms of the edges and triangles that each seed's ends keep."""
    kept = np.zeros(len(x), np.bool_)
    for lane in range(len(seeds)):
        for side in range(2):
            end, partner = seeds[lane, side], seeds[lane, 1 - side]
            around = indices[indptr[end] : indptr[end + 1]]
            kept[around] = True
            kept[indices[indptr[partner] : indptr[partner + 1]]] = False
            arriving = edge_weight * y[partner, lane] * kept[partner]
            kept[partner] = False
            for node in around:
                if kept[node]:
                    weight, beside = edge_weight, 0.0
                    for third in indices[indptr[node] : indptr[node + 1]]:
                        if kept[third]:
                            weight += x[third, lane]
                            beside += y[third, lane]
                    z[node, lane] += weight * y[end, lane] + x[end, lane] * beside
                    arriving += weight * y[node, lane]
            z[end, lane] += arriving
            kept[around] = False
