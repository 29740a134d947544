"""The filter for seeds that are sets, against its definition."""

import numpy as np
import pytest

from distpair.core.candidates import Candidates
from distpair.core.exclusions import Exclusions, are_excluded
from distpair.core.filter import MAX_JOINS
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog
from distpair.graph.projection import Projection

NODES = 40
RNG = np.random.default_rng(0)
UPPER = np.triu(RNG.random((NODES, NODES)) < np.linspace(0.9, 0.02, NODES)[:, None], 1)
JOINED, GRAPH = UPPER | UPPER.T, Csr.from_edges(NODES, np.argwhere(UPPER))
SEEDS = Seeds.of_lists(RNG.choice(NODES, size, replace=False) for size in [1, 2, 3, 4, 9] * 6)
TARGETS, PAIRS = np.arange(3, NODES), RNG.integers(NODES, size=(12, 2))
EARLIER = RNG.integers(NODES, size=len(SEEDS))
BACKWARDS = Seeds.of_lists(seed[::-1] for seed in SEEDS)
EXCLUDED = Exclusions.of(NODES, PAIRS, (BACKWARDS, EARLIER))


def ruled_out(seed):
    partners = [b for pair in PAIRS for a, b in (pair, pair[::-1]) if a in seed]
    earlier = [node for other, node in zip(SEEDS, EARLIER, strict=True) if {*other} == {*seed}]
    return sorted({*partners, *earlier})


@pytest.mark.parametrize("rule", MAX_JOINS)
def test_the_candidates_of_sets_follow_the_definition(rule):
    candidates = Candidates(GRAPH, rule, TARGETS, EXCLUDED)
    ranking = candidates.top(SEEDS, np.ones((len(SEEDS), NODES)), NODES)
    for seed, nodes, count in zip(SEEDS, ranking.nodes, ranking.counts, strict=True):
        too_close = {"neither": JOINED[seed].any(0), "not-both": JOINED[seed].all(0), "any": []}
        expected = sorted({*TARGETS} - {*seed, *ruled_out(seed), *np.flatnonzero(too_close[rule])})
        assert nodes[:count].tolist() == np.flatnonzero(candidates.mask(*seed)).tolist() == expected


def test_rows_are_excluded_by_any_member_and_by_the_seed_as_a_set():
    rows, nodes = np.divmod(np.arange(len(SEEDS) * NODES), NODES)
    found = are_excluded(EXCLUDED, SEEDS[rows], nodes).reshape(-1, NODES)
    assert [np.flatnonzero(row).tolist() for row in found] == [ruled_out(seed) for seed in SEEDS]


def test_exclusions_follow_sets_into_a_subgraph():
    kept = np.arange(2, NODES)
    excluded = EXCLUDED.in_subgraph(kept, NODES).in_subgraph(np.arange(1, len(kept)), len(kept))
    for seed in (seed for seed in SEEDS if seed.min() >= 3):
        expected = [node - 3 for node in ruled_out(seed) if node >= 3]
        assert excluded.nodes_for(seed - 3).tolist() == expected


@pytest.mark.parametrize(("rule", "expected"), [("neither", [2]), ("not-both", [1, 2])])
def test_a_seed_may_have_thousands_of_members(rule, expected):
    members = np.arange(3, 9003)
    edges = [(0, member) for member in members] + [(1, member) for member in members[1:]]
    mask = Candidates(Csr.from_edges(9003, np.array(edges)), rule, None).mask(*members)
    assert np.flatnonzero(mask).tolist() == expected


def test_any_leaves_the_graph_of_a_log_unbuilt():
    graph = Projection(GroupLog.of(5, [[0, 1, 2], [2, 3]]))
    assert Candidates(graph, "any", None).mask(0, 1, 3).tolist() == [0, 0, 1, 0, 1]
    assert not {"indptr", "indices"} & vars(graph).keys()
