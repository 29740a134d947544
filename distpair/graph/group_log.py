"""A log of groups: baskets, the authors of papers, or the people on messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy
from distpair.kernels.compiling import kernel


class Ragged(NamedTuple):
    """Lists of numbers of any lengths: list i is `items[offsets[i]:offsets[i + 1]]`."""

    offsets: Array  # int64
    items: Array  # uint32

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def at(self, row: int) -> Array:
        return self.items[self.offsets[row] : self.offsets[row + 1]]

    def take(self, rows: slice | Array) -> Self:
        """Return some of the lists. `rows` is a slice, a mask or an array of positions."""
        starts = self.offsets[:-1][rows]
        sizes = self.offsets[1:][rows] - starts
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        places = np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])
        return type(self)(offsets, self.items[places])

    def transposed(self, item_count: int) -> Self:
        """Return, for each item, the sorted positions of the lists that hold it."""
        return type(self)(*_transposed(self.offsets, self.items, item_count))


@dataclass(frozen=True, eq=False)
class GroupLog:
    """Groups of nodes. The readers put them in the order of their keys, not of their times.

    >>> log = GroupLog.of(4, [[2, 0, 2], [3], [0, 1, 3]], times=[30, 10, 20])
    >>> len(log), log.members.at(0).tolist(), log.groups_by_node().at(3).tolist()
    (3, [0, 2], [1, 2])
    >>> log.oldest_first().times.tolist()
    [10, 20, 30]
    """

    node_count: int
    members: Ragged
    """Each group's members, which are sorted and distinct. No group is empty."""
    times: Array | None = None
    """The time of each group's earliest row: int64 (nanoseconds, for dates) or float64."""
    keys: pa.Array | None = None
    """Each group's id as the input gives it, or else its row in the input, from 0."""
    last_times: Array | None = None
    """The time of each group's latest row, or None if that is its earliest too."""

    @classmethod
    def of(
        cls, node_count: int, groups: Sequence[Sequence[int]], times: Sequence[float] | None = None
    ) -> Self:
        """Build a small log from lists of node numbers."""
        members = [sorted(set(group)) for group in groups]
        offsets = np.cumsum([0, *map(len, members)], dtype=np.int64)
        items = np.array([node for group in members for node in group], np.uint32)
        keys = from_numpy(np.arange(len(members)))
        return cls(
            node_count, Ragged(offsets, items), None if times is None else np.array(times), keys
        )

    @classmethod
    def of_edges(cls, node_count: int, edges: Array, times: Array | None = None) -> Self:
        """Take each edge, a row (u, v) with u < v, as a group of two."""
        offsets = np.arange(0, edges.size + 1, 2, dtype=np.int64)
        members = Ragged(offsets, np.ascontiguousarray(edges, np.uint32).ravel())
        return cls(node_count, members, times, from_numpy(np.arange(len(edges))))

    def __len__(self) -> int:
        return len(self.members.offsets) - 1

    def take(self, rows: Array) -> Self:
        """Return some of the groups, by a mask or by their positions. All nodes stay."""
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        times, last = (None if all is None else all[rows] for all in (self.times, self.last_times))
        keys = None if self.keys is None else self.keys.take(from_numpy(rows))
        return type(self)(self.node_count, self.members.take(rows), times, keys, last)

    def oldest_first(self) -> Self:
        """Return the groups in order of time. Groups of one time keep their order."""
        return self if self.times is None else self.take(np.argsort(self.times, stable=True))

    def without_times(self) -> Self:
        return type(self)(self.node_count, self.members, None, self.keys)

    def groups_by_node(self) -> Ragged:
        """Return, for each node, the sorted positions of the groups that contain it."""
        return self.members.transposed(self.node_count)


@kernel
def _transposed(offsets: Array, items: Array, item_count: int) -> tuple[Array, Array]:
    """Transpose by a counting sort."""
    starts = np.zeros(item_count + 1, np.int64)
    for item in items:
        starts[item + 1] += 1
    for item in range(item_count):
        starts[item + 1] += starts[item]
    rows, free = np.empty(len(items), np.uint32), starts.copy()
    for row in range(len(offsets) - 1):
        for item in items[offsets[row] : offsets[row + 1]]:
            rows[free[item]] = row
            free[item] += 1
    return starts, rows
