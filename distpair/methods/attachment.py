"""`pa`: d(w)·|Γ(e)|. Every seed ranks the nodes by degree, less those that it bars.

With weights, both factors are sums of weights.
"""

from collections.abc import Iterator

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import are_joined, mark_joins
from distpair.core.family import Block, Family
from distpair.graph.indexes import built_once
from distpair.graph.triangles import count_common
from distpair.kernels.compiling import kernel
from distpair.kernels.ranking import Ranking
from distpair.methods.precision import drop_noise


class Attachment(Family):
    name = "attachment"

    @property
    def seconds_per_seed(self) -> float:
        return 3e-6

    def blocks(self, seeds: Array) -> Iterator[Block]:
        for row, size in enumerate(self._neighbourhood_sizes(seeds)):
            yield Block(self.methods[0], row, self._degrees[None] * size)

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        graph, ranking = self.graph, Ranking.empty(len(seeds), k)
        most_joins = self.context.candidates.most_joins
        _first_candidates(
            graph.indptr, graph.indices, self._degrees, self._order, most_joins, seeds, *ranking
        )
        ranking.scores[:] *= self._neighbourhood_sizes(seeds)[:, None]
        return {self.methods[0]: ranking}

    @built_once
    def _degrees(self) -> Array:
        """Rounded, so that a product cannot make two of them equal."""
        degrees = self.graph.strengths.astype(np.float64)
        return drop_noise(degrees, self.options) if self.graph.is_weighted else degrees

    @built_once
    def _order(self) -> Array:
        nodes = np.flatnonzero(self.context.candidates.allowed).astype(np.uint32)
        return nodes[np.argsort(-self._degrees[nodes], stable=True)]

    def _neighbourhood_sizes(self, seeds: Array) -> Array:
        graph, is_union = self.graph, self.options.neighbourhood == "union"
        if graph.is_weighted:
            rows = graph.indptr, graph.indices, graph.relative_weights
            return _weigh_neighbourhoods(*rows, np.sort(seeds), is_union)
        sizes = count_common(graph, seeds, np.ones(graph.node_count, np.bool_))
        if is_union:
            sizes = graph.degrees[seeds].sum(axis=1) - sizes - 2 * are_joined(graph, seeds)
        return sizes.astype(np.float64)


@kernel
def _first_candidates(
    indptr: Array,
    indices: Array,
    degrees: Array,
    order: Array,
    most_joins: int,
    seeds: Array,
    nodes: Array,
    scores: Array,
) -> None:
    joins = np.zeros(len(indptr) - 1, np.int8)
    for row in range(len(seeds)):
        for end in seeds[row]:
            mark_joins(indptr, indices, end, joins, 1)
        count = 0
        for node in order:
            if joins[node] <= most_joins:
                nodes[row, count], scores[row, count] = node, degrees[node]
                count += 1
                if count == nodes.shape[1]:
                    break
        for end in seeds[row]:
            mark_joins(indptr, indices, end, joins, -1)


@kernel
def _weigh_neighbourhoods(
    indptr: Array, indices: Array, weights: Array, seeds: Array, is_union: bool
) -> Array:
    """Σ a(e, z). Nothing is subtracted, as the seed's own edge may outweigh all the others."""
    from_u, sizes = np.zeros(len(indptr) - 1), np.empty(len(seeds))
    for row in range(len(seeds)):
        u, v, total = seeds[row, 0], seeds[row, 1], 0.0
        for slot in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
            from_u[indices[slot]] = weights[slot]
        from_u[v] = 0
        for slot in range(np.uint64(indptr[v]), np.uint64(indptr[v + 1])):
            node = indices[slot]
            own, theirs = weights[slot] * (node != u), from_u[node]
            total, from_u[node] = total + (max(own, theirs) if is_union else min(own, theirs)), 0
        for slot in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
            total, from_u[indices[slot]] = total + from_u[indices[slot]] * is_union, 0
        sizes[row] = total
    return sizes
