"""The accuracy contract where it is hardest to keep."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from distpair.graph.csr import Csr
from distpair.methods.rounding import working_dtype
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests import reference
from tests.graphs import clustered, csr, some_pairs, web_like
from tests.methods.test_against_reference import TOLERANCE, check, sweep
from tests.reference import PAPER_METHODS

PAGERANKS = ["pairseed", "max", "mul"]
GRAPHS = {
    "path": nx.path_graph(120),
    "even cycle": nx.cycle_graph(100),
    "star": nx.star_graph(80),
    "bipartite": nx.bipartite.random_graph(40, 60, 0.08, seed=1),
    "lollipop": nx.lollipop_graph(30, 40),
    "barbell": nx.barbell_graph(25, 8),
    "grid": nx.grid_2d_graph(10, 12),
    "web": web_like(40),
}


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("alpha", [1e-6, 0.1, 0.85, 0.95, 0.99999])
@pytest.mark.parametrize("name", GRAPHS)
def test_any_alpha(name, alpha, precision):
    graph, options = csr(GRAPHS[name]), MethodOptions(alpha=alpha, precision=precision)
    seeds = some_pairs(graph, 6)
    scorer = Scorer(graph, [*PAGERANKS, "trpr", "trprw"], options)
    check(graph, seeds, scorer.top(seeds, 10), options, 10)
    check(graph, seeds, sweep(scorer, seeds, 10), options, 10)


def walks(graph, sources, steps=800):
    """PageRank by plain power iteration, which is accurate in every entry, however small."""
    A = scipy.sparse.csr_array((np.ones(len(graph.indices)), graph.indices, graph.indptr))
    start = np.zeros((graph.node_count, len(sources)))
    start[sources, range(len(sources))] = 0.15
    x = start
    for _ in range(steps):
        x = start + 0.85 * (A @ (x / graph.degrees[:, None]))
    return x.T


def check_pageranks(graph, seed, precision):
    scorer = Scorer(graph, PAGERANKS, MethodOptions(precision=precision))
    from_u, from_v = walks(graph, seed)
    truths = [(from_u + from_v) / 2, np.maximum(from_u, from_v), from_u * from_v]
    for ranking, truth in zip(scorer.top(np.array([seed]), 25).values(), truths, strict=True):
        (nodes,), (scores,) = ranking
        listed, mask = scores > 0, scorer.candidates(*seed)
        reference.assert_keeps_contract(
            nodes[listed], scores[listed], truth * mask, mask, 25, TOLERANCE[precision]
        )


@pytest.mark.parametrize("precision", TOLERANCE)
def test_a_product_of_two_tiny_scores(precision):
    check_pageranks(csr(nx.path_graph(150)), [10, 130], precision)


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("triangles", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_hub_in_many_triangles(triangles, precision):
    """Node 0 is joined to both ends of many separate edges. By symmetry there are three scores."""
    ends = np.arange(1, 2 * triangles + 1)
    spokes = np.column_stack([0 * ends, ends])
    graph = Csr.from_edges(2 * triangles + 1, np.concatenate([spokes, ends.reshape(-1, 2)]))
    check_pageranks(graph, [1, 2], precision)

    scorer = Scorer(graph, PAPER_METHODS, MethodOptions(precision=precision))
    assert working_dtype(graph, scorer.context.options) == np.dtype(precision)
    rankings = scorer.top(np.array([[1, 2], [0, 1]]), 5)
    others = 2 * triangles - 2
    for method in ("trpr", "trprw"):
        hub, end, other = 0, 0.5, 0
        for _ in range(10):
            total = 2 * triangles * hub + 2 * (2 * end + others * other)
            gamma = 6 * triangles / total if method == "trprw" else 1
            rim, to_end, to_other = (1 + gamma * x for x in (hub, end, other))
            hub /= 2 * to_end + others * to_other
            end, other = end / (rim + to_end), other / (rim + to_other)
            hub, end, other = (
                0.85 * (2 * to_end * end + others * to_other * other),
                0.85 * (to_end * hub + rim * end) + 0.075,
                0.85 * (to_other * hub + rim * other),
            )
        assert rankings[method].scores[0] == pytest.approx(other, rel=TOLERANCE[precision], abs=0)
    for ranking in rankings.values():
        assert ranking.counts.tolist() == [5, 0]


def test_nodes_that_are_alike_tie_and_come_in_order(monkeypatch):
    monkeypatch.undo()
    windmill = csr(nx.windmill_graph(500, 3))
    rankings = Scorer(windmill, PAPER_METHODS, MethodOptions()).top(np.array([[1, 2]]), 5)
    for method, ranking in rankings.items():
        assert ranking.nodes[0].tolist() == [3, 4, 5, 6, 7], method


def test_reordered_nodes_give_the_same_scores():
    graph = clustered(4500, 3)
    seeds = some_pairs(graph, 4)
    scorer = Scorer(graph, [*PAGERANKS, "trprw"], MethodOptions())
    assert (scorer.context.indexes.order.node_at != np.arange(4500)).any()
    for seed in seeds:
        check_pageranks(graph, seed, "float32")
    by_seed, by_candidate = scorer.top(seeds, 10), sweep(scorer, seeds, 10, slab_width=1024)
    for method, ranking in by_candidate.items():
        np.testing.assert_allclose(ranking.scores, by_seed[method].scores, rtol=1e-4)
    A = scipy.sparse.csr_array((np.ones(len(graph.indices)), graph.indices, graph.indptr))
    start = np.bincount(seeds[0], minlength=4500) / 2
    truth = reference.trpr(A, start, 0.85, 10, weighted=True)
    (nodes,), (scores,) = scorer.top(seeds[:1], 10)["trprw"]
    reference.assert_keeps_contract(nodes, scores, truth, scorer.candidates(*seeds[0]), 10, 1e-4)


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("candidates", ["neither", "not-both"])
def test_elimination_keeps_the_contract(candidates, precision):
    graph = csr(web_like(300))
    options, seeds = (
        MethodOptions(precision=precision, candidates=candidates),
        some_pairs(graph, 30),
    )
    scorer = Scorer(graph, PAGERANKS, options)
    elimination = scorer.families["pagerank"].for_many_solves().elimination
    assert 0 < elimination.core_size < graph.node_count / 2
    check(graph, seeds, sweep(scorer, seeds, 10), options, 10)


def test_a_hub_that_stays_in_the_core_is_summed_in_float32():
    core = nx.random_regular_graph(24, 6000, seed=0)
    core.add_edges_from((6000, node) for node in range(12_000) if node != 6000)
    graph, sources = csr(core), np.array([1, 6000, 11_000], np.uint32)
    family = Scorer(graph, PAGERANKS, MethodOptions()).families["pagerank"].for_many_solves()
    assert (
        np.diff(family.elimination.core.lower_starts).max()
        + np.diff(family.elimination.core.upper_starts).max()
        > 4096
    )
    assert family.dtype(1e-10) == np.float32
    [vectors] = family.vectors(sources, 1e-10)
    np.testing.assert_allclose(vectors, walks(graph, sources, 200), rtol=1e-5, atol=1e-10)
