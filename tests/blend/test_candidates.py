"""Which nodes blend suggests: exclusions, and graphs that fall into components."""

import networkx as nx
import numpy as np
import pytest

from distpair.core.exclusions import Exclusions
from distpair.core.seeds import Seeds
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests.blend.test_scoring import GRAPH, SEEDS, TARGETS, scorer_for
from tests.graphs import csr
from tests.scorers import NodeScorer

CLIQUES = nx.disjoint_union_all([nx.complete_graph(8)] * 10)


def taught(kind, graph):
    given = graph, ["blend"], MethodOptions()
    return kind(*given, learned=kind(*given).learn())


@pytest.mark.parametrize("kind", [Scorer, NodeScorer])
def test_the_model_depends_on_no_part_of_the_question(kind):
    options = MethodOptions(
        candidates="not-both", alpha=0.5, iterations=3, precision="float64", epsilon=1e-3
    )
    excluded = Exclusions.of(GRAPH.node_count, SEEDS)
    scorer = kind(GRAPH, ["blend"], options, targets=TARGETS, excluded=excluded)
    assert scorer.learn() == scorer_for("plain").context.learned


@pytest.mark.parametrize("rule", ["neither", "not-both"])
@pytest.mark.parametrize("earlier", [10, 95, 150, 290])
@pytest.mark.parametrize("kind", [Scorer, NodeScorer])
def test_exclusions_give_the_next_rows_of_a_longer_list(monkeypatch, kind, earlier, rule):
    """The shortlists are too short for all but the first of these numbers of earlier rows."""
    monkeypatch.setattr("distpair.methods.blend.family.sketch_size", lambda nodes: 0)
    seeds = SEEDS[::4, [0, 0]] if kind is NodeScorer else SEEDS[::4]
    given, model = (GRAPH, ["blend"], MethodOptions(candidates=rule)), scorer_for("plain")
    plain = kind(*given, learned=model.context.learned)
    nodes, scores = plain.top(seeds, GRAPH.node_count)["blend"]
    rows = np.column_stack([np.repeat(seeds, earlier, axis=0), nodes[:, :earlier].ravel()])
    pairs = np.column_stack([seeds[:, 1], nodes[:, earlier + 1]])
    excluded = Exclusions.of(GRAPH.node_count, pairs, rows)

    found = kind(*given, learned=model.context.learned, excluded=excluded).top(seeds, 20)["blend"]

    for row, seed in enumerate(seeds):
        is_left = (scores[row] > 0) & ~np.isin(nodes[row], excluded.nodes_for(seed))
        left = dict(zip(nodes[row, is_left], scores[row, is_left], strict=True))
        count = found.counts[row]
        assert count == min(20, len(left))
        assert found.scores[row, :count].tolist() == [
            left[node] for node in found.nodes[row, :count]
        ]
        if kind is Scorer:  # A single node's shortlist need not hold its best-scoring candidates.
            assert found.nodes[row, :count].tolist() == list(left)[:20]


@pytest.mark.parametrize("k", [5, 190])
@pytest.mark.parametrize("kind", [Scorer, NodeScorer])
def test_separate_cliques_get_no_rows(kind, k):
    graph = csr(CLIQUES)
    scorer = taught(kind, graph)
    seeds = np.arange(80) if kind is NodeScorer else graph.edges()
    assert not scorer.top(seeds, k)["blend"].counts.any()
    [notice] = scorer.notices()
    assert "no node that has no path to the seed" in notice
    seed = Seeds.of(np.array([[0] if kind is NodeScorer else [0, 1]] * 2))
    listed = scorer.families["blend"].listed(seed, np.array([2, 8], np.uint32))
    assert listed["blend"].tolist() == [1, 0]
    assert not next(scorer.scores(seed))[2][8:].any()


def test_nearly_complete_components_get_only_the_rows_within_them():
    graph = nx.disjoint_union_all([nx.complete_graph(40), CLIQUES, nx.path_graph(2)])
    graph.remove_edges_from([(0, 1), (0, 2), (40, 41), (40, 42)])
    edges = csr(graph).edges()
    nodes, scores = taught(Scorer, csr(graph)).top(edges, 5)["blend"]
    rows, places = np.nonzero(scores)
    assert np.column_stack([edges[rows], nodes[rows, places]]).tolist() == [[1, 2, 0], [41, 42, 40]]


def test_sparse_components_keep_their_rows_with_a_warning():
    graph = csr(nx.disjoint_union_all([nx.complete_bipartite_graph(3, 9)] * 10))
    scorer = taught(NodeScorer, graph)
    [notice] = scorer.notices()
    assert "also lists nodes that have no path to the seed" in notice
    assert (scorer.top(np.arange(12), 20)["blend"].counts == 20).all()
