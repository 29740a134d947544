"""Running trials: each score vector is reduced to its metrics as it arrives, and then dropped."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distpair.evaluation.metrics import auc, ranking_metrics
from distpair.evaluation.trials import Trials
from distpair.graph.jit import Array
from distpair.methods.scorer import Scorer


class Measure(NamedTuple):
    """A metric, with its cut-off if it has one."""

    metric: str
    k: int | None


class Prediction(NamedTuple):
    """One method's best candidates in one trial, best first."""

    method: str
    trial: int
    nodes: Array
    scores: Array
    correct: Array


def measures_of(protocol: str, top_k: Sequence[int]) -> list[Measure]:
    """What `measure_trials` computes, in its order."""
    if protocol == "links":
        return [Measure("auc", None)]
    at_k = [Measure(metric, k) for metric in ("success", "recall") for k in top_k]
    return [*at_k, Measure("mrr", None)]


def measure_trials(
    trials: Trials, scorer: Scorer, top_k: Sequence[int], rows: slice = slice(None)
) -> Array:
    """An array indexed by measure, method and trial. `top_k` is ascending.

    The scorer is one built on `trials.split.training` and `trials.targets`.
    """
    seeds, cuts, tolerance = trials.seeds[rows], np.array(top_k), scorer.tie_tolerance
    values = np.empty((len(measures_of(trials.protocol, top_k)), len(scorer.methods), len(seeds)))
    for method, row, scores, candidates, true in _rankings(trials, scorer, seeds):
        values[:, scorer.methods.index(method), row] = (
            auc(scores, candidates, true, tolerance)
            if trials.protocol == "links"
            else ranking_metrics(scores, candidates, true, cuts, tolerance)
        )
    return values


def top_predictions(trials: Trials, scorer: Scorer, count: int, k: int) -> list[Prediction]:
    """Every method's top `k` in the first `count` trials, by trial and then by method."""
    predictions = []
    for method, row, scores, candidates, true in _rankings(trials, scorer, trials.seeds[:count]):
        nodes = np.flatnonzero(candidates & (scores > 0))
        if len(nodes) > k:
            nodes = nodes[scores[nodes] >= np.partition(scores[nodes], -k)[-k]]
        nodes = nodes[np.argsort(-scores[nodes], kind="stable")[:k]]
        predictions.append(Prediction(method, row, nodes, scores[nodes], np.isin(nodes, true)))
    return sorted(predictions, key=lambda one: (one.trial, scorer.methods.index(one.method)))


def _rankings(
    trials: Trials, scorer: Scorer, seeds: Array
) -> Iterator[tuple[str, int, Array, Array, Array]]:
    """The method, the row of `seeds`, every node's score, the candidates and the true nodes."""
    scored = scorer.loeto_scores(seeds) if trials.protocol == "loeto" else scorer.scores(seeds)
    true_nodes = [trials.truth.nodes(seed) for seed in seeds]
    for method, row, scores in scored:
        candidates = scorer.candidates(*seeds[row])
        # Under `loeto` the scorer's graph still has the edges that the trial hides.
        candidates[true_nodes[row]] = True
        yield method, row, scores, candidates, true_nodes[row]
