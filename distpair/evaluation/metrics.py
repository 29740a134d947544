"""The metrics of trials. Each score vector is reduced to its metrics as it arrives, and dropped.

A metric is the expected value under a random order of tied candidates, so neither node ids nor luck
decide a trial. Scores within a relative `tolerance` of each other tie. Nothing sorts the
candidates: a true node's rank follows from how many score above it and how many tie with it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.trials import Trials
from distpair.kernels.compiling import kernel
from distpair.methods.scorer import Scorer


class Measure(NamedTuple):
    """A metric, with its cut-off if it has one."""

    metric: str
    k: int | None


class TopCandidates(NamedTuple):
    """One method's best candidates in one trial, best first."""

    method: str
    trial: int
    nodes: Array
    scores: Array
    correct: Array


def measures_of(protocol: str, top_k: Sequence[int]) -> list[Measure]:
    """Return the measures that `measure_trials` computes, in its order."""
    if protocol == "links":
        return [Measure("auc", None), *(Measure("success", k) for k in top_k)]
    at_k = [Measure(metric, k) for metric in ("success", "recall") for k in top_k]
    return [*at_k, Measure("mrr", None)]


def measure_trials(
    trials: Trials, scorer: Scorer, top_k: Sequence[int], rows: slice = slice(None)
) -> Array:
    """Return an array that is indexed by measure, method and trial. `top_k` is ascending.

    The scorer must be built on `trials.split.training` and `trials.targets`.
    """
    seeds, cuts, tolerance = trials.seeds[rows], np.array(top_k), scorer.tie_tolerance
    values = np.empty((len(measures_of(trials.protocol, top_k)), len(scorer.methods), len(seeds)))
    for method, row, scores, candidates, true in _rankings(trials, scorer, seeds):
        measured = ranking_metrics(scores, candidates, true, cuts, tolerance)
        if trials.protocol == "links":
            measured = np.r_[auc(scores, candidates, true, tolerance), measured[: len(cuts)]]
        values[:, scorer.methods.index(method), row] = measured
    return values


def top_predictions(trials: Trials, scorer: Scorer, count: int, k: int) -> list[TopCandidates]:
    """Return every method's top `k` in the first `count` trials, by trial and then by method."""
    predictions = []
    for method, row, scores, candidates, true in _rankings(trials, scorer, trials.seeds[:count]):
        nodes = np.flatnonzero(candidates & (scores > 0))
        if len(nodes) > k:
            nodes = nodes[scores[nodes] >= np.partition(scores[nodes], -k)[-k]]
        nodes = nodes[np.argsort(-scores[nodes], kind="stable")[:k]]
        predictions.append(TopCandidates(method, row, nodes, scores[nodes], np.isin(nodes, true)))
    return sorted(predictions, key=lambda top: (top.trial, scorer.methods.index(top.method)))


def _rankings(
    trials: Trials, scorer: Scorer, seeds: Array
) -> Iterator[tuple[str, int, Array, Array, Array]]:
    """Yield the method, the row of `seeds`, every node's score, the candidates and true nodes."""
    scored = scorer.loeto_scores(seeds) if trials.protocol == "loeto" else scorer.scores(seeds)
    true_nodes = [trials.truth.nodes(seed) for seed in seeds]
    for method, row, scores in scored:
        candidates = scorer.candidates(*seeds[row])
        # Under `loeto` the scorer's graph still has the edges that the trial hides.
        candidates[true_nodes[row]] = True
        yield method, row, scores, candidates, true_nodes[row]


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
