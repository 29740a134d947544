"""The reverse question: which existing edges will a node close a triangle with?

Closing a triangle with (v, w) takes both new edges, so an edge scores the product of its two ends'
scores as new neighbours of the node. An end that is a neighbour already is as likely as the best.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import Candidates


def edge_scores(candidates: Candidates, node: int, edges: Array, node_scores: Array) -> Array:
    """A score for each of `edges`: 0 where `node` is not a candidate for it."""
    is_open = candidates.mask(node, node)
    likelihood = np.where(is_open, node_scores, 0)
    if candidates.most_joins:
        neighbours = candidates.graph.neighbours(node)
        likelihood[neighbours] = likelihood.max() * candidates.allowed[neighbours]
    scores: Array = likelihood[edges].prod(axis=1) * is_open[edges].any(axis=1)
    return scores


def best_edges(scores: Array, k: int) -> Array:
    """The positions of the `k` highest positive scores, best first and then in order."""
    bar = np.partition(scores, -k)[-k] if k < len(scores) else 0
    listed = np.flatnonzero((scores >= bar) & (scores > 0))
    return listed[np.argsort(-scores[listed], stable=True)[:k]]
