"""Values from outside this project: the paper, NetworkX, and an independent calculation."""

import csv
from itertools import groupby

import networkx as nx
import numpy as np
import pytest

from distpair import Graph
from tests.graphs import COUPLE
from tests.shared_data import shared_file


@pytest.mark.parametrize(
    ("method", "partner", "stranger", "friend"),
    [
        ("trpr", 0.252409, 0.120611, 0.062429),
        ("trprw", 0.314760, 0.086320, 0.047360),
        ("pairseed", 0.224053, 0.121847, 0.071675),
    ],
)
def test_the_couple_example(method, partner, stranger, friend):
    scores = Graph(COUPLE).scores(0, 1, method=method)
    assert scores == pytest.approx([partner, partner, stranger, *[friend] * 6], abs=1e-6)


def test_networkx_agrees():
    club = nx.Graph(nx.karate_club_graph().edges)
    graph, u, v = Graph(club), 2, 8
    walk = nx.pagerank(club, personalization={u: 1, v: 1}, tol=1e-14, max_iter=1000)
    assert graph.scores(u, v, precision="float64") == pytest.approx([walk[w] for w in sorted(club)])

    others = [w for w in sorted(club) if w not in (u, v)]
    merged = nx.contracted_nodes(club, u, v, self_loops=False)
    by_size = [score for *_, score in nx.preferential_attachment(merged, [(u, w) for w in others])]
    apart = [at for at, w in enumerate(others) if not merged.has_edge(u, w)]
    assert graph.scores(u, v, method="pa")[others][apart].tolist() == [by_size[at] for at in apart]
    for name, measure in [("js", nx.jaccard_coefficient), ("aa", nx.adamic_adar_index)]:
        ends = np.array([[s for *_, s in measure(club, [(e, w) for w in others])] for e in (u, v)])
        assert graph.scores(u, v, method=f"{name}-max")[others] == pytest.approx(ends.max(axis=0))
        assert graph.scores(u, v, method=f"{name}-mul")[others] == pytest.approx(ends.prod(axis=0))


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("float64", 1e-9)])
def test_caltech36_top_ten(precision, tolerance):
    graph = Graph(shared_file("data/paper/socfb-Caltech36.mtx"))
    with shared_file("expected/caltech36-top10.csv").open() as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    lists = groupby(rows, lambda row: (row["method"], int(row["u"]), int(row["v"])))
    expected = {key: [(int(row["node"]), float(row["score"])) for row in top] for key, top in lists}
    assert len(expected) == 12 * 8
    for (method, u, v), top in expected.items():
        nodes, scores = zip(*top, strict=True)
        found = graph.predict(u, v, methods=method, precision=precision)
        assert found["node"].to_pylist() == list(nodes), (method, u, v)
        assert found["score"].to_pylist() == pytest.approx(scores, rel=0, abs=tolerance * scores[0])
