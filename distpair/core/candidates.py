"""Which nodes may be suggested for a seed. A single node u is the seed (u, u)."""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.indexes import built_once
from distpair.graph.triangles import count_common
from distpair.kernels.compiling import inline, kernel
from distpair.kernels.lanes import WIDTH, at_least, load, lowest_bit, splat
from distpair.kernels.ranking import Ranking, offer


class Candidates:
    """The `targets`, or all nodes, other than u and v and joined to neither or not to both."""

    def __init__(self, graph: Csr, rule: str, targets: Array | None) -> None:
        self.graph = graph
        self.most_joins = 0 if rule == "neither" else 1
        self.allowed = np.full(graph.node_count, targets is None)
        if targets is not None:
            self.allowed[targets] = True

    def mask(self, u: int, v: int) -> Array:
        joins = np.zeros(self.graph.node_count, np.uint8)
        joins[self.graph.neighbours(u)] += 1
        joins[self.graph.neighbours(v)] += 1
        mask: Array = (joins <= self.most_joins) & self.allowed
        mask[[u, v]] = False
        return mask

    def top(self, seeds: Array, scores: Array, k: int) -> Ranking:
        """The best candidates of each seed, given a row of every node's score for each."""
        ranking = Ranking.empty(len(seeds), k)
        graph = self.graph
        _rank(graph.indptr, graph.indices, self.allowed, self.most_joins, seeds, scores, *ranking)
        return ranking.sort()

    def connected(self, seeds: Array) -> Array:
        """How many candidates of each seed have a path to u or v."""
        graph = self.graph
        in_component, around = self._allowed_counts
        u, v = seeds.T
        apart = graph.components[u] != graph.components[v]
        reached = in_component[graph.components[u]] + apart * in_component[graph.components[v]]
        common = count_common(graph, seeds, self.allowed)
        barred = common if self.most_joins else around[u] + around[v] - common
        # Under `neither`, the ends of an edge have been counted among each other's neighbours.
        counted = are_joined(graph, seeds) & (self.most_joins == 0)
        ends = self.allowed[u].astype(np.int64) + (self.allowed[v] & (u != v))
        connected: Array = reached - barred - ends * ~counted
        return connected

    @built_once
    def by_degree(self) -> Array:
        """The allowed nodes, by falling degree, which is weighted if the graph is."""
        nodes = np.flatnonzero(self.allowed).astype(np.uint32)
        return nodes[np.argsort(-self.graph.strengths[nodes], stable=True)]

    @built_once
    def _allowed_counts(self) -> tuple[Array, Array]:
        """How many allowed nodes each component has, and each node has as neighbours."""
        graph = self.graph
        running = np.concatenate([[0], np.cumsum(self.allowed[graph.indices])])
        in_component = np.bincount(graph.components[self.allowed], minlength=graph.node_count)
        return in_component, np.diff(running[graph.indptr])


def are_joined(graph: Csr, seeds: Array) -> Array:
    return _joined(graph.indptr, graph.indices, seeds)


@inline
def mark_joins(indptr: Array, indices: Array, node: int, joins: Array, change: int) -> None:
    """Count `node` (or, with −1, uncount it) as a join of its neighbours, and bar it outright."""
    for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        joins[indices[slot]] += change
    joins[node] += 2 * change


@kernel
def _joined(indptr: Array, indices: Array, seeds: Array) -> Array:
    joined = np.empty(len(seeds), np.bool_)
    for row in range(len(seeds)):
        neighbours = indices[indptr[seeds[row, 0]] : indptr[seeds[row, 0] + 1]]
        at = np.searchsorted(neighbours, seeds[row, 1])
        joined[row] = at < len(neighbours) and neighbours[at] == seeds[row, 1]
    return joined


@kernel
def _rank(
    indptr: Array,
    indices: Array,
    allowed: Array,
    most_joins: int,
    seeds: Array,
    vectors: Array,
    nodes: Array,
    scores: Array,
) -> None:
    joins = np.zeros(len(allowed), np.int8)
    blocks = len(allowed) // WIDTH
    for row in range(len(seeds)):
        vector = vectors[row]
        for end in seeds[row]:
            mark_joins(indptr, indices, end, joins, 1)
        for block in range(blocks + 1):
            if block < blocks:
                bar = splat(vector, max(scores[row, 0], 5e-324))
                hopefuls = at_least(load(vector, block), bar)
            else:
                hopefuls = (1 << len(allowed) % WIDTH) - 1
            while hopefuls:
                node = block * WIDTH + lowest_bit(hopefuls)
                hopefuls &= hopefuls - 1
                if joins[node] <= most_joins and allowed[node]:
                    offer(nodes, scores, row, node, vector[node])
        for end in seeds[row]:
            mark_joins(indptr, indices, end, joins, -1)
