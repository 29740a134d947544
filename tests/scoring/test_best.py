"""The best rows of a run, against sorting all of them."""

import csv
from collections import Counter

import networkx as nx
import pytest

import distpair
from tests.commands import run_cli
from tests.graphs import clustered
from tests.report.pages import text_of

EDGES = clustered(150).edges().tolist()
NAMED = [(f"n{u}", f"n{v}") for u, v in EDGES]
METHODS = {distpair.score: ["pairseed", "js", "pa"], distpair.score_nodes: ["single", "cn"]}


def greedy(rows, count, per_node, each_once):
    uses, seen, taken = Counter(), set(), []
    for row in sorted(rows, key=lambda row: -row["score"]):
        nodes = frozenset({row["u"], row["v"], row["node"]} - {None})
        if (each_once and nodes in seen) or (
            per_node and max(map(uses.__getitem__, nodes)) >= per_node
        ):
            continue
        uses.update(nodes)
        seen.add(nodes)
        taken.append(row | {"place": len(taken) + 1})
    return taken[:count]


@pytest.mark.parametrize("command", METHODS, ids=lambda command: command.__name__)
@pytest.mark.parametrize(
    ("edges", "best", "per_node"), [(EDGES, 30, None), (NAMED, 40, 2), (EDGES, 5000, 1)]
)
def test_best_is_what_sorting_every_row_gives(
    command, edges, best, per_node, tmp_path, monkeypatch
):
    monkeypatch.setattr("distpair.runs.best._FIRST_FETCH", 8)
    monkeypatch.setattr("distpair.core.plan._MOST_ROWS", 400)
    options = {"methods": METHODS[command], "top_k": 10, "best": best, "best_per_node": per_node}
    run = command(edges, tmp_path, workers=2, **options)
    assert len(list(tmp_path.glob("predictions/*"))) > 2 * len(METHODS[command])
    for method in METHODS[command]:
        rows = run.predictions(method).to_pylist()
        expected = greedy(rows, best, per_node, command is distpair.score_nodes)
        assert expected
        assert run.best(method).to_pylist() == expected


def test_the_page_opens_with_the_strongest_and_their_mutual_neighbours(tmp_path):
    run = distpair.score(NAMED, tmp_path, methods=["aa", "pa"], workers=1)
    with (tmp_path / "strongest.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    expected = greedy(run.predictions("aa").to_pylist(), 25, 3, True)
    assert [[row[key] for key in ("u", "v", "node")] for row in rows] == [
        [row[key] for key in ("u", "v", "node")] for row in expected
    ]
    graph = nx.Graph(NAMED)
    for row in rows:
        both = set(graph[row["u"]]) & set(graph[row["v"]]) & set(graph[row["node"]])
        assert len(both) > 5 or set(filter(None, row["via_both"].split(" | "))) == both
    page, first = text_of(run.report), rows[0]
    assert f"The {len(rows)} strongest of" in page
    assert f"1. {first['node']} for {first['u']} and {first['v']}" in page


def test_no_name_in_the_csv_can_be_taken_for_a_formula(tmp_path):
    signs = ["=", "+", "-", "@", "x;=", "x\n="]
    names = [f"{signs[node % 6]}A{node}" for node in range(150)]
    distpair.score([(names[u], names[v]) for u, v in EDGES], tmp_path, methods="aa", workers=1)
    text = (tmp_path / "strongest.csv").read_text(encoding="utf-8-sig")
    assert "'=A" in text
    for separator in ",;":
        cells = [cell for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip('" ')[:1] in tuple("=+-@")]


def test_show_prints_the_best_or_one_seeds_rows(tmp_path):
    run = distpair.score(EDGES, tmp_path, methods=["aa", "js"], top_k=4, workers=1)
    header, *lines = run_cli("show", tmp_path, "--method", "js", "--top-k", 3).out.splitlines()
    assert header.split() == ["method", "place", "u", "v", "node", "score"]
    assert [int(line.split()[4]) for line in lines] == run.best("js")["node"].to_pylist()[:3]

    u, v = EDGES[40]
    _, *lines = run_cli("show", tmp_path, v, u).out.splitlines()
    own = [row for row in run.predictions().to_pylist() if (row["u"], row["v"]) == (u, v)]
    assert [int(line.split()[4]) for line in lines] == [row["node"] for row in own] != []
    assert "no such rows" in run_cli("show", tmp_path, -1).out


def test_a_link_is_found_by_either_end(tmp_path):
    run = distpair.score_list(
        EDGES, tmp_path, list=[(1, 9), (9, 4), (2, 3)], method="aa", workers=1
    )
    for seed, rows in (((9, 1), [0]), ((9, 4), [1]), (9, [0, 1]), ((1, 4), [])):
        assert run.predictions(seed=seed)["row"].to_pylist() == rows


def test_results_are_never_read_as_edges(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 4\n")
    distpair.score(tmp_path, tmp_path / "run", method="aa", workers=1)
    assert distpair.stats(tmp_path)["edges"] == 3
    (tmp_path / "edges.txt").unlink()
    for folder in (tmp_path, tmp_path / "run"):
        with pytest.raises(distpair.InputError, match="holds what distpair wrote"):
            distpair.stats(folder)
