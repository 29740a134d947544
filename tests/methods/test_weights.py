"""Weights as a user gives them. test_against_reference.py holds each kernel to its definition."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import distpair
from distpair.methods.registry import known_methods
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests import reference
from tests.graphs import clustered, csr, some_pairs, web_like, weighted
from tests.learning import learn_briefly
from tests.methods.test_against_reference import check, sweep

EDGES = clustered(200).edges()
COUNTS = np.random.default_rng(0).integers(1, 20, len(EDGES))
QUESTIONS = [(method, (3, 50), None) for method in known_methods()]
QUESTIONS += [(method, (50,), None) for method in known_methods(node_seeds=True)]
QUESTIONS += [
    (name, (3, 50), 1e-30) for name, record in known_methods().items() if record.approximate_family
]


def answers(weights, questions=QUESTIONS):
    table = pa.table({"source": EDGES[:, 0], "target": EDGES[:, 1]})
    if weights is None:
        graph = distpair.Graph(table)
    else:
        graph = distpair.Graph(table.append_column("w", [weights]), weight_column="w")
    return np.array(
        [
            graph.scores(*seed, method=method, epsilon=epsilon, precision="float64")
            for method, seed, epsilon in questions
        ]
    )


def differences(found, expected):
    return np.abs(found - expected).max(axis=1) / expected.max(axis=1)


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    learn_briefly(monkeypatch)


@pytest.mark.slow
def test_equal_weights_in_any_unit_give_the_unweighted_scores():
    plain = answers(None)
    for unit in (0.1, 1e-300, 1e305):
        np.testing.assert_array_equal(answers(np.full(len(EDGES), unit)), plain)


def test_the_weighted_kernels_tend_to_the_unweighted_scores():
    """Equal weights never reach those kernels."""
    fixed = [question for question in QUESTIONS if question[0] != "blend"]
    nearly = answers(7 + 1e-12 * COUNTS, fixed)
    assert differences(nearly, answers(None, fixed)).max() < 1e-6


def test_weights_change_every_method_on_the_graph_and_their_unit_none():
    counted = answers(COUNTS)
    changes = differences(counted, answers(None))
    counts_groups = np.isin([method for method, *_ in QUESTIONS], ["popular", "count", "vote"])
    assert changes[~counts_groups].min() > 1e-3
    assert changes[counts_groups].max() == 0
    assert differences(answers(COUNTS * 2.0**-900), counted).max() == 0
    fixed = [at for at, question in enumerate(QUESTIONS) if question[0] != "blend"]
    in_tenths = answers(COUNTS / 10, [QUESTIONS[at] for at in fixed])
    assert differences(in_tenths, counted[fixed]).max() < 1e-6


def test_pagerank_is_that_of_networkx():
    novel = nx.les_miserables_graph()
    graph = distpair.Graph(novel, weight_column="weight")
    for seed in (("Valjean", "Javert"), ("Cosette",)):
        expected = nx.pagerank(
            novel, personalization=dict.fromkeys(seed, 1), tol=1e-15, max_iter=999
        )
        found = graph.scores(*seed, precision="float64")
        np.testing.assert_allclose(
            found, [expected[id] for id in graph.ids.to_pylist()], atol=1e-11, rtol=0
        )


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("kind", ["four orders", "twelve orders", "a few heavy"])
def test_the_contract_holds_on_trees_cliques_and_twins(kind, precision):
    graph, options = weighted(csr(web_like(40)), kind), MethodOptions(precision=precision)
    seeds, scorer = some_pairs(graph, 12), Scorer(graph, reference.PAPER_METHODS, options)
    check(graph, seeds, scorer.top(seeds, 10), options, 10)
    assert scorer.families["pagerank"].for_many_solves().elimination
    check(graph, seeds, sweep(scorer, seeds, 10), options, 10)


def test_weights_follow_their_edges_when_nodes_are_reordered():
    graph = weighted(clustered(4200, 2), "counts")
    scorer = Scorer(graph, ["pairseed"], MethodOptions(precision="float64"))
    assert (scorer.context.indexes.order.node_at != np.arange(4200)).any()
    other = nx.Graph()
    other.add_weighted_edges_from(zip(*graph.edges().T, graph.by_edge(graph.weights), strict=True))
    expected = nx.pagerank(other, personalization={7: 1, 90: 1}, tol=1e-14, max_iter=999)
    [(_, _, found)] = scorer.scores(np.array([[7, 90]]))
    np.testing.assert_allclose(found, [expected[node] for node in range(4200)], atol=1e-9, rtol=0)


def test_weights_too_far_apart_to_compute_with_are_refused():
    with pytest.raises(distpair.InputError, match=r"run from 1e-200 to 1,.*logarithms"):
        answers(np.where(COUNTS > 10, 1, 1e-200))
