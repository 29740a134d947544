"""Exact elimination of the nodes of low degree from (D − αA)y = b, for graphs that have many.

Eliminating a node joins its neighbours by weighted edges (a Schur complement), and its y is then a
weighted sum of theirs. Leaves, trees, twins and cliques go at little or no fill. What is left, the
*core*, is all that conjugate gradients must iterate on; every other row is read once.

Nodes go by rising degree for as long as that makes a solve cheaper. A pivot is formed as a sum of
positive terms, the node's weights and its *slack*, so nothing cancels.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.node_order import NodeOrder, index_dtype
from distpair.graph.split_adjacency import SplitAdjacency
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros, load, splat, store, where_above
from distpair.methods.pagerank.solve import (
    NEARLY_SINGULAR,
    READS_PER_EDGE,
    READS_PER_NODE,
    ConjugateGradients,
)

BYTES_PER_EDGE = 120  # while it is built

_LOW_DEGREE, _LOW_SHARE = (
    8,
    0.25,
)  # With fewer such nodes, the core's weights cost more than this saves.
_ROOM = 2  # times the graph's edges, for them and all fill
_UPDATES_PER_EDGE = 40
_PLATEAU = 1.1  # The cost may rise this much before a clique falls at once.
_NEARLY = 1.03  # Within this of the least cost, starting again would not pay.
_NONE = 2**32 - 1


@dataclass(frozen=True, eq=False)
class Elimination:
    """Places count the core first, and then the other nodes from the last eliminated to the first.

    Row r of `starts` is that of place `core_size + r`, and names only lower places.
    """

    place_of: Array
    pivots: Array  # by place: in the core, its diagonal
    core: SplitAdjacency
    core_weights: tuple[Array, Array]
    starts: Array
    neighbours: Array
    shares: Array  # weights over the row's pivot

    @staticmethod
    def is_worthwhile(graph: Csr, alpha: float) -> bool:
        fits = 2 * _ROOM * graph.edge_count < _NONE and alpha <= NEARLY_SINGULAR
        return fits and bool((graph.degrees <= _LOW_DEGREE).mean() >= _LOW_SHARE)

    @classmethod
    def of(cls, order: NodeOrder, alpha: float) -> Self:
        import scipy.sparse  # Its import is slow for `predict`, which never eliminates.

        count = order.graph.node_count
        graph, edges = order.graph, order.graph.edges()
        given = graph.by_edge(graph.relative_weights) if graph.is_weighted else np.ones(len(edges))
        slack = np.where(graph.degrees > 0, (1 - alpha) * graph.strengths, 1.0)
        eliminate = partial(_eliminate, edges, alpha * given, slack)
        ends, weights, slack, gone, best = eliminate(count)
        if best < len(gone):
            ends, weights, slack, gone, _ = eliminate(best)
        node_at = np.concatenate([np.setdiff1d(np.arange(count), gone), gone[::-1]])
        place_of, size = np.argsort(node_at).astype(np.uint32), count - len(gone)
        ends = place_of[ends]
        # Each edge belongs to the end that went first.
        lower = scipy.sparse.csr_array((weights, (ends.max(1), ends.min(1))), (count, count))
        core, rest = lower[:size, :size], lower[size:]
        core = (core + core.T).tocsr().sorted_indices()
        pivots = slack[node_at] + np.concatenate([core.sum(axis=1), rest.sum(axis=1)])
        rows = Csr(core.indptr.astype(np.int64), core.indices.astype(index_dtype(size)))
        return cls(
            place_of[order.place_of],
            pivots,
            SplitAdjacency.of(rows),
            SplitAdjacency.arrange(rows, core.data),
            rest.indptr.astype(np.int64),
            rest.indices.astype(np.uint32),
            rest.data / np.repeat(pivots[size:], np.diff(rest.indptr)),
        )

    @property
    def core_size(self) -> int:
        return len(self.core.lower_starts) - 1

    @property
    def reads(self) -> float:
        """How many rows a solve reads, about."""
        edges = (len(self.core.lower) + len(self.core.upper)) // 2
        core = READS_PER_NODE * self.core_size + READS_PER_EDGE * edges
        return core + len(self.shares) + 4 * len(self.place_of)

    def astype(self, dtype: type[np.floating]) -> "Elimination":
        pivots, shares, lower, upper = (
            array.astype(dtype, copy=False)
            for array in (self.pivots, self.shares, *self.core_weights)
        )
        rows = self.starts, self.neighbours, shares
        return Elimination(self.place_of, pivots, self.core, (lower, upper), *rows)


class EliminationSolver:
    """As `Solver`. An error in the core is not magnified: each row's shares sum to at most α."""

    def __init__(self, elimination: Elimination, alpha: float) -> None:
        self.place_of, self._system, self._alpha = elimination.place_of, elimination, alpha
        diagonal = elimination.pivots[: elimination.core_size]
        self._core = ConjugateGradients(
            elimination.core, elimination.core_weights, diagonal, 1 / diagonal, alpha
        )
        self._y = aligned_zeros((len(self.place_of), WIDTH), diagonal.dtype)

    def solve(self, sources: Array, masses: Array, error: float) -> Array:
        system, y, size = self._system, self._y, self._system.core_size
        rows, places = (system.starts, system.neighbours, system.shares), self.place_of[sources]
        reached = np.zeros(len(y), np.bool_)
        y[:size], y[places], reached[:size], reached[places] = 0, 0, True, True
        y[places, np.arange(len(places))] = (1 - self._alpha) * masses
        _forward(*rows, reached, y)
        np.divide(y[:size], system.pivots[:size, None], out=self._core.cleared())
        y[:size] = self._core.converge(0, error)
        _backward(*rows, system.pivots, reached, y)
        return y


