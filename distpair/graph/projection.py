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
    def indptr(self) -> Array:  # type: ignore[override]
        return _row_starts(self.log.members, self.log.groups_by_node())

    @cached_property
    def indices(self) -> Array:  # type: ignore[override]
        return self._entries[0]

    @cached_property
    def weights(self) -> Array | None:  # type: ignore[override]
        return self.shared_groups.astype(np.float64) if self.count_repeats else None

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
