"""The paper's methods and a user's function, through `score_groups` and `Graph.complete`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import distpair
from tests import reference

NODES, K = 60, 5
RNG = np.random.default_rng(0)
GROUPS = [RNG.choice(NODES, size, replace=False).tolist() for size in RNG.integers(2, 5, 150)]
SEEDS = [RNG.choice(NODES, size, replace=False).tolist() for size in (1, 2, 3, 6, 30)]
EXCLUDED = [(seed[0], node) for seed in SEEDS for node in range(0, 24, 2) if node != seed[0]]
INPUT = {
    "format": "groups",
    "count_repeats": True,
    "nodes": pa.table({"id": range(NODES), "type": ["even", "odd"] * (NODES // 2)}),
}


def two_steps(adjacency, seeds):
    return np.array([adjacency[seed].sum(axis=0) for seed in seeds]) @ adjacency


def true_scores(counts, seed, method):
    if method == "two_steps":
        return counts[seed].sum(axis=0) @ counts
    return reference.set_scores(counts / counts[counts > 0].mean(), seed, method)


@pytest.mark.parametrize("rule", ["neither", "not-both", "any"])
def test_a_run_keeps_the_contract_and_threads_give_its_rows(rule, tmp_path):
    asked = {"methods": ["all", two_steps], "candidates": rule, "top_k": K}
    asked |= {"target_type": "even", "exclude": np.array(EXCLUDED)}
    run = distpair.score_groups(GROUPS, tmp_path, seeds=SEEDS, workers=1, **asked, **INPUT)
    graph = distpair.Graph(GROUPS, **INPUT)
    with ThreadPoolExecutor(3) as threads:
        answers = list(threads.map(lambda seed: graph.complete(seed, **asked).to_pandas(), SEEDS))

    members = np.array([np.isin(range(NODES), group) for group in GROUPS], np.float64)
    counts = members.T @ members * (1 - np.eye(NODES))
    rows = run.predictions().to_pandas()
    assert {*rows.method} == {*reference.PAPER_METHODS, "two_steps"}
    for group, (seed, answer) in enumerate(zip(SEEDS, answers, strict=True)):
        mask = reference.set_candidates(counts, seed, rule, range(0, NODES, 2), EXCLUDED)
        for method in {*rows.method}:
            listed = rows[(rows.method == method) & (rows.group == group)].sort_values("rank")
            nodes, scores = listed.node.to_numpy(), listed.score.to_numpy()
            truth = true_scores(counts, seed, method)
            reference.assert_keeps_contract(nodes, scores, truth, mask, K, 1e-4)
            completed = answer[answer.method == method]
            np.testing.assert_equal(
                (completed.node.values, completed.score.values), (nodes, scores)
            )
