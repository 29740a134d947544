"""`pa`, preferential attachment: a node w scores d(w)·|Γ(e)|, where Γ(e) is the seed's neighbours.

The second factor is the same for all nodes, so a seed's top k are its first k candidates in order
of falling degree. In a weighted graph, both factors are sums of weights.

The idea is from Barabási and Albert, "Emergence of scaling in random networks" (1999). This form
for pairs is from Nassar, Benson and Gleich, "Pairwise Link Prediction" (2019).
"""

from collections.abc import Iterator

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.core.family import Block, Family
from distpair.core.filter import Filter, is_candidate, mark_earlier, mark_member, new_joins
from distpair.core.seeds import Seeds
from distpair.graph.indexes import built_once
from distpair.graph.triangles import count_common
from distpair.kernels.compiling import kernel
from distpair.kernels.ranking import Ranking
from distpair.methods.rounding import drop_noise


class Attachment(Family):
    name = "attachment"

    @property
    def seconds_per_seed(self) -> float:
        return 3e-6

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        for row, size in enumerate(self._neighbourhood_sizes(seeds.pairs)):
            yield Block(self.methods[0], row, self._degrees[None] * size)

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        rule, ranking = self.context.candidates.filter, Ranking.empty(len(seeds), k)
        _first_candidates(rule, seeds.pairs, self._order, self._degrees, ranking)
        ranking.scores[:] *= self._neighbourhood_sizes(seeds.pairs)[:, None]
        return {self.methods[0]: ranking}

    @built_once
    def _degrees(self) -> Array:
        """The degrees. Weighted ones are rounded, so that no product can make two of them equal."""
        degrees = self.graph.strengths.astype(np.float64)
        return drop_noise(degrees, self.options) if self.graph.is_weighted else degrees

    @built_once
    def _order(self) -> Array:
        nodes = np.flatnonzero(self.context.candidates.filter.allowed).astype(np.uint32)
        return nodes[np.argsort(-self._degrees[nodes], stable=True)]

    def _neighbourhood_sizes(self, seeds: Array) -> Array:
        graph, is_union = self.graph, self.options.neighbourhood == "union"
        if graph.is_weighted:
            weights, ends = graph.relative_weights, np.sort(seeds)
            return _weigh_neighbourhoods(graph.indptr, graph.indices, weights, ends, is_union)
        sizes = count_common(graph, seeds, np.ones(graph.node_count, np.bool_))
        if is_union:
            sizes = graph.degrees[seeds].sum(axis=1) - sizes - 2 * are_joined(graph, seeds)
        return sizes.astype(np.float64)


@kernel
def _first_candidates(
    rule: Filter, seeds: Array, order: Array, degrees: Array, ranking: Ranking
) -> None:
    """List each seed's first k candidates in `order`, with their degrees as scores."""
    joins, (nodes, scores), add, remove = new_joins(rule), ranking, np.int32(1), np.int32(-1)
    for row in range(len(seeds)):
        for end in range(2):  # Consecutive seeds often share an end, whose marks then stay.
            if row == 0 or seeds[row, end] != seeds[row - 1, end]:
                mark_member(rule, seeds[row, end], joins, add)
                if row:
                    mark_member(rule, seeds[row - 1, end], joins, remove)
        mark_earlier(rule, seeds[row, 0], seeds[row, 1], joins, add)
        count = 0
        for node in order:
            if is_candidate(rule, joins, node):
                nodes[row, count], scores[row, count] = node, degrees[node]
                count += 1
                if count == nodes.shape[1]:
                    break
        mark_earlier(rule, seeds[row, 0], seeds[row, 1], joins, remove)


@kernel
def _weigh_neighbourhoods(
    indptr: Array, indices: Array, weights: Array, seeds: Array, is_union: bool
) -> Array:
    """Return the weight of each Γ(e).

    The seed's own edge is skipped, not subtracted, because it may outweigh all the others.
    """
    from_u, sizes = np.zeros(len(indptr) - 1), np.empty(len(seeds))
    for row in range(len(seeds)):
        u, v, total = seeds[row, 0], seeds[row, 1], 0.0
        for slot in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
            from_u[indices[slot]] = weights[slot]
        from_u[v] = 0
        for slot in range(np.uint64(indptr[v]), np.uint64(indptr[v + 1])):
            node = indices[slot]
            to_v, to_u = weights[slot] * (node != u), from_u[node]
            total, from_u[node] = total + (max(to_v, to_u) if is_union else min(to_v, to_u)), 0
        for slot in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
            total, from_u[indices[slot]] = total + from_u[indices[slot]] * is_union, 0
        sizes[row] = total
    return sizes
