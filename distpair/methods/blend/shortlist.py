"""Shortlists: the candidates of each seed that are worth scoring with the model.

A shortlist holds the candidates that are closest to the seed. A node's closeness to a pair is a
cheap imitation of `mul`: the product of its closeness to each end. That comes from the end's sketch
or, for a node that is not in the sketch, from the node's degree alone.

Shortlists are chosen without regard to exclusions, so that an exclusion changes no other score.
`drop_excluded` removes the excluded nodes afterwards.
"""

from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS
from distpair.core.filter import Filter, is_candidate, mark_seed, new_joins
from distpair.kernels.compiling import kernel
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.blend.sketches import Sketches, Table

LENGTH = 100
_NEIGHBOUR = 0.1  # The closeness of an end's neighbour, which is a candidate under `not-both`.
_UNLISTED = 0.25  # A node that a full sketch omits gains this share of the sketch's last closeness.


class _Distant(NamedTuple):
    """How close each node is to a seed whose sketches do not contain it."""

    closeness: Array
    popular: Array  # The allowed nodes that have an edge, by falling closeness.


class Shortlists:
    """The shortlists of one graph under one candidate rule. Threads may share an instance."""

    def __init__(self, sketches: Sketches, rule: Filter) -> None:
        self._sketches, self._rule = sketches, rule._replace(excluded=NO_EXCLUSIONS)
        closeness = sketches.prior.background * sketches.prior.weights
        nodes = np.flatnonzero(rule.allowed & (closeness > 0)).astype(np.uint32)
        self._distant = _Distant(closeness, nodes[np.argsort(-closeness[nodes], stable=True)])

    def of(self, seeds: Array, length: int = LENGTH, vectors: Array | None = None) -> Ranking:
        """Return each seed's closest candidates, unsorted. An empty place has the closeness 0.

        If `vectors` is given, each of its rows is filled with every node's closeness to one seed.
        """
        shortlists = Ranking.empty(len(seeds), length, np.float32)
        if vectors is None:
            vectors = np.empty((len(seeds), 0))
        _fill(self._rule, self._distant, self._sketches.of(seeds), seeds, shortlists, vectors)
        return shortlists


@kernel
def drop_excluded(rule: Filter, seeds: Array, shortlists: Ranking) -> None:
    """Set the score of each excluded node to 0."""
    joins, (nodes, scores) = new_joins(rule), shortlists
    for row in range(len(seeds)):
        mark_seed(rule, seeds[row], joins, 1)
        for place in range(nodes.shape[1]):
            scores[row, place] *= is_candidate(rule, joins, nodes[row, place])
        mark_seed(rule, seeds[row], joins, -1)


@kernel
def _fill(
    rule: Filter, distant: _Distant, table: Table, seeds: Array, shortlists: Ranking, vectors: Array
) -> None:
    """Offer the nodes in the two sketches, and then popular nodes for as long as they can enter."""
    (nodes, scores), (by_degree, popular), joins = shortlists, distant, new_joins(rule)
    known, near = np.zeros((len(joins), 2), np.float32), np.empty(len(joins), np.uint32)
    indptr, indices = rule.indptr, rule.indices
    for row in range(len(seeds)):
        mark_seed(rule, seeds[row], joins, 1)
        count = 0
        for side in range(2):
            end, listed = seeds[row, side], 0
            closest, closeness = table.closest[table.rows[end]], table.closeness[table.rows[end]]
            for value in closeness:
                listed += value > 0
            for place in range(listed + (indptr[end + 1] - indptr[end]) * (rule.max_joins > 0)):
                node = closest[place] if place < listed else indices[indptr[end] + place - listed]
                if known[node, 0] == 0 and known[node, 1] == 0:
                    near[count] = node
                    count += 1
                known[node, side] = closeness[place] if place < listed else _NEIGHBOUR
        u_floor = table.closeness[table.rows[seeds[row, 0]], -1] * np.float32(_UNLISTED)
        v_floor = table.closeness[table.rows[seeds[row, 1]], -1] * np.float32(_UNLISTED)

        for place in range(count + len(popular)):
            node = near[place] if place < count else popular[place - count]
            if place >= count and (known[node, 0] > 0 or known[node, 1] > 0):
                continue
            score = max(known[node, 0], by_degree[node] + u_floor) * max(
                known[node, 1], by_degree[node] + v_floor
            )
            if place >= count and score < scores[row, 0]:  # No later node can do better.
                break
            if is_candidate(rule, joins, node):
                offer(nodes, scores, row, node, score)
        for node in range(vectors.shape[1]):
            vectors[row, node] = (by_degree[node] > 0) * (
                max(known[node, 0], by_degree[node] + u_floor)
                * max(known[node, 1], by_degree[node] + v_floor)
            )

        for node in near[:count]:
            known[node, 0] = known[node, 1] = 0
        mark_seed(rule, seeds[row], joins, -1)