@bare_kernel
def _forward(starts: Array, neighbours: Array, shares: Array, reached: Array, b: Array) -> None:
    """Hand the right-hand side down to the core. Rows that are not `reached` stand for zeros."""
    core_size = len(b) - (len(starts) - 1)
    for row in range(len(starts) - 2, -1, -1):
        if reached[core_size + row]:
            own = load(b, core_size + row)
            for slot in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                other = neighbours[slot]
                before = load(b, other) if reached[other] else splat(b, 0)
                store(b, other, before + splat(b, shares[slot]) * own)
                reached[other] = True


@bare_kernel
def _backward(
    starts: Array, neighbours: Array, shares: Array, pivots: Array, reached: Array, y: Array
) -> None:
    core_size, zero = len(y) - (len(starts) - 1), splat(y, 0)
    negligible = splat(y, np.finfo(y.dtype).tiny * 2**24)  # Subnormal numbers are slow.
    for row in range(len(starts) - 1):
        place = core_size + row
        even = load(y, place) / splat(y, pivots[place]) if reached[place] else zero
        odd = zero
        for slot in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            even, odd = odd, even + splat(y, shares[slot]) * load(y, neighbours[slot])
        store(y, place, where_above(even + odd, negligible, even + odd, zero))


@kernel
def _eliminate(
    edges: Array, given: Array, slack: Array, limit: int
) -> tuple[Array, Array, Array, Array, int]:
    """All edges with their weights, each node's slack, the nodes that went, in order, and how many
    of them were best. It stops after the pass that reaches `limit` nodes.

    An edge's weight stays as it was when its first end went. Each node's edges are a linked list
    of positions in `ends`, and a hash table finds an edge from its ends.
    """
    count, room = len(slack), _ROOM * len(edges)
    ends, following = np.empty(2 * room, np.uint32), np.empty(2 * room, np.uint32)
    latest, table = np.full(count, _NONE, np.uint32), np.full(2 * room + 1, _NONE, np.uint32)
    weights, left = np.zeros(room), np.zeros(count, np.int64)
    lists, used = (ends, following, latest, left), 0
    for edge in range(len(edges)):
        used = _add(lists, table, weights, used, edges[edge, 0], edges[edge, 1], given[edge])

    slack = slack.copy()
    gone, is_gone = np.empty(count, np.uint32), np.zeros(count, np.bool_)
    around, pulls = np.empty(count, np.uint32), np.empty(count)
    went, frozen, updates, most, least_reads, best = 0, 0, 0, 1, np.inf, 0
    while went < limit and updates < _UPDATES_PER_EDGE * len(edges):
        before = went
        for node in range(count):
            size = left[node]
            if is_gone[node] or size > most or used + size * (size - 1) // 2 > room:
                continue
            at, found, pivot = latest[node], 0, slack[node]
            while at != _NONE:
                if not is_gone[ends[at ^ 1]]:
                    around[found], pulls[found] = ends[at ^ 1], weights[at // 2]
                    found, pivot = found + 1, pivot + weights[at // 2]
                at = following[at]
            for one in range(size):
                share = pulls[one] / pivot
                slack[around[one]] += share * slack[node]
                left[around[one]] -= 1
                for other in range(one):
                    fill = share * pulls[other]
                    used = _add(lists, table, weights, used, around[one], around[other], fill)
            gone[went], is_gone[node] = node, True
            went, frozen, updates = went + 1, frozen + size, updates + size * (size - 1) // 2
        reads = frozen + READS_PER_NODE * (count - went) + READS_PER_EDGE * (used - frozen)
        least_reads = min(reads, least_reads)
        best = went if reads < _NEARLY * least_reads else best
        if went - before <= count // 1000:  # Another pass at this degree would free few.
            if reads > _PLATEAU * least_reads or most * most > room:
                break
            most += max(most // 4, 1)
    return ends[: 2 * used].reshape(-1, 2), weights[:used], slack, gone[:went], best


@inline
def _add(
    lists: tuple[Array, Array, Array, Array],
    table: Array,
    weights: Array,
    used: int,
    one: int,
    other: int,
    weight: float,
) -> int:
    """Add `weight` to an edge, which may be new. Returns the new number of edges."""
    ends, following, latest, left = lists
    low, high = min(one, other), max(one, other)
    mixed = (np.uint64(low) << np.uint64(32) | np.uint64(high)) * np.uint64(0x9E3779B97F4A7C15)
    slot = (mixed >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)
    while table[slot] != _NONE and (ends[2 * table[slot]], ends[2 * table[slot] + 1]) != (
        low,
        high,
    ):
        slot = slot + np.uint64(1) if slot + np.uint64(1) < len(table) else np.uint64(0)
    if table[slot] == _NONE:
        table[slot] = used
        for at, node in ((2 * used, low), (2 * used + 1, high)):
            ends[at], following[at], latest[node] = node, latest[node], at
            left[node] += 1
        used += 1
    weights[table[slot]] += weight
    return used
