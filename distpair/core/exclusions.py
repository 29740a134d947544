"""Suggestions that the user has ruled out, with `--exclude` or `--exclude-run`.

There are two kinds. An *excluded pair* {a, b} rules out b for every seed that contains a, and a for
every seed that contains b. An *earlier row* rules out one node for one seed. Both are stored as
sorted lists in compressed sparse rows, so that kernels can walk or search them.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import as_pairs
from distpair.kernels.compiling import bare_kernel, inline

_LOW_HALF = np.uint64(2**32 - 1)
_HALF_BITS = np.uint64(32)


class Exclusions(NamedTuple):
    """Excluded pairs and earlier rows, in the numbering of one graph.

    >>> excluded = Exclusions.of(4, np.array([[2, 0]]), np.array([[1, 0, 3]]))
    >>> excluded.nodes_for(np.array([0, 1])).tolist(), excluded.nodes_for(np.array([1, 2])).tolist()
    ([2, 3], [0])
    """

    partner_starts: Array  # For each node, where its partners start. Empty if there are no pairs.
    partners: Array  # The other node of each excluded pair. Every pair is stored both ways round.
    seed_keys: Array  # Each seed that has earlier rows, as 2^32·min(u, v) + max(u, v); sorted.
    earlier_starts: Array  # For each of those seeds, where its nodes start.
    earlier_nodes: Array

    @classmethod
    def of(cls, node_count: int, pairs: Array | None = None, rows: Array | None = None) -> Self:
        """Index `pairs` of nodes, and `rows` of (u, v, node). A single seed u is given as (u, u).

        The order of the input and any repeats in it make no difference to the result.
        """
        partner_starts, partners = np.empty(0, np.int64), np.empty(0, np.uint32)
        if pairs is not None and len(pairs):
            first, second = pairs.T
            keys = _distinct(np.concatenate([_pack(first, second), _pack(second, first)]))
            partner_starts, partners = _as_rows(keys, node_count)
        rows = np.empty((0, 3), np.uint32) if rows is None else rows
        u, v, nodes = rows.T
        keys = _pack(np.minimum(u, v), np.maximum(u, v))
        seed_keys = _distinct(keys)
        earlier = _distinct(_pack(np.searchsorted(seed_keys, keys), nodes))
        return cls(partner_starts, partners, seed_keys, *_as_rows(earlier, len(seed_keys)))

    @property
    def is_empty(self) -> bool:
        return not len(self.partners) and not len(self.earlier_nodes)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def nodes_for(self, seed: Array) -> Array:
        """Return the sorted nodes that are ruled out for a seed."""
        lists = [partners_of.py_func(self, member) for member in seed]  # type: ignore[attr-defined]
        lists.append(earlier_nodes_of.py_func(self, seed[0], seed[-1]))  # type: ignore[attr-defined]
        return np.unique(np.concatenate(lists))

    def in_subgraph(self, nodes: Array, node_count: int) -> Self:
        """Renumber for the subgraph whose nodes are `nodes`, out of `node_count` in all."""
        if self.is_empty:
            return self
        new_number = np.full(node_count, -1)
        new_number[nodes] = np.arange(len(nodes))
        owners = np.repeat(np.arange(len(self.partner_starts) - 1), np.diff(self.partner_starts))
        keys = np.repeat(self.seed_keys, np.diff(self.earlier_starts))
        pairs = new_number[np.column_stack([owners, self.partners])]
        rows = new_number[
            np.column_stack([keys >> _HALF_BITS, keys & _LOW_HALF, self.earlier_nodes])
        ]
        return self.of(len(nodes), pairs[(pairs >= 0).all(axis=1)], rows[(rows >= 0).all(axis=1)])


@inline
def partners_of(excluded: Exclusions, node: int) -> Array:
    """Return the sorted nodes that form an excluded pair with `node`."""
    start = stop = 0
    if len(excluded.partner_starts):
        start, stop = excluded.partner_starts[node], excluded.partner_starts[node + 1]
    return excluded.partners[start:stop]


@inline
def earlier_nodes_of(excluded: Exclusions, u: int, v: int) -> Array:
    """Return the sorted nodes that earlier runs listed for the seed (u, v), in either order."""
    key = np.uint64(min(u, v)) << _HALF_BITS | np.uint64(max(u, v))
    low, high = 0, len(excluded.seed_keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if excluded.seed_keys[middle] < key else (low, middle)
    start = stop = 0
    if low < len(excluded.seed_keys) and excluded.seed_keys[low] == key:
        start, stop = excluded.earlier_starts[low], excluded.earlier_starts[low + 1]
    return excluded.earlier_nodes[start:stop]


@inline
def is_excluded(excluded: Exclusions, u: int, v: int, node: int) -> bool:
    """Tell whether `node` is ruled out for the seed (u, v)."""
    partners = partners_of(excluded, node)
    return (
        contains(partners, u)
        or contains(partners, v)
        or contains(earlier_nodes_of(excluded, u, v), node)
    )


@bare_kernel
def contains(ordered: Array, node: int) -> bool:
    """Tell whether a sorted array holds `node`, by binary search."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < node else (low, middle)
    return low < len(ordered) and bool(ordered[low] == node)


def are_excluded(excluded: Exclusions, seeds: Array, nodes: Array) -> Array:
    """Return, for each row of `seeds`, whether the node in the same row is ruled out for it."""
    found = np.zeros(len(seeds), np.bool_)
    if not excluded.is_empty:
        _find_excluded(excluded, as_pairs(seeds), np.array(nodes, np.uint32), found)
    return found


@bare_kernel
def _find_excluded(excluded: Exclusions, seeds: Array, nodes: Array, found: Array) -> None:
    for row in range(len(seeds)):
        found[row] = is_excluded(excluded, seeds[row, 0], seeds[row, 1], nodes[row])


def _pack(high: Array, low: Array) -> Array:
    """Combine two arrays of 32-bit numbers into keys that sort by `high` and then by `low`."""
    keys: Array = high.astype(np.uint64) << _HALF_BITS | low.astype(np.uint64)
    return keys


def _distinct(keys: Array) -> Array:
    """Sort the keys and drop repeats. For integers, this is much faster than `np.unique`."""
    keys = np.sort(keys)
    return np.delete(keys, np.flatnonzero(keys[1:] == keys[:-1]))


def _as_rows(keys: Array, row_count: int) -> tuple[Array, Array]:
    """Split sorted keys into the start of each row and the entries of all rows."""
    starts = np.searchsorted(keys, np.arange(row_count + 1, dtype=np.uint64) << _HALF_BITS)
    return starts.astype(np.int64), (keys & _LOW_HALF).astype(np.uint32)


NO_EXCLUSIONS = Exclusions.of(0)
