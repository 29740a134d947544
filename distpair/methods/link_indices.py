"""The classic link indices between two nodes: `cn`, `aa`, `ra`, `js` and `pa`.

The first four add up the common neighbours z of the two nodes, by following two-step paths. Common
neighbours (`cn`) counts each z as 1, Adamic–Adar (`aa`) as 1/ln d(z), and resource allocation
(`ra`) as 1/d(z). Jaccard (`js`) divides the count by the size of the union. Preferential attachment
(`pa`) multiplies the two degrees. Every index is symmetric, to the last bit.

See Liben-Nowell and Kleinberg, "The link-prediction problem for social networks" (2007), and for
`ra`, Zhou, Lü and Zhang, "Predicting missing links via local information" (2009).
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import earlier_nodes_of, partners_of
from distpair.core.family import Block, Family
from distpair.core.filter import Filter, is_candidate, mark_earlier, mark_member, new_joins
from distpair.core.seeds import Seeds
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.overlap.steps import edge_values

_COMMON, _ADAMIC_ADAR, _ALLOCATION, _JACCARD, _ATTACHMENT = range(5)
_FORMS = ("common", "adamic-adar", "allocation", "jaccard", "attachment")


class _Index(NamedTuple):
    form: int
    weights: Array  # How much each node counts as a common neighbour.
    values: Array  # These two come from `edge_values`.
    degrees: Array


class LinkIndices(Family):
    name = "indices"

    @property
    def seconds_per_seed(self) -> float:
        paths = float(np.square(self.graph.degrees, dtype=np.float64).mean())
        return len(self.methods) * (2e-6 + 4e-9 * paths)

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return len(self.methods) * 1e-6

    def memory(self) -> tuple[int, int]:
        return 32 * self.graph.edge_count * self.graph.is_weighted, super().memory()[1]

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        graph = self.graph
        for method, index in self._indices.items():
            for row, seed in enumerate(seeds.members):
                yield Block(method, row, _vector(graph.indptr, graph.indices, index, seed))

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        candidates, rankings = self.context.candidates, {}
        for method, index in self._indices.items():
            ranking = Ranking.empty(len(seeds), k)
            _top(candidates.filter_with_graph, index, seeds.pairs, candidates.by_degree, ranking)
            rankings[method] = ranking.sort()
        return rankings

    def listed(self, seeds: Seeds, nodes: Array) -> dict[str, Array]:
        graph = self.graph
        return {
            method: _listed(graph.indptr, graph.indices, index, seeds.pairs, nodes)
            for method, index in self._indices.items()
        }

    @built_once
    def _indices(self) -> dict[str, _Index]:
        graph, values = self.graph, cache(partial(edge_values, self.graph))
        degrees, ones = np.maximum(graph.degrees, 2).astype(np.float64), np.ones(graph.node_count)
        weights = {_ADAMIC_ADAR: 1 / np.log(degrees), _ALLOCATION: 1 / degrees}

        def index(form: int) -> _Index:
            if form == _ATTACHMENT:
                return _Index(form, ones, ones[:0], graph.strengths.astype(np.float64))
            return _Index(form, weights.get(form, ones), *values(normalised=form == _JACCARD))

        return {method: index(_FORMS.index(form)) for method, form in self.forms.items()}


@inline
def _score(index: _Index, a: int, b: int, total: float) -> float:
    """Return the index of nodes a and b, given their `total` over common neighbours."""
    degree_a, degree_b = float(index.degrees[a]), float(index.degrees[b])
    if index.form == _ATTACHMENT:
        return degree_a * degree_b
    return total / max(degree_a + degree_b - total, 1) if index.form == _JACCARD else total


@inline
def _path(index: _Index, middle: int, first: int, second: int) -> float:
    """Return how much a path counts. Its two edges are at the slots `first` and `second`."""
    weight: float = index.weights[middle]
    if len(index.values):
        inward, outward = index.values[first], index.values[second]
        weight *= min(inward, outward) if index.form == _JACCARD else inward * outward
    return weight


@bare_kernel
def _two_steps(
    indptr: Array, indices: Array, index: _Index, seed: int, totals: Array, reached: Array
) -> int:
    """Add each node's common neighbours to `totals`. List and count the nodes that have any."""
    count = 0
    for first in range(indptr[seed], indptr[seed + 1]):
        middle = indices[first]
        for second in range(np.uint64(indptr[middle]), np.uint64(indptr[middle + 1])):
            reached[count] = node = indices[second]
            count += totals[node] == 0
            totals[node] += _path(index, middle, first, second)
    return count


@kernel
def _vector(indptr: Array, indices: Array, index: _Index, seed: int) -> Array:
    totals = np.zeros(len(index.weights))
    if index.form != _ATTACHMENT:
        _two_steps(indptr, indices, index, seed, totals, np.empty(len(totals) + 1, np.uint32))
    for node in range(len(totals)):
        totals[node] = _score(index, seed, node, totals[node])
    return totals.reshape(1, -1)


@kernel
def _top(rule: Filter, index: _Index, seeds: Array, by_degree: Array, ranking: Ranking) -> None:
    """Fill each seed's heap from the nodes two steps away or, for `pa`, of the highest degrees."""
    indptr, joins, (nodes, scores) = rule.indptr, new_joins(rule), ranking
    totals, reached = np.zeros(len(joins)), np.empty(len(joins) + 1, np.uint32)
    for row in range(len(seeds)):
        seed = seeds[row, 0]
        mark_member(rule, seed, joins, np.int32(2))  # It is both ends of the seed (u, u).
        mark_earlier(rule, seed, seed, joins, np.int32(1))
        if index.form == _ATTACHMENT:  # Take k more than the seed can rule out.
            ruled_out = 1 + indptr[seed + 1] - indptr[seed] + len(partners_of(rule.excluded, seed))
            ruled_out += len(earlier_nodes_of(rule.excluded, seed, seed))
            pool = by_degree[: nodes.shape[1] + ruled_out]
        else:
            pool = reached[: _two_steps(indptr, rule.indices, index, seed, totals, reached)]
        for node in pool:
            score, totals[node] = _score(index, seed, node, totals[node]), 0
            if score > 0 and is_candidate(rule, joins, node):
                offer(nodes, scores, row, node, score)
        mark_member(rule, seed, joins, np.int32(-2))
        mark_earlier(rule, seed, seed, joins, np.int32(-1))


@kernel
def _listed(indptr: Array, indices: Array, index: _Index, seeds: Array, nodes: Array) -> Array:
    """Score given pairs, by searching the longer row of neighbours for those in the shorter."""
    scores = np.empty(len(nodes))
    for row in range(len(nodes)):
        few, many, total = seeds[row, 0], nodes[row], 0.0
        if indptr[few + 1] - indptr[few] > indptr[many + 1] - indptr[many]:
            few, many = many, few
        second, stop = indptr[many], indptr[many + 1]
        for first in range(indptr[few], indptr[few + (index.form != _ATTACHMENT)]):
            second += np.searchsorted(indices[second:stop], indices[first])
            if second < stop and indices[second] == indices[first]:
                total += _path(index, indices[first], first, second)
        scores[row] = _score(index, few, many, total)
    return scores
