"""Which seeds are of the types that were asked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import EdgeRows

_BLOCK_ROWS = 2**20


@dataclass(frozen=True, eq=False)
class SeedFilter:
    """For each node of a seed, a mask of the nodes that it may be. A pair may lie either way.

    >>> only = SeedFilter(np.array([[True, False, False], [False, True, True]]))
    >>> only.select(np.array([[0, 1], [1, 2], [2, 0]])).tolist()
    [[0, 1], [2, 0]]
    """

    masks: Array

    def select(self, seeds: Array | EdgeRows) -> Array:
        """Those that pass, in order. A stored graph's edges are made a block at a time."""
        starts = range(0, max(len(seeds), 1), _BLOCK_ROWS)
        blocks = (seeds[at : at + _BLOCK_ROWS] for at in starts)
        return np.concatenate([block[self._passes(block)] for block in blocks])

    def of_nodes(self, nodes: Array) -> Self:
        return type(self)(self.masks[:, nodes])

    def _passes(self, seeds: Array) -> Array:
        first, last, u, v = self.masks[0], self.masks[-1], seeds[:, 0], seeds[:, -1]
        passes: Array = first[u] & last[v] | first[v] & last[u]
        return passes
