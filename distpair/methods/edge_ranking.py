"""The reverse question: which existing edges will a node close a triangle with?

Closing a triangle with (v, w) takes both new edges, so an edge scores the product of its two ends'
scores as new neighbours of the node. An end that is a neighbour already is as likely as the best.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import Candidates
from distpair.core.exclusions import are_excluded


def edge_scores(candidates: Candidates, node: int, edges: Array, node_scores: Array) -> Array:
    """Return a score for each of `edges`. It is 0 where `node` is not a candidate for the edge."""
    rule, is_joined = candidates.filter, np.zeros(len(node_scores), np.bool_)
    is_joined[candidates.graph.neighbours(node)] = True
    likelihood = node_scores.clip(0) * (rule.allowed & ~is_joined)
    likelihood[node] = 0
    likelihood[is_joined & rule.allowed] = likelihood.max() or 1
    is_candidate = is_joined[edges].sum(axis=1) <= rule.max_joins
    is_candidate &= ~are_excluded(rule.excluded, edges, np.broadcast_to(node, len(edges)))
    scores: Array = likelihood[edges].prod(axis=1) * is_candidate
    return scores


def best_edges(scores: Array, k: int) -> Array:
    """Return the positions of the `k` highest positive scores, best first. Ties stay in order."""
    threshold = np.partition(scores, -k)[-k] if k < len(scores) else 0
    listed = np.flatnonzero((scores >= threshold) & (scores > 0))
    return listed[np.argsort(-scores[listed], stable=True)[:k]]
