"""Suggestions that the user has ruled out, with `--exclude` or `--exclude-run`.

There are two kinds. An *excluded pair* {a, b} rules out b for every seed that contains a, and a for
every seed that contains b. An *earlier row* rules out one node for one seed. Both are stored as
sorted lists in compressed sparse rows, so that kernels can walk or search them.

Earlier rows are found by their seed's *key*, which does not depend on the order of the members. The
key of one or two nodes holds their numbers. The key of a larger seed is a 64-bit digest of them.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import Ragged
from distpair.kernels.compiling import bare_kernel, inline, inline_kernel

_LOW_HALF = np.uint64(2**32 - 1)
_HALF_BITS = np.uint64(32)
_MIXERS = (
    np.uint64(0x9E3779B97F4A7C15),
    np.uint64(0xBF58476D1CE4E5B9),
    np.uint64(0x94D049BB133111EB),
)


class Exclusions(NamedTuple):
    """Excluded pairs and earlier rows, in the numbering of one graph.

    >>> excluded = Exclusions.of(4, np.array([[2, 0]]), np.array([[1, 0, 3]]))
    >>> excluded.nodes_for(np.array([0, 1])).tolist(), excluded.nodes_for(np.array([1, 2])).tolist()
    ([2, 3], [0])
    """

    partner_starts: Array  # For each node, where its partners start. Empty if there are no pairs.
    partners: Array  # The other node of each excluded pair. Every pair is stored both ways round.
    seed_keys: Array  # The key of each seed that has earlier rows; sorted.
    earlier_starts: Array  # For each of those seeds, where its nodes start.
    earlier_nodes: Array
    keyed_as: Array  # In a subgraph, the number that stands for each node in keys. Else empty.

    @classmethod
    def of(
        cls,
        node_count: int,
        pairs: Array | None = None,
        rows: Array | tuple[Seeds, Array] | None = None,
    ) -> Self:
        """Index `pairs` of nodes, and earlier `rows`.

        The rows are seeds with a node for each, or an array of (u, v, node) in which a single seed
        u is (u, u). The order of the input and any repeats in it make no difference to the result.
        """
        partner_starts, partners = np.empty(0, np.int64), np.empty(0, np.uint32)
        if pairs is not None and len(pairs):
            first, second = pairs.T
            keys = _distinct(np.concatenate([_pack(first, second), _pack(second, first)]))
            partner_starts, partners = _as_rows(keys, node_count)
        starts, nothing = np.zeros(1, np.int64), np.empty(0, np.uint32)
        excluded = cls(partner_starts, partners, np.empty(0, np.uint64), starts, nothing, nothing)
        if rows is None:
            return excluded
        seeds, nodes = rows if isinstance(rows, tuple) else (Seeds.of(rows[:, :2]), rows[:, 2])
        return excluded.with_earlier(excluded.keys_of(seeds), nodes)

    @property
    def is_empty(self) -> bool:
        return not len(self.partners) and not len(self.earlier_nodes)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def nodes_for(self, seed: Array) -> Array:
        """Return the sorted nodes that are ruled out for a seed."""
        lists = [partners_of.py_func(self, member) for member in seed]  # type: ignore[attr-defined]
        if len(self.seed_keys):
            [key] = self.keys_of(Seeds.of_lists([seed]))
            lists.append(_nodes_under.py_func(self, key))  # type: ignore[attr-defined]
        return np.unique(np.concatenate(lists))

    def in_subgraph(self, nodes: Array, node_count: int) -> Self:
        """Renumber for the subgraph whose nodes are `nodes`, out of `node_count` in all."""
        if self.is_empty:
            return self
        new_number = np.full(node_count, -1)
        new_number[nodes] = np.arange(len(nodes))
        owners = np.repeat(np.arange(len(self.partner_starts) - 1), np.diff(self.partner_starts))
        pairs = new_number[np.column_stack([owners, self.partners])]
        keys = np.repeat(self.seed_keys, np.diff(self.earlier_starts))
        earlier = new_number[self.earlier_nodes]
        keyed_as = self.keyed_as[nodes] if len(self.keyed_as) else np.array(nodes, np.uint32)
        excluded = self.of(len(nodes), pairs[(pairs >= 0).all(axis=1)])._replace(keyed_as=keyed_as)
        return excluded.with_earlier(keys[earlier >= 0], earlier[earlier >= 0])

    def keys_of(self, seeds: Seeds) -> Array:
        """Return the key of each seed, which does not depend on the order of its members."""
        keys = np.empty(len(seeds), np.uint64)
        _fill_keys(self, seeds.ragged, keys)
        return keys

    def with_earlier(self, keys: Array, nodes: Array) -> Self:
        """Return a copy whose earlier rows are these nodes, each with the key of its seed."""
        seed_keys = _distinct(keys)
        earlier = _distinct(_pack(np.searchsorted(seed_keys, keys), nodes))
        starts, nodes = _as_rows(earlier, len(seed_keys))
        return self._replace(seed_keys=seed_keys, earlier_starts=starts, earlier_nodes=nodes)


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
    return _nodes_under(excluded, _pair_key(excluded, u, v))


@inline
def earlier_nodes_of_set(excluded: Exclusions, seed: Array) -> Array:
    """Return the sorted nodes that earlier runs listed for a seed of any size, in any order."""
    return _nodes_under(excluded, _key(excluded, seed))


@inline_kernel
def _pair_key(excluded: Exclusions, u: int, v: int) -> np.uint64:
    first, second = _number_in_keys(excluded, u), _number_in_keys(excluded, v)
    return min(first, second) << _HALF_BITS | max(first, second)


@inline_kernel
def _key(excluded: Exclusions, seed: Array) -> np.uint64:
    """Return a seed's key. A digest is the sum of the members' hashes, by SplitMix64."""
    if len(seed) <= 2:
        return _pair_key(excluded, seed[0], seed[-1])
    key = np.uint64(0)
    for member in seed:
        bits = (_number_in_keys(excluded, member) + np.uint64(1)) * _MIXERS[0]
        bits = (bits ^ bits >> np.uint64(30)) * _MIXERS[1]
        bits = (bits ^ bits >> np.uint64(27)) * _MIXERS[2]
        key += bits ^ bits >> np.uint64(31)
    return key


@inline
def _number_in_keys(excluded: Exclusions, node: int) -> np.uint64:
    return np.uint64(excluded.keyed_as[node]) if len(excluded.keyed_as) else np.uint64(node)


@bare_kernel
def _fill_keys(excluded: Exclusions, seeds: Ragged, keys: Array) -> None:
    for row in range(len(keys)):
        keys[row] = _key(excluded, members_of(seeds, row))


@inline
def _nodes_under(excluded: Exclusions, key: np.uint64) -> Array:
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


def are_excluded(excluded: Exclusions, seeds: Seeds | Array, nodes: Array) -> Array:
    """Return, for each of `seeds`, whether the node in the same row is ruled out for it."""
    found = np.zeros(len(seeds), np.bool_)
    if not excluded.is_empty:
        _find_excluded(excluded, Seeds.of(seeds).ragged, np.array(nodes, np.uint32), found)
    return found


@bare_kernel
def _find_excluded(excluded: Exclusions, seeds: Ragged, nodes: Array, found: Array) -> None:
    for row in range(len(nodes)):
        seed = members_of(seeds, row)
        found[row] = contains(earlier_nodes_of_set(excluded, seed), nodes[row])
        for member in seed:
            found[row] |= contains(partners_of(excluded, nodes[row]), member)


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
