"""Γ(S), the neighbourhood of a seed S: the union or the intersection of its members' neighbours.

The members themselves are left out. In a weighted graph, a neighbour's weight is that of its
heaviest edge to a member or, in an intersection, that of its lightest.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import weight_at
from distpair.kernels.compiling import bare_kernel, inline
from distpair.methods.weighted_rows import WeightedRows


class Neighbourhood(NamedTuple):
    """Work space for one seed's neighbourhood."""

    is_union: bool
    nodes: Array  # The neighbours, mixed with some nodes of weight 0.
    weights: Array  # Each node's weight. Between seeds, the caller restores the zeros.

    @classmethod
    def empty(cls, kind: str, node_count: int) -> Self:
        """`kind` is a value of `--neighbourhood`."""
        return cls(kind == "union", np.empty(node_count + 1, np.uint32), np.zeros(node_count))


@bare_kernel
def gather(graph: WeightedRows, seed: Array, around: Neighbourhood) -> int:
    """Fill `around`, and return the number of its `nodes`. Their order follows that of `seed`."""
    count = _unite(graph, seed[-1], around, 0)
    for position in range(len(seed) - 2, -1, -1):
        if around.is_union:
            count = _unite(graph, seed[position], around, count)
        else:
            _intersect(graph, seed[position], around, count)
    for member in seed:
        around.weights[member] = 0
    return count


@inline
def _unite(graph: WeightedRows, member: int, around: Neighbourhood, count: int) -> int:
    for slot in range(np.uint64(graph.indptr[member]), np.uint64(graph.indptr[member + 1])):
        node = graph.indices[slot]
        around.nodes[np.uint64(count)], known = node, around.weights[node]
        around.weights[node] = max(known, weight_at(graph.weights, slot))
        count += known == 0
    return count


@inline
def _intersect(graph: WeightedRows, member: int, around: Neighbourhood, count: int) -> None:
    """Walk the member's row beside the listed nodes. Both are sorted."""
    slot, stop = graph.indptr[member], graph.indptr[member + 1]
    for node in around.nodes[:count]:
        while slot < stop and graph.indices[slot] < node:
            slot += 1
        is_joined = slot < stop and graph.indices[slot] == node
        weight = weight_at(graph.weights, slot) if is_joined else 0.0
        around.weights[node] = min(around.weights[node], weight)
