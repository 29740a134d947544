"""Jaccard and Adamic–Adar for a seed S that is not a pair.

One kernel lists every node's overlap with the neighbourhood Γ(S), by following the two-step paths
through it. Where Γ(S) holds most of an unweighted graph's edges, as it does for a large basket, the
kernel subtracts the paths through the other nodes instead. Those sums are exact.

The maximum and the product combine the lists of the single members, which are cached. A product
of many factors would underflow, so from time to time it is moved into a sum of logarithms.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.methods.member_cache import Entry, MemberCache
from distpair.methods.neighbourhood import Neighbourhood, gather
from distpair.methods.overlap.formulas import MAXIMUM, PRODUCT, UNION, Formula, score_of
from distpair.methods.overlap.steps import Measure, path_weight
from distpair.methods.rounding import drop_noise
from distpair.methods.weighted_rows import WeightedRows
from distpair.options.scoring import MethodOptions

_COUNT, _LARGEST, _PRODUCT, _LOGARITHM = range(4)  # The columns of a tally over the members.
_SAFE_PRODUCT = 1e150  # Within this factor of 1, a product can take any further overlap.


class _Sums(NamedTuple):
    """Work space for the sums over paths."""

    by_node: Array  # Between seeds, these are zero.
    reached: Array
    totals: Array  # Each node's sum over all of its neighbours, or empty if subtracting may round.


class SetScorer:
    """Scores one seed at a time, for one thread."""

    def __init__(
        self,
        graph: Csr,
        measure: Measure,
        totals: Array,
        cache: MemberCache,
        options: MethodOptions,
    ) -> None:
        count = graph.node_count
        self._rows = WeightedRows(graph.indptr, graph.indices, measure.values)
        self._measure, self._cache, self._options = measure, cache, options
        self._around = Neighbourhood.empty(options.neighbourhood, count)
        self._sums = _Sums(np.zeros(count), np.empty(count + 1, np.uint32), totals)
        self._tally, self._tallied = np.zeros((count, 4)), np.empty(count, np.uint32)

    def scores(self, seed: Array) -> dict[int, Entry]:
        """Return, for each form, some nodes and their scores. All other nodes score 0."""
        members, forms = np.sort(seed), self._measure.forms
        found = self._combined(members) if forms[-1] > UNION else {}
        if forms[0] <= UNION:
            found[forms[0]] = self._overlaps(members)
        return found

    def _overlaps(self, members: Array) -> Entry:
        return _overlaps(self._rows, self._measure, members, self._around, self._sums)

    def _overlaps_of_each(self, nodes: Array) -> Iterator[Entry]:
        return map(self._overlaps, nodes[:, None])

    def _combined(self, members: Array) -> dict[int, Entry]:
        """Return the maximum of the members' overlaps, and their product to the power 2/s."""
        count = 0
        for nodes, scores in self._cache.fetch(members, self._overlaps_of_each):
            count = _add_to_tally(nodes, scores, self._tally, self._tallied, count)
        nodes = self._tallied[:count].copy()
        found: dict[int, Entry] = {MAXIMUM: (nodes, self._tally[:, _LARGEST][nodes])}
        if self._measure.forms[-1] == PRODUCT:
            shared = nodes[self._tally[:, _COUNT][nodes] == len(members)]
            tally = self._tally.take(shared, axis=0)
            logarithms = tally[:, _LOGARITHM] + np.log(tally[:, _PRODUCT])
            products = drop_noise(np.exp(logarithms * (2 / len(members))), self._options)
            found[PRODUCT] = shared, products
        self._tally[:, _COUNT][nodes] = 0
        return found


@kernel
def sum_over_neighbours(indptr: Array, indices: Array, values: Array) -> Array:
    """Return, for each node, the sum of its neighbours' values."""
    sums = np.zeros(len(values))
    for node in range(len(sums)):
        for other in indices[indptr[node] : indptr[node + 1]]:
            sums[node] += values[other]
    return sums


@kernel
def _overlaps(
    graph: WeightedRows, measure: Measure, seed: Array, around: Neighbourhood, sums: _Sums
) -> tuple[Array, Array]:
    """Return the nodes that share a neighbour with Γ(S), and their scores."""
    middles, size, paths = around.nodes[: gather(graph, seed, around)], 0.0, 0
    for middle in middles:
        size += around.weights[middle]
        paths += (graph.indptr[middle + 1] - graph.indptr[middle]) * (around.weights[middle] > 0)
    by_node, reached, count = sums.by_node, sums.reached, 0
    if len(sums.totals) and 2 * paths > len(graph.indices) + len(by_node):
        for middle in range(len(by_node)):
            by_node[middle] += sums.totals[middle]
            if around.weights[middle] == 0:
                _add_paths(graph, measure, middle, -measure.weights[middle], by_node)
        count = _list_reached(by_node, reached)
    else:
        is_sparse = paths < len(by_node)  # If not, one scan finds the reached nodes for less.
        for middle in middles:
            weight = around.weights[middle] * measure.weights[middle]
            if weight == 0:
                continue
            if is_sparse:
                for node in graph.indices[graph.indptr[middle] : graph.indptr[middle + 1]]:
                    reached[count] = node
                    count += by_node[node] == 0
            _add_paths(graph, measure, middle, weight, by_node)
        if not is_sparse:
            count = _list_reached(by_node, reached)
    for middle in middles:
        around.weights[middle] = 0

    nodes, scores = np.empty(count, np.uint32), np.empty(count)
    formula = Formula(UNION, measure.normalised, size, 0.0)
    for place in range(count):
        nodes[place] = node = reached[place]
        scores[place] = score_of(formula, by_node[node], 0.0, measure.degrees[node])
        by_node[node] = 0
    return nodes, scores


@inline
def _add_paths(
    graph: WeightedRows, measure: Measure, middle: int, weight: float, sums: Array
) -> None:
    start, stop = np.uint64(graph.indptr[middle]), np.uint64(graph.indptr[middle + 1])
    if len(graph.weights):
        for slot in range(start, stop):
            value = graph.weights[slot]
            sums[graph.indices[slot]] += path_weight(measure.normalised, 0.0, weight, 0.0, value)
    else:
        for slot in range(start, stop):
            sums[graph.indices[slot]] += weight


@inline
def _list_reached(sums: Array, reached: Array) -> int:
    count = 0
    for node in range(len(sums)):
        reached[count] = node
        count += sums[node] > 0
    return count


@bare_kernel
def _add_to_tally(nodes: Array, scores: Array, tally: Array, tallied: Array, count: int) -> int:
    """Add one member's overlaps. Append new nodes to the `count` in `tallied`, and count again."""
    for place in range(len(nodes)):
        node, score = nodes[place], scores[place]
        if tally[node, _COUNT] == 0:
            tally[node, _LARGEST], tally[node, _PRODUCT], tally[node, _LOGARITHM] = 0.0, 1.0, 0.0
            tallied[count] = node
            count += 1
        tally[node, _COUNT] += 1
        tally[node, _LARGEST] = max(tally[node, _LARGEST], score)
        tally[node, _PRODUCT] *= score
        if not 1 / _SAFE_PRODUCT < tally[node, _PRODUCT] < _SAFE_PRODUCT:
            tally[node, _LOGARITHM] += np.log(tally[node, _PRODUCT])
            tally[node, _PRODUCT] = 1
    return count
