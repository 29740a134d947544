"""What an input says of its graph beyond the edges and their weights."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.node_table import NodeTable


class Occurrences(NamedTuple):
    """The rows of a weighted input with times. Edge i's are `starts[i]:starts[i + 1]`, by time."""

    starts: Array
    times: Array
    weights: Array

    @property
    def totals(self) -> Array:
        """Each edge's weight."""
        totals: Array = np.add.reduceat(self.weights, self.starts[:-1])
        return totals

    def of_edges(self, kept: Array, until: float | None = None) -> Self:
        """Those of a mask of edges, up to a time by which each of these edges has occurred."""
        rows = np.repeat(kept, np.diff(self.starts))
        if until is not None:
            rows &= self.times <= until
        so_far = np.concatenate([[0], np.cumsum(rows)])
        starts = np.append(so_far[self.starts[:-1][kept]], so_far[-1])
        return type(self)(starts, self.times[rows], self.weights[rows])


class Annotations(NamedTuple):
    """Only a split by time and the methods that learn read these. Edges are as in `Csr.edges`."""

    times: Array | None = None  # of each edge's first occurrence
    occurrences: Occurrences | None = None
    node_table: NodeTable | None = None

    def without_times(self) -> Self:
        return type(self)(node_table=self.node_table)

    def of_edges(self, kept: Array, until: float | None = None) -> Self:
        """Those of a mask of edges, as they stood at a time."""
        times = None if self.times is None else self.times[kept]
        occurrences = self.occurrences and self.occurrences.of_edges(kept, until)
        return type(self)(times, occurrences, self.node_table)

    def weights_of(self, graph: Csr, kept: Array) -> Array | None:
        """Those of the `kept` edges of `graph`, which these annotations must be of."""
        if graph.weights is None:
            return None
        return self.occurrences.totals if self.occurrences else graph.by_edge(graph.weights)[kept]

    def of_nodes(self, nodes: Array) -> Self:
        return self._replace(node_table=self.node_table and self.node_table.take(nodes))


NO_ANNOTATIONS = Annotations()
