"""The paper's twelve methods, for seeds of any size."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distpair.core.exclusions import Exclusions
from distpair.core.filter import MAX_JOINS
from distpair.core.query import Query
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.kernels.ranking import Ranking
from distpair.methods.member_cache import MemberCache
from distpair.methods.pagerank import family as pagerank
from distpair.methods.rounding import TOLERANCE
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.pipeline.seed_by_seed import SeedBySeed
from tests import reference
from tests.graphs import clustered, csr, some_pairs, some_sets, weighted
from tests.methods.test_against_reference import any_graphs, any_options, check, true_scores
from tests.reference import PAPER_METHODS

K = 10
# Beside the main component, this graph has an edge on its own and many nodes with no edge.
GRAPH = Csr.from_edges(260, np.vstack([clustered(210).edges(), [[210, 211]]]))
GRAPHS = {"plain": GRAPH, "weighted": weighted(GRAPH, "four orders")}
APART = [[255], [250, 240, 259], [250, 3, 240, 9, 230], [210, 5, 211], [7, 211, 6]]
SEEDS = Seeds.of_lists([*some_sets(GRAPH, [1, 2, 3, 5, 20]), *some_pairs(GRAPH, 6), *APART])


@pytest.fixture(params=["by member", "whole"])
def _each_way_to_the_mean(request, monkeypatch):
    if request.param == "whole":
        monkeypatch.setattr(pagerank, "_CACHED_NODES", 0)


def scorer_of(kind, methods=PAPER_METHODS, **context):
    return Scorer(GRAPHS[kind], methods, MethodOptions(candidates="any"), **context)


@settings(max_examples=40)
@given(any_graphs, any_options, st.sampled_from(list(MAX_JOINS)), st.booleans())
def test_rankings_keep_the_contract(graph, options, rule, restricted):
    targets = np.arange(0, graph.node_count, 3) if restricted else None
    seeds, options = some_sets(graph), options.replace(candidates=rule)
    scorer = Scorer(graph, PAPER_METHODS, options, targets=targets)
    check(graph, seeds, scorer.top(seeds, K), options, K, targets)


@pytest.mark.parametrize(("kind", "precision"), [("plain", "float32"), ("weighted", "float64")])
def test_two_hundred_members_keep_the_contract(kind, precision):
    graph = csr(nx.gnp_random_graph(230, 0.25, seed=0))
    graph = weighted(graph, "four orders") if kind == "weighted" else graph
    seeds = Seeds.of_lists([np.random.default_rng(0).permutation(230)[:200]])
    options = MethodOptions(candidates="any", precision=precision)
    rankings = Scorer(graph, PAPER_METHODS, options).top(seeds, K)
    check(graph, seeds, rankings, options, K)
    assert [ranking.counts[0] for ranking in rankings.values()] == [K] * 12


@pytest.mark.parametrize("precision", TOLERANCE)
def test_one_far_member_does_not_spoil_the_product(precision):
    """Its factor is below 1e-30, far under the first error, and counts to the power 1/25."""
    graph = csr(nx.lollipop_graph(60, 130))
    seeds = Seeds.of_lists([[*range(49), 189]])
    options = MethodOptions(candidates="any", precision=precision)
    scorer = Scorer(graph, ["mul"], options)
    check(graph, seeds, scorer.top(seeds, K), options, K)


@pytest.mark.usefixtures("_each_way_to_the_mean")
def test_whole_vectors_and_listed_scores_are_right_with_isolated_members():
    scorer, A, seeds = scorer_of("plain"), reference.adjacency(GRAPH), SEEDS[-7:]
    vectors = {(method, row): scores for method, row, scores in scorer.scores(seeds)}
    assert len(vectors) == 12 * len(seeds)
    for (method, row), scores in vectors.items():
        truth = true_scores(A, seeds.at(row), method, scorer.context.options)
        np.testing.assert_allclose(scores, truth, rtol=0, atol=1e-4 * truth.max(), err_msg=method)
    rows, nodes = np.repeat(np.arange(len(seeds)), 4), np.tile([4, 240, 250, 251], len(seeds))
    for family in scorer.families.values():
        for method, scores in family.listed(seeds[rows], nodes).items():
            expected = [vectors[method, row][node] for row, node in zip(rows, nodes, strict=True)]
            assert scores.tolist() == expected


def test_exclusions_apply_before_the_top_is_cut():
    best = scorer_of("plain", ["pairseed"]).top(SEEDS, 2)["pairseed"].nodes
    pairs = np.column_stack([[seed[-1] for seed in SEEDS], best[:, 0]])
    excluded = Exclusions.of(GRAPH.node_count, pairs, (SEEDS.sorted(), best[:, 1]))
    rows = [(*seed, node) for seed, node in zip(SEEDS, best[:, 1], strict=True)]
    A = reference.adjacency(GRAPH)
    masks = [reference.set_candidates(A, seed, "any", None, pairs, rows) for seed in SEEDS]
    everyone = scorer_of("plain").top(SEEDS, GRAPH.node_count)
    for method, ranking in scorer_of("plain", excluded=excluded).top(SEEDS, K).items():
        for row, (mask, nodes, scores) in enumerate(zip(masks, *everyone[method], strict=True)):
            expected = nodes[mask[nodes] & (scores > 0)][:K]
            assert ranking.nodes[row, : ranking.counts[row]].tolist() == expected.tolist()


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_pair_among_sets_has_exactly_its_scores_among_pairs(kind):
    is_pair = SEEDS.sizes == 2
    among_pairs = scorer_of(kind).top(SEEDS[is_pair].pairs, K)
    for method, (nodes, scores) in scorer_of(kind).top(SEEDS, K).items():
        np.testing.assert_equal((nodes[is_pair], scores[is_pair]), among_pairs[method], method)


@pytest.mark.usefixtures("_each_way_to_the_mean")
@pytest.mark.parametrize("kind", GRAPHS)
def test_no_result_depends_on_the_batch_the_cache_or_the_order_of_members(kind):
    expected, backwards = scorer_of(kind).top(SEEDS, K), Seeds.of_lists(s[::-1] for s in SEEDS)
    cramped = pickle.loads(pickle.dumps(scorer_of(kind, cache_bytes=30_000)))
    with ThreadPoolExecutor(2) as threads:
        singly = [backwards[row : row + 1] for row in range(len(SEEDS))]
        parts = list(threads.map(cramped.top, singly, [K] * len(SEEDS)))
    for method, ranking in expected.items():
        np.testing.assert_equal(Ranking.join([part[method] for part in parts]), ranking, method)
        np.testing.assert_equal(scorer_of(kind, [method]).top(SEEDS, K)[method], ranking, method)


def test_the_cache_computes_only_what_it_has_dropped():
    computed, cache = [], MemberCache(3 * 25_000)

    def compute(nodes):
        computed.extend(nodes.tolist())
        return ((np.full(1000, node, np.float64),) for node in nodes)

    for nodes in ([1, 2], [1, 3], [1, 2]):
        assert [entry[0][0] for entry in cache.fetch(np.array(nodes), compute)] == nodes
    assert (computed, cache.capacity) == ([1, 2, 3, 2], 2)


@pytest.mark.parametrize(("method", "name"), [("mul", "pagerank"), ("aa-mul", "adamic-adar")])
def test_shards_of_large_seeds_are_shorter_and_sets_are_never_swept(method, name):
    rng = np.random.default_rng(0)
    seeds = Seeds.of_lists(rng.permutation(210)[:size] for size in np.repeat([3, 200], 8000))
    scorer, query = scorer_of("plain", [method]), Query(seeds, K)
    assert scorer.families[name].planner(query) is None
    [(steps, *_)] = SeedBySeed(scorer, name, query).outline().rounds
    assert [row for step in steps for row in step.rows] == list(range(len(seeds)))
    assert len(steps[0].rows) > 2 * len(steps[-2].rows)
