"""What an input holds beyond its graph's edges and weights: times, a node table, and groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog
from distpair.graph.node_table import NodeTable


class Occurrences(NamedTuple):
    """The rows of a weighted input with times.

    Edge i has the rows `starts[i]:starts[i + 1]`, which are sorted by time.
    """

    starts: Array
    times: Array
    weights: Array

    @property
    def totals(self) -> Array:
        """The weight of each edge, which is the sum over its rows."""
        totals: Array = np.add.reduceat(self.weights, self.starts[:-1])
        return totals

    def of_edges(self, kept: Array, until: float | None = None) -> Self:
        """Keep the rows of the `kept` edges up to `until`, by which each must have occurred."""
        rows = np.repeat(kept, np.diff(self.starts))
        if until is not None:
            rows &= self.times <= until
        so_far = np.concatenate([[0], np.cumsum(rows)])
        starts = np.append(so_far[self.starts[:-1][kept]], so_far[-1])
        return type(self)(starts, self.times[rows], self.weights[rows])


@dataclass(frozen=True, eq=False)
class Annotations:
    """The times, the node table and the log, which only some splits and methods read.

    Edges are in the order of `Csr.edges`. A subset of the edges or the nodes has no log, because
    the groups would give away the edges that were left out.
    """

    times: Array | None = None  # The time of each edge's first occurrence.
    occurrences: Occurrences | None = None
    node_table: NodeTable | None = None
    log: GroupLog | None = None  # The groups, if the graph was made from a log.

    def groups(self, graph: Callable[[], Csr]) -> GroupLog:
        """Return the log. Without one, call `graph` and take its edges as groups of two."""
        if self.log is not None:
            return self.log
        csr = graph()
        return GroupLog.of_edges(csr.node_count, csr.edges(), self.times)

    def without_times(self) -> "Annotations":
        log = None if self.log is None else self.log.without_times()
        return Annotations(node_table=self.node_table, log=log)

    def of_edges(self, kept: Array, until: float | None = None) -> "Annotations":
        """Return the annotations of the edges in the mask `kept`, as they stood at `until`."""
        times = None if self.times is None else self.times[kept]
        occurrences = self.occurrences and self.occurrences.of_edges(kept, until)
        return Annotations(times, occurrences, self.node_table)

    def weights_of(self, graph: Csr, kept: Array) -> Array | None:
        """Return the weights of the `kept` edges. `self` must be the result of `of_edges(kept)`."""
        if graph.weights is None:
            return None
        return self.occurrences.totals if self.occurrences else graph.by_edge(graph.weights)[kept]

    def of_nodes(self, nodes: Array) -> "Annotations":
        """Narrow the node table to these nodes."""
        table = self.node_table and self.node_table.take(nodes)
        return Annotations(self.times, self.occurrences, table)


NO_ANNOTATIONS = Annotations()
