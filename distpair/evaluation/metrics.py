"""The metrics of trials. Each score vector is reduced to its metrics as it arrives, and dropped.

A metric is the expected value under a random order of tied candidates, so neither node ids nor luck
decide a trial. Scores within a relative `tolerance` of each other tie. Nothing sorts the
candidates: a true node's rank follows from how many score above it and how many tie with it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.trials import Trials
from distpair.kernels.compiling import kernel
from distpair.methods.scorer import Scorer


class TopCandidates(NamedTuple):
    """One method's best candidates in one trial, best first."""

    method: str
    trial: int
    nodes: Array
    scores: Array
    correct: Array


def measure_trials(
    trials: Trials, scorer: Scorer, top_k: Sequence[int], rows: slice = slice(None)
) -> Array:
    """Return an array that is indexed by measure, method and trial. `top_k` is ascending.

    The measures are those that the protocol takes of all trials. The scorer must be built on
    `trials.split.training` and `trials.scope`. A trial whose answer is no candidate scores 0.
    """
    metrics, cuts = trials.protocol.metrics, np.array(top_k)
    measures = [measure for measure in trials.protocol.measures(top_k) if not measure.subset]
    tolerance = trials.tie_tolerance(scorer)
    values = np.zeros((len(measures), len(scorer.methods), len(trials.true_counts[rows])))
    for method, row, scores, candidates, true in _rankings(trials, scorer, rows):
        if candidates[true].all():
            measured = _measure(metrics, scores, candidates, true, cuts, tolerance)
            values[:, scorer.methods.index(method), row] = measured
    return values


def top_predictions(trials: Trials, scorer: Scorer, count: int, k: int) -> list[TopCandidates]:
    """Return every method's top `k` in the first `count` trials, by trial and then by method."""
    predictions = []
    for method, row, scores, candidates, true in _rankings(trials, scorer, slice(count)):
        nodes = np.flatnonzero(candidates & (scores > 0))
        if len(nodes) > k:
            nodes = nodes[scores[nodes] >= np.partition(scores[nodes], -k)[-k]]
        nodes = nodes[np.argsort(-scores[nodes], kind="stable")[:k]]
        predictions.append(TopCandidates(method, row, nodes, scores[nodes], np.isin(nodes, true)))
    return sorted(predictions, key=lambda top: (top.trial, scorer.methods.index(top.method)))


def _rankings(
    trials: Trials, scorer: Scorer, rows: slice
) -> Iterator[tuple[str, int, Array, Array, Array]]:
    """Yield the method, the place in `rows`, every node's score, the candidates and true nodes."""
    numbers = range(len(trials))[rows]
    true_nodes = [trials.true_nodes(number) for number in numbers]
    for method, row, scores in trials.scores(scorer, rows):
        yield method, row, scores, trials.candidates(scorer, numbers[row]), true_nodes[row]


def _measure(
    metrics: Sequence[str],
    scores: Array,
    candidates: Array,
    true_nodes: Array,
    top_k: Array,
    tolerance: float,
) -> Array:
    """Return the named metrics of one ranking in turn, each at every k if it takes one."""
    ranked, cuts = ranking_metrics(scores, candidates, true_nodes, top_k, tolerance), len(top_k)
    found = {"success": ranked[:cuts], "recall": ranked[cuts:-1], "mrr": ranked[-1:]}
    if "precision" in metrics:
        found["precision"] = np.minimum(found["recall"] * len(true_nodes) / top_k, 1)
    if "ndcg" in metrics:
        found["ndcg"] = ndcg(scores, candidates, true_nodes, top_k, tolerance)
    if "auc" in metrics:
        found["auc"] = np.array([auc(scores, candidates, true_nodes, tolerance)])
    return np.concatenate([found[metric] for metric in metrics])


def ranking_metrics(
    scores: Array, candidates: Array, true_nodes: Array, top_k: Array, tolerance: float
) -> Array:
    """Return success at each of `top_k` (ascending), recall at each, and the reciprocal rank.

    `candidates` is a mask that includes `true_nodes`. Here the true node ties for ranks 2 and 3:

    >>> scores, everyone = np.array([0.9, 0.5, 0.5]), np.full(3, True)
    >>> ranking_metrics(scores, everyone, np.array([2]), np.array([2]), 0.0).round(3).tolist()
    [0.5, 0.5, 0.417]
    """
    return _ranking_metrics(scores, candidates, -np.sort(-scores[true_nodes]), top_k, tolerance)


