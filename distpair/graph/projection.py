"""The graph of a log, which joins every two members of a group.

It can be far larger than the log, so it is built only when a method reads it. For each node in
turn, a kernel visits the members of the node's groups. It appends the node to the row of each
member that it meets, so every row comes out sorted.
"""

from functools import cached_property
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import kernel


class Projection(Csr):
    """A log's graph. Its sizes are known without building it, and it pickles as its log.

    With `count_repeats`, an edge's weight is its number of groups.

    >>> graph = Projection(GroupLog.of(4, [[0, 1, 2], [1, 2], [3]]), count_repeats=True)
    >>> graph.edges().tolist(), graph.by_edge(graph.weights).tolist()
    ([[0, 1], [0, 2], [1, 2]], [1.0, 1.0, 2.0])
    """

    log: GroupLog
    count_repeats: bool

    def __init__(self, log: GroupLog, count_repeats: bool = False) -> None:
        vars(self).update(log=log, count_repeats=count_repeats)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.log, self.count_repeats)

    @property
    def node_count(self) -> int:
        return self.log.node_count

    @property
    def edge_count(self) -> int:
        return int(self.indptr[-1]) // 2

    @built_once
    def indptr(self) -> Array:
        return _row_starts(self.log.members, self.log.groups_by_node())

    @cached_property
    def indices(self) -> Array:
        return self._entries[0]

    @cached_property
    def weights(self) -> Array | None:
        return self.shared_groups.astype(np.float64) if self.count_repeats else None

    @cached_property
    def components(self) -> Array:
        """Each node's component. Joining every member to its group's first gives the same ones."""
        offsets, items = self.log.members
        firsts = np.repeat(items[offsets[:-1]], np.diff(offsets))
        stars = np.column_stack([firsts, items])[firsts != items]
        return Csr.from_edges(self.node_count, stars).components

    def without_times(self) -> "Projection":
        return Projection(self.log.without_times(), self.count_repeats)

    def earliest_times(self, starts: Array) -> Array:
        """Return the times of each edge's first groups, in order.

        Edge i of `edges()` fills `starts[i]:starts[i + 1]`, and must have that many groups.
        """
        log = self.log.oldest_first()
        assert log.times is not None
        rows = Ragged(self.indptr, self.indices)
        times: Array = log.times[_first_groups(log.members, log.groups_by_node(), rows, starts)]
        return times

    @property
    def shared_groups(self) -> Array:
        """The number of groups that contain both ends of each edge, aligned with `indices`."""
        return self._entries[1]

    @built_once
    def _entries(self) -> tuple[Array, Array]:
        return _rows(self.log.members, self.log.groups_by_node(), self.indptr)


@kernel
def _row_starts(members: Ragged, groups: Ragged) -> Array:
    starts = np.zeros(len(groups.offsets), np.int64)
    last_met_by = np.full(len(starts) - 1, -1, np.int64)
    for node in range(len(last_met_by)):
        last_met_by[node], degree = node, 0
        for group in groups.items[groups.offsets[node] : groups.offsets[node + 1]]:
            for other in members.items[members.offsets[group] : members.offsets[group + 1]]:
                degree += last_met_by[other] != node
                last_met_by[other] = node
        starts[node + 1] = starts[node] + degree
    return starts


@kernel
def _rows(members: Ragged, groups: Ragged, indptr: Array) -> tuple[Array, Array]:
    indices, counts = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1], np.uint32)
    free, shared = indptr.copy(), np.zeros(len(indptr) - 1, np.uint32)
    met = np.empty(len(indptr), np.uint32)
    for node in range(len(shared)):
        met_count = 0
        for group in groups.items[groups.offsets[node] : groups.offsets[node + 1]]:
            for other in members.items[members.offsets[group] : members.offsets[group + 1]]:
                met[met_count] = other
                met_count += shared[other] == 0
                shared[other] += 1
        for other in met[:met_count]:
            if other != node:
                indices[free[other]], counts[free[other]] = node, shared[other]
                free[other] += 1
            shared[other] = 0
    return indices, counts


@kernel
def _first_groups(members: Ragged, groups: Ragged, rows: Ragged, starts: Array) -> Array:
    found, edge = np.empty(starts[-1], np.uint32), 0
    free, stops = np.empty(len(rows.offsets), np.int64), np.empty(len(rows.offsets), np.int64)
    for node in range(len(rows.offsets) - 1):
        for other in rows.items[rows.offsets[node] : rows.offsets[node + 1]]:
            if other > node:
                free[other], stops[other] = starts[edge], starts[edge + 1]
                edge += 1
        for group in groups.items[groups.offsets[node] : groups.offsets[node + 1]]:
            for other in members.items[members.offsets[group] : members.offsets[group + 1]]:
                if other > node and free[other] < stops[other]:
                    found[free[other]] = group
                    free[other] += 1
    return found
