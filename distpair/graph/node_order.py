"""The graph renumbered so that neighbours lie close together in memory.

A diffusion reads one cache line for each neighbour, so its speed depends on how often that line is
already cached. Nodes are grouped by community, using a few rounds of the local moves of the Louvain
method (Blondel et al., 2008) with a bound on a community's size. Within a community they are sorted
by falling degree, which gives consecutive loops similar lengths that are easy to predict.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel

_ROUNDS = 5
_TILE = 256
_LARGEST_COMMUNITY = 4096  # Three vectors of this many cache lines fit a 1 MB L2.


@dataclass(frozen=True, eq=False)
class NodeOrder:
    """A renumbered `graph`, whose new node numbers are called places.

    The node `node_at[p]` is at place p, and `place_of` is the inverse of `node_at`.
    """

    graph: Csr
    node_at: Array
    place_of: Array

    @classmethod
    def of(cls, graph: Csr) -> Self:
        if graph.node_count <= _LARGEST_COMMUNITY:
            return cls.unchanged(graph)
        community = np.arange(graph.node_count, dtype=np.uint32)
        communities = _Communities(community, graph.degrees.copy(), np.ones_like(graph.degrees))
        _move_nodes(
            graph.indptr, graph.indices, np.argsort(graph.degrees, stable=True), communities
        )
        node_at = np.lexsort((-graph.degrees, community)).astype(np.uint32)
        place_of = np.empty_like(node_at)
        place_of[node_at] = np.arange(len(node_at))
        indptr = np.concatenate([[0], np.cumsum(graph.degrees[node_at])])
        indices = np.empty(len(graph.indices), index_dtype(graph.node_count))
        weights = np.empty_like(graph.relative_weights)
        original = _Rows(graph.indptr, graph.indices, graph.relative_weights)
        _renumber(original, node_at, place_of, _Rows(indptr.copy(), indices, weights))
        return cls(Csr(indptr, indices, weights if len(weights) else None), node_at, place_of)

    @classmethod
    def unchanged(cls, graph: Csr) -> Self:
        """Keep every node in its place, for a graph used too briefly to repay reordering."""
        places = np.arange(graph.node_count, dtype=np.uint32)
        indices = graph.indices.astype(index_dtype(graph.node_count), copy=False)
        return cls(Csr(graph.indptr, indices, graph.weights), places, places)


class _Rows(NamedTuple):
    indptr: Array
    indices: Array
    weights: Array  # Empty if the graph has none.


class _Communities(NamedTuple):
    of_node: Array
    volume: Array  # The sum of the members' degrees.
    size: Array


def by_node(lanes: Array, place_of: Array, count: int) -> Array:
    """Return the first `count` lanes of a (places, 16) array as float64 rows in node order."""
    rows = np.empty((count, len(place_of)))
    _transpose(lanes, place_of, rows)
    return rows


def order_bytes(graph: Csr) -> int:
    """Estimate the memory of the renumbered graph, with its split adjacency and temporaries."""
    return (24 + 56 * graph.is_weighted) * graph.edge_count + 100 * graph.node_count


def index_dtype(node_count: int) -> type[np.unsignedinteger]:
    """Return the narrowest type that can number the nodes and one spare, to save memory traffic."""
    return np.uint16 if node_count < 2**16 else np.uint32


@kernel
def _transpose(lanes: Array, place_of: Array, rows: Array) -> None:
    for first in range(0, len(place_of), _TILE):
        places = place_of[first : first + _TILE]
        for lane in range(len(rows)):
            tile = rows[lane, first : first + _TILE]
            for node in range(len(places)):
                tile[node] = lanes[places[node], lane]


@kernel
def _renumber(original: _Rows, node_at: Array, place_of: Array, result: _Rows) -> None:
    """Fill the rows of `result`, which come out sorted. Its `indptr` is overwritten."""
    (indptr, indices, weights), (free, renumbered, moved) = original, result
    for place in range(len(node_at)):
        node = node_at[place]
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            row = place_of[indices[slot]]
            renumbered[free[row]] = place
            if len(weights):
                moved[free[row]] = weights[slot]
            free[row] += 1


@kernel
def _move_nodes(
    indptr: Array, indices: Array, visiting_order: Array, communities: _Communities
) -> None:
    """Move each node in turn to the neighbouring community that raises modularity most."""
    (community, volume, size), links = communities, np.zeros(len(visiting_order), np.int32)
    for _ in range(_ROUNDS):
        for node in visiting_order:
            neighbours = indices[indptr[node] : indptr[node + 1]]
            for other in neighbours:
                links[community[other]] += 1
            best = community[node]
            volume[best] -= len(neighbours)
            size[best] -= 1
            expected = len(neighbours) / max(len(indices), 1)
            best_gain = links[best] - expected * volume[best]
            for other in neighbours:
                offered = community[other]
                gain = links[offered] - expected * volume[offered]
                if gain > best_gain and size[offered] < _LARGEST_COMMUNITY:
                    best, best_gain = offered, gain
                links[offered] = 0
            community[node] = best
            volume[best] += len(neighbours)
            size[best] += 1
