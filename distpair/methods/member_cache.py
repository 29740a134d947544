"""A cache of what a family computes for single nodes, because many seeds share a member.

The cache changes no score. It drops the entries that were used least recently.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.graph.indexes import Lock

USUAL_BYTES = 2**28  # A cache has this size if the spare memory is unknown.
_FAMILIES = 3  # PageRank, Jaccard and Adamic–Adar may each have a cache.
_BYTES_PER_ENTRY = 500  # Python's objects take this much beyond the arrays' contents.

Entry = tuple[Array, ...]


class MemberCache:
    """Holds some arrays for each node, within a share of `spare_bytes`. Threads may share one."""

    def __init__(self, spare_bytes: int | None) -> None:
        self._spare_bytes = spare_bytes
        self._room = USUAL_BYTES if spare_bytes is None else spare_bytes // _FAMILIES
        self._entries: OrderedDict[Hashable, Entry] = OrderedDict()
        self._used, self._lock = 0, Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to another worker empty."""
        return type(self), (self._spare_bytes,)

    def fetch(
        self, nodes: Array, compute: Callable[[Array], Iterator[Entry]], tag: Hashable = None
    ) -> Iterator[Entry]:
        """Yield the entry of each of `nodes`, in order. `compute` yields those that are missing.

        Entries with different tags are kept apart. The caller must not change an entry.
        """
        keys = [(node, tag) for node in nodes.tolist()]
        with self._lock:
            known = {key: self._entries[key] for key in keys if key in self._entries}
            for key in known:
                self._entries.move_to_end(key)
        computed = compute(nodes[[key not in known for key in keys]])
        for key in keys:
            yield known.pop(key) if key in known else self._keep(key, next(computed))

    @property
    def capacity(self) -> int | None:
        """How many entries like the present ones would fit, or None if there are none yet."""
        with self._lock:
            return self._room * len(self._entries) // self._used if self._used else None

    def _keep(self, key: Hashable, entry: Entry) -> Entry:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = entry
                self._used += _size(entry)
            while self._used > self._room:
                self._used -= _size(self._entries.popitem(last=False)[1])
        return entry


def expected_misses(seeds: Seeds, capacity: int | None) -> int:
    """Estimate how many entries these seeds have computed, if the most used ones stay in the cache.

    >>> seeds = Seeds.of_lists([[0, 1, 2], [0, 1], [0, 1, 3], [0]])
    >>> expected_misses(seeds, 1), expected_misses(seeds, None)
    (6, 4)
    """
    uses = np.bincount(seeds.members)
    uses = np.sort(uses[uses > 0])[::-1]
    kept = len(uses[:capacity])
    return kept + int(uses[kept:].sum())


def usual_miss_rate(seeds: Seeds, node_count: int) -> float:
    """Estimate the share of members that miss a cache of the usual size, with whole vectors in it.

    It sizes shards, so it must not depend on the machine's memory.
    """
    return expected_misses(seeds, USUAL_BYTES // (8 * node_count)) / max(len(seeds.members), 1)


def _size(entry: Entry) -> int:
    return _BYTES_PER_ENTRY + sum(array.nbytes for array in entry)
