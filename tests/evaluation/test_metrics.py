from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import ndcg_score, roc_auc_score

from distpair.evaluation.metrics import auc, ndcg, ranking_metrics


def metrics(scores, true, top_k, *, excluded=(), tolerance=0.0):
    candidates = ~np.isin(np.arange(len(scores)), excluded)
    return ranking_metrics(
        np.array(scores, float), candidates, np.array(true, np.uint32), np.array(top_k), tolerance
    )


def test_distinct_scores_by_hand():
    # Node 0 is no candidate, so the true nodes 2 and 4 rank second and fourth.
    found = metrics([9, 5, 4, 3, 2], true=[2, 4], top_k=[1, 2, 4], excluded=[0])
    assert found.tolist() == [0, 1, 1, 0, 0.5, 1, 0.5]


def test_a_tie_across_the_cut_by_hand():
    # One place is left for four tied nodes, two of them true.
    success, recall, mrr = metrics([5, 1, 1, 1, 1], true=[1, 4], top_k=[2])
    assert (success, recall) == (0.5, 0.25)
    assert mrr == pytest.approx(1 / 2 / 2 + 1 / 3 / 3 + 1 / 6 / 4)


def test_zero_scores_tie_too():
    assert metrics([0] * 10, true=[0], top_k=[3])[:2] == pytest.approx([0.3, 0.3])


def test_rounding_noise_does_not_break_a_tie():
    scores = [1e-9 * (1 + 1e-7), 1e-9]
    assert metrics(scores, true=[1], top_k=[1], tolerance=1e-6)[0] == 0.5
    assert metrics(scores, true=[1], top_k=[1], tolerance=1e-8)[0] == 0
    assert auc(np.array(scores), np.full(2, True), np.array([1]), 1e-6) == 0.5


@given(st.lists(st.integers(0, 2), min_size=1, max_size=6), st.data())
def test_ties_give_the_mean_over_every_order(scores, data):
    nodes = range(len(scores))
    true = data.draw(st.sets(st.sampled_from(nodes), min_size=1))
    top_k = [1, 3]
    outcomes = []
    for shuffled in permutations(nodes):
        hits = [node in true for node in sorted(shuffled, key=lambda node: -scores[node])]
        success = [any(hits[:k]) for k in top_k]
        recall = [sum(hits[:k]) / len(true) for k in top_k]
        outcomes.append([*success, *recall, 1 / (hits.index(True) + 1)])
    assert metrics(scores, sorted(true), top_k) == pytest.approx(np.mean(outcomes, axis=0))


@pytest.mark.parametrize("levels", [1, 4, 1000])
def test_auc_matches_scikit_learn(levels):
    rng = np.random.default_rng(levels)
    scores = rng.integers(levels, size=300).astype(float)
    candidates = rng.random(300) < 0.8
    true = candidates & (rng.random(300) < 0.2)
    expected = roc_auc_score(true[candidates], scores[candidates])
    assert auc(scores, candidates, np.flatnonzero(true), 0.0) == pytest.approx(expected)


def test_ndcg_agrees_with_scikit_learn_on_ties():
    rng, top_k = np.random.default_rng(0), np.array([1, 5, 40])
    for _ in range(30):
        scores, candidates = rng.integers(5, size=30).astype(float), rng.random(30) < 0.8
        true = rng.choice(np.flatnonzero(candidates), rng.integers(1, 9), replace=False)
        gains = np.isin(np.arange(30), true)
        expected = [ndcg_score([gains[candidates]], [scores[candidates]], k=k) for k in top_k]
        assert ndcg(scores, candidates, true, top_k, 0.0) == pytest.approx(expected)
