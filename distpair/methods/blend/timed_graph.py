"""The graph as blend's kernels read it, with each edge's recency and each node's activity."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr

# An edge's age is the share of the edges that came after it, so no unit of time matters.
MEMORY = 0.15  # The age at which an edge's recency has fallen to 1/e.
SHORT_MEMORY = 0.04
OLDEST_WEIGHT = 0.01


class TimedGraph(NamedTuple):
    """A graph with recencies. Without times they are all 1, and a node's activity is its degree."""

    indptr: Array
    indices: Array
    recency: Array  # Aligned with `indices`.
    degrees: Array  # float32, and at least 1
    activity: Array  # The sum of the recencies of each node's edges. It is always positive.

    @classmethod
    def of(cls, graph: Csr, times: Array | None) -> Self:
        degrees = np.maximum(graph.degrees, 1).astype(np.float32)
        if times is None:
            recency = np.ones(len(graph.indices), np.float32)
            return cls(graph.indptr, graph.indices, recency, degrees, degrees)
        weights = np.exp(-ages(times) / MEMORY) + OLDEST_WEIGHT
        activity = np.maximum(sum_by_node(graph, weights), np.float32(OLDEST_WEIGHT))
        return cls(graph.indptr, graph.indices, by_slot(graph, weights), degrees, activity)


class EdgeHistory(NamedTuple):
    """Further facts about each node that follow from the ages of its edges."""

    burst: Array  # The activity under SHORT_MEMORY.
    mean_age: Array
    seniority: Array  # The age of the node's first edge.

    @classmethod
    def of(cls, graph: Csr, times: Array) -> Self:
        age = ages(times)
        burst = sum_by_node(graph, np.exp(-age / SHORT_MEMORY))
        return cls(
            burst, sum_by_node(graph, age) / np.maximum(graph.degrees, 1), most_by_node(graph, age)
        )


def ages(times: Array, moments: Array | None = None) -> Array:
    """Return, for each edge or each of `moments`, the share of the edges that are later.

    >>> ages(np.array([30, 10, 30, 20])).tolist()
    [0.0, 0.75, 0.0, 0.5]
    """
    moments = times if moments is None else moments
    return 1 - np.searchsorted(np.sort(times), moments, "right") / len(times)


def sum_by_node(graph: Csr, weights: Array) -> Array:
    """Return each node's sum of `weights`, which are aligned with `graph.edges()`."""
    sums = np.bincount(graph.edges().ravel(), np.repeat(weights, 2), graph.node_count)
    return sums.astype(np.float32)


def most_by_node(graph: Csr, values: Array) -> Array:
    """Return each node's maximum of `values`, which are aligned with `graph.edges()`."""
    most = np.zeros(graph.node_count)
    np.maximum.at(most, graph.edges().ravel(), np.repeat(values, 2))
    return most


def by_slot(graph: Csr, weights: Array) -> Array:
    """Rearrange values that are aligned with `graph.edges()` to match `graph.indices`.

    A row lists its lower neighbours and then its higher ones, and both come in the order of the
    edges.
    """
    lower, higher = graph.edges().T
    rows = np.argsort(np.concatenate([higher, lower]), stable=True)
    return np.tile(weights.astype(np.float32), 2)[rows]
