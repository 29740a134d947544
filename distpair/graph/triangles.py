"""Counting triangles, exactly or from a sample."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel

_SAMPLED_EDGES = 2000


class Oriented(NamedTuple):
    """Each edge once, in the row of its end of lower degree. No row is longer than √(2m)."""

    indptr: Array
    indices: Array

    @classmethod
    def of(cls, graph: Csr) -> Self:
        rank = graph.degrees * graph.node_count + np.arange(graph.node_count)
        higher = np.empty(graph.edge_count + 1, graph.indices.dtype)
        return cls(_orient(graph.indptr, graph.indices, rank, higher), higher[:-1])


def count_triangles(graph: Csr, part: int = 0, parts: int = 1) -> Array:
    """Count one part's share of all the triangles, and of those in the largest component.

    >>> count_triangles(Csr.from_edges(4, np.array([[0, 1], [0, 2], [1, 2], [2, 3]]))).tolist()
    [1, 1]
    """
    return _count(graph.indptr, graph.indices, graph.largest_component(), part, parts)


def estimate_triangles(graph: Csr) -> int:
    """Estimate the number of triangles from a fixed sample of edges."""
    if not graph.edge_count:
        return 0
    slots = np.random.default_rng(0).integers(len(graph.indices), size=_SAMPLED_EDGES)
    pairs = np.column_stack(
        [np.searchsorted(graph.indptr, slots, "right") - 1, graph.indices[slots]]
    )
    common = count_common(graph, pairs, np.ones(graph.node_count, np.bool_))
    return int(common.mean() * graph.edge_count / 3)


def count_common(graph: Csr, pairs: Array, allowed: Array) -> Array:
    """Count the `allowed` nodes that are adjacent to both nodes of each pair."""
    return _count_common(
        graph.indptr, graph.indices, np.array(pairs, np.uint32, order="C"), allowed
    )


@kernel
def _orient(indptr: Array, indices: Array, rank: Array, higher: Array) -> Array:
    """Fill `higher` with each node's neighbours of higher rank, and return the row starts."""
    starts = np.zeros(len(indptr), np.int64)
    for node in range(len(rank)):
        free = starts[node]
        for other in indices[indptr[node] : indptr[node + 1]]:
            higher[free] = other
            free += rank[other] > rank[node]
        starts[node + 1] = free
    return starts


@kernel
def _count(indptr: Array, indices: Array, inside: Array, part: int, parts: int) -> Array:
    """Count each triangle at the edge between its two lowest nodes.

    The row of that edge's end of lower degree is walked, which takes on the order of m^1.5 steps at
    most and needs no second copy of the graph.
    """
    marked = np.zeros(len(inside), np.uint8)
    totals = np.zeros(2, np.int64)
    for node in range(part, len(inside), parts):
        around = indices[indptr[node] : indptr[node + 1]]
        for other in around:
            marked[other] = 1
        count = 0
        for other in around:
            start, slot = np.uint64(indptr[other]), np.uint64(indptr[other + 1])
            if (indptr[other + 1] - indptr[other], other) < (len(around), node):
                highest = max(node, np.int64(other))
                while slot > start and indices[slot - np.uint64(1)] > highest:
                    slot -= np.uint64(1)
                    count += marked[indices[slot]]
        for other in around:
            marked[other] = 0
        totals[0] += count
        totals[1] += count * inside[node]
    return totals


@kernel
def _count_common(indptr: Array, indices: Array, pairs: Array, allowed: Array) -> Array:
    counts = np.zeros(len(pairs), np.int64)
    for row in range(len(pairs)):
        few = indices[indptr[pairs[row, 0]] : indptr[pairs[row, 0] + 1]]
        many = indices[indptr[pairs[row, 1]] : indptr[pairs[row, 1] + 1]]
        if len(few) > len(many):
            few, many = many, few
        place = 0
        for node in few:
            # Galloping: a hub's row is searched, and a row of similar length is walked.
            step = 1
            while place < len(many) and many[place] < node:
                while place + step < len(many) and many[place + step] < node:
                    place += step
                    step *= 2
                place += 1
                step = 1
            counts[row] += place < len(many) and many[place] == node and allowed[node]
    return counts
