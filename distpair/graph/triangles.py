"""Counting triangles, exactly or from a sample."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import inline, kernel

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
    indptr, (u, v) = graph.indptr, np.asarray(pairs, np.uint32).reshape(-1, 2).T
    is_hub = indptr[u + 1] - indptr[u] >= indptr[v + 1] - indptr[v]
    hubs, others = np.where(is_hub, u, v), np.where(is_hub, v, u)
    return _count_common(indptr, graph.indices, hubs, others, hubs.argsort(stable=True), allowed)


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
def _count_common(
    indptr: Array, indices: Array, hubs: Array, others: Array, order: Array, allowed: Array
) -> Array:
    """Take the pairs by their end of higher degree, and mark its row once if that pays."""
    counts, marked = np.zeros(len(order), np.int64), np.zeros(len(allowed), np.uint8)
    start = 0
    while start < len(order):
        hub, stop, steps = hubs[order[start]], start, 0
        while stop < len(order) and hubs[order[stop]] == hub:
            steps += indptr[others[order[stop]] + 1] - indptr[others[order[stop]]]
            stop += 1
        many = indices[indptr[hub] : indptr[hub + 1]]
        to_mark = many if 8 * steps >= len(many) else many[:0]
        for node in to_mark:
            marked[node] = allowed[node]
        for row in order[start:stop]:
            few, count = indices[indptr[others[row]] : indptr[others[row] + 1]], 0
            if len(to_mark):
                for node in few:
                    count += marked[node]
            else:
                count = _search_common(few, many, allowed)
            counts[row] = count
        for node in to_mark:
            marked[node] = 0
        start = stop
    return counts


@inline
def _search_common(few: Array, many: Array, allowed: Array) -> int:
    """Count the `allowed` nodes of a short row that a long one has too, by galloping search."""
    count = place = 0
    for node in few:
        step = 1
        while place < len(many) and many[place] < node:
            while place + step < len(many) and many[place + step] < node:
                place += step
                step *= 2
            place += 1
            step = 1
        count += place < len(many) and many[place] == node and allowed[node]
    return count
