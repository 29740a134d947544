"""`evaluate` against naive calculations, trial by trial."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from distpair import evaluate
from distpair.evaluation.drawing import draw_trials
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.paper.published import NODE_METHODS
from distpair.requests.evaluation import EvaluateRequest
from tests import reference
from tests.evaluation import naive
from tests.evaluation.graphs import clustered_edges, csr, history, original_edges
from tests.reference import PAPER_METHODS

NODES = 60
EDGES = clustered_edges(NODES)
WHOLE = naive.matrix(EDGES, NODES)
TARGETS = list(range(0, NODES, 2))
QUESTIONS = [{}, {"candidates": "not-both", "neighbourhood": "intersection", "targets": TARGETS}]


@pytest.fixture
def run(cluster, tmp_path_factory):
    def run(edges, **keywords):
        out = tmp_path_factory.mktemp("run")
        return evaluate(edges, out, client=cluster, **{"precision": "float64"} | keywords)

    return run


def assert_trials_are_naive(found, training_of, nodes=range(NODES), **question):
    """`training_of(row)` gives the row's training matrix, of which only `nodes` are candidates."""
    allowed = [node for node in question.get("targets", nodes) if node in nodes]
    rule, around = question.get("candidates", "neither"), question.get("neighbourhood", "union")
    rows = found.table("trials").to_pylist()
    assert {row["method"] for row in rows} == set(PAPER_METHODS)
    for row in rows:
        trial = training_of(row), WHOLE, (row["u"], row["v"]), row["method"], row["k"]
        expected = naive.trial(*trial, rule, allowed, neighbourhood=around)
        measured = [row[column] for column in ("true_nodes", "success", "recall", "mrr")]
        assert measured == pytest.approx(expected), row


def training_edges(protocol, repeat=0):
    split = draw_trials(csr(EDGES), EvaluateRequest(protocol=protocol), repeat=repeat).split
    return original_edges(split, split.training)


@pytest.mark.parametrize("question", QUESTIONS)
def test_holdout(run, question):
    training = training_edges("holdout")
    found = run(EDGES, protocol="holdout", trials=20, top_k=[7, 2], **question)
    matrix = naive.matrix(training, NODES)
    assert_trials_are_naive(found, lambda row: matrix, set(np.ravel(list(training))), **question)


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_loeto_trial_is_that_of_a_graph_rebuilt_from_scratch(run, question):
    def rebuilt(row):
        u, v = row["u"], row["v"]
        common = np.flatnonzero(WHOLE[u] * WHOLE[v])
        hidden = {tuple(sorted((end, w))) for end in (u, v) for w in common}
        return naive.matrix(set(EDGES) - hidden, NODES)

    found = run(EDGES, protocol="loeto", trials=40, top_k=5, **question)
    assert_trials_are_naive(found, rebuilt, **question)


def test_temporal_dates_an_edge_by_its_first_occurrence(run):
    order = np.random.default_rng(0).permutation(EDGES).tolist()
    repeated_later = [(v, u) for u, v in order[:50]]
    earliest = nx.Graph(order[: len(order) * 7 // 10])
    training = earliest.subgraph(max(nx.connected_components(earliest), key=len))
    matrix = naive.matrix(training.edges, NODES)

    shuffled = history(order + repeated_later).sort_by("dst")
    found = run(shuffled, protocol="temporal", trials="all", top_k=5)
    assert_trials_are_naive(found, lambda row: matrix, set(training))

    held_out = (WHOLE - matrix)[:, list(training)]
    true = [count for u, v in training.edges if (count := held_out[u] @ held_out[v])]
    counts = found.manifest["counts"]
    assert counts["trials"] == counts["eligible_edges"] == len(true)
    assert counts["eligible_share"] == len(true) / len(training.edges)
    assert counts["median_true_nodes"] == np.median(true)


def test_links_over_fresh_splits(run):
    found = run(EDGES, protocol="links", trials=10, repeats=2).table("trials").to_pylist()
    assert {(row["repeat"], row["method"]) for row in found} == {
        (repeat, method) for repeat in (0, 1) for method in NODE_METHODS
    }
    splits = [training_edges("links", repeat) for repeat in (0, 1)]
    for row in found:
        nodes = np.unique(list(splits[row["repeat"]]))
        inside = np.ix_(nodes, nodes)
        matrices = naive.matrix(splits[row["repeat"]], NODES)[inside], WHOLE[inside]
        expected = naive.link_auc(*matrices, np.searchsorted(nodes, row["u"]), row["method"])
        assert row["auc"] == pytest.approx(expected), row


def test_metrics_are_the_means_of_the_trials(run):
    found = run(EDGES, protocol="holdout", methods=["pa", "trprw", "aa"], trials=30, repeats=3)
    trials, metrics = found.table("trials").to_pandas(), found.metrics().to_pylist()
    assert len(metrics) == 3 * 5
    for row, compared in zip(metrics, found.table("comparison").to_pylist(), strict=True):
        means = trials[trials.k == (row["k"] or 5)].groupby("method")[row["metric"]].mean()
        assert row["trials"] == 90
        assert row["low"] < row["value"] == pytest.approx(means[row["method"]])
        assert row["high"] >= row["value"]
        assert compared["difference"] == pytest.approx(row["value"] - means.max())
        assert means[compared["best"]] == pytest.approx(means.max())


def test_examples_are_the_top_of_the_training_graph_under_the_users_ids(run):
    named = pa.table({"src": [f"n{u:02}" for u, _ in EDGES], "dst": [f"n{v:02}" for _, v in EDGES]})
    examples = run(named, protocol="holdout", methods="trpr", trials=5).table("examples")
    training = naive.matrix(training_edges("holdout"), NODES)
    assert examples["rank"].to_pylist() == [1, 2, 3, 4, 5] * 3
    for row in examples.to_pylist():
        u, v, node = (int(row[column][1:]) for column in ("u", "v", "node"))
        scores = reference.pair_scores(training, u, v, "trpr")
        ranked = -np.sort(-scores[reference.candidates(training, u, v)])
        assert row["score"] == pytest.approx(scores[node]) == ranked[row["rank"] - 1]
        assert row["correct"] == WHOLE[u, node] * WHOLE[v, node]


def test_loeto_in_float32_keeps_the_contract_whatever_shares_the_batch():
    graph = csr(clustered_edges(11_000))  # Large enough to be solved in float32, and reordered.
    seeds = draw_trials(graph, EvaluateRequest(protocol="loeto", trials=11)).seeds
    methods = ["pairseed", "max", "mul"]
    scorer = Scorer(graph, methods, MethodOptions())
    family = scorer.families["pagerank"]
    assert family.dtype(family.first_error) == np.float32
    assert (scorer.context.indexes.order.node_at != np.arange(graph.node_count)).any()
    batched = {(method, row): scores for method, row, scores in scorer.loeto_scores(seeds)}
    for row in (2, 10):
        for method, _, scores in scorer.loeto_scores(seeds[[row]]):
            assert np.array_equal(scores, batched[method, row])
        rebuilt = graph.without_triangles_on(*seeds[row])
        exact = Scorer(rebuilt, methods, MethodOptions(precision="float64"))
        candidates = exact.candidates(*seeds[row])
        for method, _, scores in exact.scores(seeds[[row]]):
            error = np.abs(batched[method, row] - scores)[candidates].max()
            assert error < 1e-4 * scores[candidates].max()
