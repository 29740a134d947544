"""Choosing the candidates that are worth the model's time.

A node's closeness to a pair is a cheap imitation of `mul`: the product of its closeness to each
end. That comes from the end's sketch or, for a node that is not in it, from the degree alone.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import Candidates, mark_joins
from distpair.kernels.compiling import kernel
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.blend.sketches import Sketches, Table

LENGTH = 100
_NEIGHBOUR = 0.1  # the closeness of a node that is joined already, as it may be under `not-both`
_UNLISTED = 0.25  # of a full list's last closeness, for the nodes that did not fit


class Shortlists:
    def __init__(self, sketches: Sketches, candidates: Candidates) -> None:
        self._sketches, self._candidates = sketches, candidates
        self._distant = sketches.prior.background * sketches.prior.weights
        nodes = np.flatnonzero(candidates.allowed & (self._distant > 0)).astype(np.uint32)
        self._popular = nodes[np.argsort(-self._distant[nodes], stable=True)]

    def of(self, seeds: Array, length: int = LENGTH, vectors: Array | None = None) -> Ranking:
        """Each seed's closest candidates, in no order. `vectors` gets every node's closeness."""
        candidates, ranking = self._candidates, Ranking.empty(len(seeds), length, np.float32)
        graph = candidates.graph.indptr, candidates.graph.indices
        rule = candidates.allowed, candidates.most_joins
        if vectors is None:
            vectors = np.empty((len(seeds), 0))
        table = self._sketches.of(seeds)
        _fill(*graph, *rule, self._distant, self._popular, table, seeds, *ranking, vectors)
        return ranking


@kernel
def _fill(
    indptr: Array,
    indices: Array,
    allowed: Array,
    most_joins: int,
    distant: Array,
    popular: Array,
    table: Table,
    seeds: Array,
    nodes: Array,
    scores: Array,
    vectors: Array,
) -> None:
    joins, known = np.zeros(len(distant), np.int8), np.zeros((len(distant), 2), np.float32)
    near = np.empty(len(distant), np.uint32)
    for row in range(len(seeds)):
        count = 0
        for side in range(2):
            end = seeds[row, side]
            mark_joins(indptr, indices, end, joins, 1)
            closest, closeness = table.closest[table.rows[end]], table.closeness[table.rows[end]]
            listed = np.count_nonzero(closeness)
            for at in range(listed + (indptr[end + 1] - indptr[end]) * most_joins):
                node = closest[at] if at < listed else indices[indptr[end] + at - listed]
                if known[node, 0] == 0 and known[node, 1] == 0:
                    near[count] = node
                    count += 1
                known[node, side] = closeness[at] if at < listed else _NEIGHBOUR
        u_floor = table.closeness[table.rows[seeds[row, 0]], -1] * np.float32(_UNLISTED)
        v_floor = table.closeness[table.rows[seeds[row, 1]], -1] * np.float32(_UNLISTED)

        for at in range(count + len(popular)):
            node = near[at] if at < count else popular[at - count]
            if at >= count and (known[node, 0] > 0 or known[node, 1] > 0):
                continue
            score = max(known[node, 0], distant[node] + u_floor) * max(
                known[node, 1], distant[node] + v_floor
            )
            if at >= count and score < scores[row, 0]:  # No distant node that follows does better.
                break
            if joins[node] <= most_joins and allowed[node]:
                offer(nodes, scores, row, node, score)
        for node in range(vectors.shape[1]):
            vectors[row, node] = (distant[node] > 0) * (
                max(known[node, 0], distant[node] + u_floor)
                * max(known[node, 1], distant[node] + v_floor)
            )

        for node in near[:count]:
            known[node, 0] = known[node, 1] = 0
        for end in seeds[row]:
            mark_joins(indptr, indices, end, joins, -1)
