"""`score-list`, the indices between two nodes, and nodes that the graph lacks."""

import networkx as nx
import numpy as np
import pytest

import distpair
from distpair.errors import InputError
from distpair.methods.registry import known_methods
from tests.commands import run_cli
from tests.graphs import clustered
from tests.learning import learn_briefly

GRAPH = nx.Graph(clustered(200).edges().tolist())
ROWS = [np.random.default_rng(at).choice(200, 3, replace=False).tolist() for at in range(90)]
LINKS = [*(row[:2] for row in ROWS), *map(list, list(GRAPH.edges)[:10]), ROWS[0][1::-1]]


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    learn_briefly(monkeypatch)


def test_the_indices_are_those_of_networkx(tmp_path):
    theirs = {
        "cn": lambda graph, pairs: [
            (0, 0, len(nx.common_neighbors(graph, *pair))) for pair in pairs
        ],
        "aa": nx.adamic_adar_index,
        "ra": nx.resource_allocation_index,
        "js": nx.jaccard_coefficient,
        "pa": nx.preferential_attachment,
    }
    run = distpair.score_list(GRAPH, tmp_path, list=LINKS, methods=list(theirs))
    for method, index in theirs.items():
        rows = run.predictions(method).to_pydict()
        assert rows["score"] == pytest.approx(
            [score for *_, score in index(GRAPH, LINKS)], rel=1e-12
        )
        assert rows["score"][0] == rows["score"][-1]
        assert list(rows) == ["method", "row", "u", "v", "node", "score"]
        assert (rows["row"], set(rows["v"])) == (list(range(len(LINKS))), {None})


@pytest.mark.parametrize("rows", [LINKS, ROWS], ids=["links", "triples"])
def test_every_method_gives_its_own_score(rows, tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.core.plan._MOST_ROWS", 100)
    methods, graph = list(known_methods(node_seeds=rows is LINKS)), distpair.Graph(GRAPH)
    run = distpair.score_list(GRAPH, tmp_path, list=rows, methods=methods, workers=2)
    for method in methods:
        expected = np.array([graph.scores(*row[:-1], method=method)[row[-1]] for row in rows])
        found = run.predictions(method)["score"].to_numpy()
        # Of a pair's vector, only the shortlist has blend's own score.
        is_comparable = np.full(len(rows), True)
        if method == "blend" and rows is ROWS:
            tops = (graph.predict(*row[:2], method=method, top_k=100)["node"] for row in rows)
            is_comparable = np.array(
                [r[2] in top.to_pylist() for r, top in zip(rows, tops, strict=True)]
            )
        assert is_comparable.sum() > 20
        np.testing.assert_array_equal(found[is_comparable], expected[is_comparable], method)


def test_a_lost_part_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.core.plan._MOST_ROWS", 32)
    first = distpair.score_list(GRAPH, tmp_path, list=ROWS).predictions()
    lost, *kept = sorted(tmp_path.glob("predictions/*"))
    lost.unlink()
    times = [path.stat().st_mtime_ns for path in kept]
    assert distpair.score_list(GRAPH, tmp_path, list=ROWS).predictions().equals(first)
    assert [path.stat().st_mtime_ns for path in kept] == times != []
    with pytest.raises(InputError, match="its list differ"):
        distpair.score_list(GRAPH, tmp_path, list=ROWS[1:])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5 6\n7 8\n", [(5, None, 6), (7, None, 8)]),
        ("5,6,7\n7,8,9\n", [(5, 6, 7), (7, 8, 9)]),
        ("node,u,v,score\n5,6,7,0.5\n", [(6, 7, 5)]),
        ("gene\tdisease\tdrug\n5\t6\t7\n", [(5, 6, 7)]),
        ("source,target,label\n5,6,1\n7,8,0\n", [(5, None, 6), (7, None, 8)]),
        ("5 6 1\n7 8 0\n9 10 1\n", "name them u and v"),
        ("5 6 7 8\n", "name them u and v"),
        ("5 6 5\n", "line 1: two nodes are 5"),
        ("5 6\n7 900\n", "line 2: node 900 is not in the graph.*--unknown skip"),
    ],
)
def test_a_lists_columns(text, expected, tmp_path):
    (path := tmp_path / "list.txt").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            distpair.score_list(GRAPH, tmp_path / "run", list=path, methods="pa")
    else:
        rows = distpair.score_list(GRAPH, tmp_path / "run", list=path, methods="pa").predictions()
        assert [(row["u"], row["v"], row["node"]) for row in rows.to_pylist()] == expected


def test_a_method_for_the_other_kind_of_row_is_refused(tmp_path):
    with pytest.raises(InputError, match="rows of two nodes, which trprw does not score"):
        distpair.score_list(GRAPH, tmp_path, list=LINKS, methods="trprw")


def test_unknown_nodes_are_counted_and_left_out(tmp_path):
    nx.write_edgelist(GRAPH, edges := tmp_path / "edges.txt", data=False)
    (pairs := tmp_path / "pairs.txt").write_text("5 6\n900 7\n7 8\n")
    for command, flag in (("score-list", "--list"), ("score", "--seeds")):
        out = tmp_path / command
        outcome = run_cli(command, edges, flag, pairs, "--out", out, "--unknown", "skip")
        run = distpair.open_run(out)
        assert "skipped 1 of the 3 rows" in outcome.err
        assert "skipped 1 of the 3 rows" in run.manifest["notices"][0]
        assert set(run.predictions()["u"].to_pylist()) == {5, 7}
    assert distpair.open_run(tmp_path / "score-list").predictions()["row"].to_pylist() == [0, 2]
    assert len(distpair.predict(edges, 900, 7, unknown="skip", explain=True)) == 0
