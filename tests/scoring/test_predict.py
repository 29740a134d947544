import json
import os
import subprocess
import sys

import numpy as np
import pytest

import distpair
from tests import reference
from tests.commands import run_cli


def test_a_pair_with_negative_ids(graph, edges):
    outcome = run_cli("predict", edges, -50, -40, "--method", "aa", "--top-k", 3)
    A = reference.adjacency(graph)
    scores = reference.pair_scores(A, 0, 1, "aa") * reference.candidates(A, 0, 1)
    header, *lines = map(str.split, outcome.out.splitlines())
    assert header == ["rank", "node", "score"]
    best = np.argsort(-scores)[:3]
    assert lines == [
        [str(at), str(10 * w - 50), f"{scores[w]:.6g}"] for at, w in enumerate(best, 1)
    ]


def test_explanations_name_the_mutual_neighbours(kitchen):
    salt, na = distpair.predict(kitchen, "basil", "tomato", explain=True).to_pylist()
    assert [salt[key] for key in ("node", "via_u", "via_v", "via_both")] == [
        *("salt", ["nut"], ["egg"], ["oil"])
    ]
    assert (na["node"], na["via_u"] + na["via_v"] + na["via_both"]) == ("NA", [])
    lines = run_cli("predict", kitchen, "basil", "tomato", "--explain").out.splitlines()
    assert [line.strip() for line in lines[2:5]] == [
        *("from basil via nut", "from tomato via egg", "from both via oil")
    ]


def test_a_node_joined_to_one_end_is_not_explained_by_that_end(kitchen):
    rows = distpair.predict(kitchen, "basil", "tomato", candidates="not-both", explain=True)
    egg = next(row for row in rows.to_pylist() if row["node"] == "egg")
    assert egg["via_u"] == egg["via_v"] == egg["via_both"] == []


def test_one_node(kitchen):
    outcome = run_cli("predict", kitchen, "basil")
    assert [line.split()[1] for line in outcome.out.splitlines()[1:]] == ["salt", "egg", "NA"]
    assert (
        "unknown single-node method" in run_cli("predict", kitchen, "basil", "--method", "mul").err
    )


@pytest.mark.parametrize("rule", ["neither", "not-both"])
def test_the_edges_that_a_node_may_close(graph, edges, rule):
    A, node = reference.adjacency(graph), 100
    x = reference.node_scores(A, node, "single") * reference.candidates(A, node, node)
    x[A[node] > 0] = x.max()
    expected = {
        (10 * u - 50, 10 * v - 50): x[u] * x[v]
        for u, v in graph.edges().tolist()
        if reference.candidates(A, u, v, rule)[node]
    }
    rows = distpair.Graph(edges).predict_edges(950, top_k=40, candidates=rule).to_pylist()
    scores = [row["score"] for row in rows]
    assert scores == pytest.approx(sorted(expected.values(), reverse=True)[:40], rel=1e-4)
    assert scores == pytest.approx([expected[row["u"], row["v"]] for row in rows], rel=1e-4)
    printed = run_cli("predict", edges, 950, "--edges", "--candidates", rule).out.splitlines()
    assert printed[1].split()[:3] == ["1", str(rows[0]["u"]), str(rows[0]["v"])]


def test_several_inputs_make_one_graph(kitchen, tmp_path):
    (tmp_path / "more.csv").write_text("source,target\nnut,honey\n")
    for seed in (["basil"], ["basil", "tomato"]):
        assert "honey" in run_cli("predict", kitchen, tmp_path / "more.csv", *seed).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["basil", "mint"], "node 'mint' is not in the graph"),
        (["basil", "basil"], "two different nodes"),
        (["basil", "oil", "--edges"], "--edges takes one node"),
        (["basil", "oil", "--topk", "3"], "No such option"),
        (["basil", "olive", "oil"], "only two nodes"),
        (["--", "--a", "oil"], "node '--a' is not in the graph"),
        ([], "one node or two"),
    ],
)
def test_bad_questions(kitchen, arguments, message):
    outcome = run_cli("predict", kitchen, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_names_cannot_drive_the_terminal():
    from distpair.display.text import format_table

    assert format_table(["node"], [["\x1b[2Jtwo\nlines"]]) == "node\n\\x1b[2Jtwo\\nlines"


def test_a_closed_standard_error_does_not_end_a_job(kitchen, tmp_path):
    unread, notices = os.pipe()
    os.close(unread)
    command = [sys.executable, "-m", "distpair", "score", kitchen, "--out", tmp_path / "run"]
    subprocess.run([*command, "--method", "pa"], stderr=notices, stdout=subprocess.DEVNULL)
    os.close(notices)
    assert distpair.open_run(tmp_path / "run").manifest["status"] == "complete"


def test_whole_floats_name_nodes(edges):
    assert distpair.predict(edges, np.float64(10), 20.0) == distpair.predict(edges, 10, 20)


def test_stats(kitchen):
    facts = json.loads(run_cli("stats", kitchen, "--json").out)
    counts = {"nodes": 7, "edges": 9, "triangles": 1}
    assert facts.items() >= (counts | {"components": 1, "largest_component": counts}).items()


def test_predict_loads_no_heavy_library(kitchen):
    script = (
        "import sys; from distpair.cli.main import run;"
        "assert run(['predict', sys.argv[1], 'basil', 'oil']) == 0; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, kitchen], capture_output=True, check=True)
    assert not {"dask", "distributed", "pandas", "matplotlib"} & set(done.stdout.decode().split())
