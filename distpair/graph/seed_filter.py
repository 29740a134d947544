"""Selecting the seeds whose nodes have the requested types."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import EdgeRows
from distpair.graph.group_log import Ragged

_BLOCK_ROWS = 2**20


@dataclass(frozen=True, eq=False)
class SeedFilter:
    """A mask of the allowed nodes for each member of a seed. A pair may match in either order.

    >>> only = SeedFilter(np.array([[True, False, False], [False, True, True]]))
    >>> only.select(np.array([[0, 1], [1, 2], [2, 0]])).tolist()
    [[0, 1], [2, 0]]
    """

    masks: Array

    def select(self, seeds: Array | EdgeRows) -> Array:
        """Return the seeds that match, in order. A stored graph's edges are read in blocks."""
        starts = range(0, max(len(seeds), 1), _BLOCK_ROWS)
        blocks = (seeds[start : start + _BLOCK_ROWS] for start in starts)
        return np.concatenate([block[self._passes(block)] for block in blocks])

    def matches_sets(self, seeds: Ragged) -> Array:
        """Return, for each set, whether each of its members is in one of the masks."""
        is_allowed = self.masks[:, seeds.items].any(axis=0)
        matches: Array = np.logical_and.reduceat(is_allowed, seeds.offsets[:-1])
        return matches

    def of_nodes(self, nodes: Array) -> Self:
        return type(self)(self.masks[:, nodes])

    def _passes(self, seeds: Array) -> Array:
        first, last, u, v = self.masks[0], self.masks[-1], seeds[:, 0], seeds[:, -1]
        passes: Array = first[u] & last[v] | first[v] & last[u]
        return passes