def ndcg(
    scores: Array, candidates: Array, true_nodes: Array, top_k: Array, tolerance: float
) -> Array:
    """Return the normalised discounted cumulative gain at each of `top_k` (ascending).

    A true node at rank r gains 1 / log₂(r + 1), and one in a tie gains the mean over the tie's
    ranks. The sum is divided by that of a perfect ranking. Here the gain is (1 / log₂ 3 + 0) / 2:

    >>> scores, everyone = np.array([0.9, 0.5, 0.5]), np.full(3, True)
    >>> ndcg(scores, everyone, np.array([2]), np.array([2]), 0.0).round(3).tolist()
    [0.315]
    """
    gains_so_far = np.append(0, np.cumsum(1 / np.log2(np.arange(top_k[-1]) + 2)))
    gained = np.zeros(len(top_k))
    for score, count in sorted(Counter(scores[true_nodes].tolist()).items(), reverse=True):
        above, tied = _standing(scores, candidates, score, tolerance)
        if above >= top_k[-1]:
            break
        before, after = gains_so_far[np.minimum([[above], [above + tied]], top_k)]
        gained += count * (after - before) / tied
    normalised: Array = gained / gains_so_far[np.minimum(len(true_nodes), top_k)]
    return normalised.clip(max=1)


def auc(scores: Array, candidates: Array, true_nodes: Array, tolerance: float) -> float:
    """Return the chance that a true node outscores another candidate, a tie counting half.

    >>> auc(np.array([0.9, 0.5, 0.5]), np.full(3, True), np.array([2]), 0.0)
    0.25
    """
    others = candidates.copy()
    others[true_nodes] = False
    true, false = np.sort(scores[true_nodes]), scores[others]
    slack = np.abs(false) * tolerance
    losses = np.searchsorted(true, false - slack, "left").sum()
    losses_and_ties = np.searchsorted(true, false + slack, "right").sum()
    return 1 - int(losses + losses_and_ties) / (2 * len(true) * len(false))


@kernel
def _ranking_metrics(
    scores: Array, candidates: Array, true_scores: Array, top_k: Array, tolerance: float
) -> Array:
    """Compute `ranking_metrics` from the true nodes' scores, in descending order."""
    cuts, best = len(top_k), true_scores[0]
    metrics = np.zeros(2 * cuts + 1)

    above, tied = _standing(scores, candidates, best, tolerance)
    true_tied = 0
    for score in true_scores:
        true_tied += score >= best - abs(best) * tolerance
    for cut in range(cuts):
        metrics[cut] = _chance_of_a_hit(top_k[cut] - above, tied, true_tied)
    metrics[-1] = _reciprocal_rank(above, tied, true_tied)

    for place, score in enumerate(true_scores):
        if place and score != true_scores[place - 1]:
            above, tied = _standing(scores, candidates, score, tolerance)
        if above >= top_k[-1]:
            break
        for cut in range(cuts):
            metrics[cuts + cut] += min(max(top_k[cut] - above, 0) / tied, 1.0)
    for cut in range(cuts):
        metrics[cuts + cut] /= len(true_scores)
    return metrics


@kernel
def _standing(scores: Array, candidates: Array, score: float, tolerance: float) -> tuple[int, int]:
    """Count the candidates above `score`, and those tied with it. The loop has no branches."""
    low, high = score - abs(score) * tolerance, score + abs(score) * tolerance
    above = not_below = 0
    for node in range(len(scores)):
        above += candidates[node] & (scores[node] > high)
        not_below += candidates[node] & (scores[node] >= low)
    return above, not_below - above


@kernel
def _chance_of_a_hit(places: int, tied: int, true_tied: int) -> float:
    """Return the chance that `places` draws from `tied` tied nodes include a true one."""
    if places > tied - true_tied:
        return 1.0
    all_missed = 1.0
    for drawn in range(places):
        all_missed *= (tied - true_tied - drawn) / (tied - drawn)
    return 1 - all_missed


@kernel
def _reciprocal_rank(above: int, tied: int, true_tied: int) -> float:
    """Return the mean of 1/rank of the first true node, over the orders of the tied nodes."""
    mean, all_missed = 0.0, 1.0
    for drawn in range(tied - true_tied + 1):
        hit = true_tied / (tied - drawn)
        mean += all_missed * hit / (above + drawn + 1)
        all_missed *= 1 - hit
    return mean
