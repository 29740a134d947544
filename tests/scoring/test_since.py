"""`since` chooses the seeds and leaves the graph whole. A run without seeds succeeds."""

import pandas as pd
import pyarrow as pa
import pytest

import distpair
from distpair.errors import InputError
from tests.commands import run_cli

ROWS = [
    ("a", "b", "2024-05-01"),
    ("b", "c", "2024-05-01"),
    ("c", "d", "2024-05-02"),
    ("d", "e", "2024-05-02"),
    ("e", "f", "2024-05-03"),
    ("b", "a", "2024-05-03"),  # An old edge has a new row.
]
BASKETS = pd.DataFrame(
    {
        "order": [1, 1, 1, 2, 2, 3, 3, 4, 4],
        "item": list("abcabcdde"),
        "time": [10, 10, 10, 20, 40, 30, 30, 40, 40],
    }
)
LOG = {"group_column": "order", "member_column": "item"}


def table_of(rows):
    return pd.DataFrame(rows, columns=["source", "target", "time"])


EDGES = table_of(ROWS)


def seeds_of(run, *columns):
    return sorted({tuple(row.values()) for row in run.predictions().select(columns).to_pylist()})


@pytest.mark.parametrize(
    "options", [{"since": "2024-05-03"}, {"since": "1d", "count_repeats": True}]
)
def test_recent_edges_are_scored_on_the_whole_graph(tmp_path, options):
    run = distpair.score(EDGES, tmp_path / "recent", **options)
    listed = options | {"since": None, "seeds": [("a", "b"), ("e", "f")]}
    assert run.predictions() == distpair.score(EDGES, tmp_path / "all", **listed).predictions()
    assert run.manifest["graph"]["edges"] == 5


def test_a_duration_counts_back_from_until(tmp_path):
    run = distpair.score_nodes(EDGES, tmp_path, methods="pa", until="2024-05-03", since="1d")
    assert seeds_of(run, "u") == [("c",), ("d",), ("e",)]
    assert "have a row since 2024-05-02." in (tmp_path / "report.html").read_text()


def test_a_stored_graph_keeps_each_edges_latest_time(tmp_path):
    distpair.prepare(EDGES, tmp_path / "graph")
    run = distpair.score(tmp_path / "graph", tmp_path / "run", methods="pa", since="1d")
    assert seeds_of(run, "u", "v") == [("a", "b"), ("e", "f")]
    with pytest.raises(InputError, match="stored graph, so --window cannot change"):
        distpair.stats(tmp_path / "graph", window="1d")


def test_a_group_is_recent_by_its_latest_row(tmp_path):
    options = LOG | {"since": 40, "methods": "pa", "candidates": "any"}
    assert seeds_of(distpair.score_groups(BASKETS, tmp_path / "g", **options), "group") == [
        (2,),
        (4,),
    ]
    pairs = distpair.score(BASKETS, tmp_path / "pairs", **options)
    assert seeds_of(pairs, "u", "v") == [("a", "b"), ("d", "e")]


def test_a_stored_log_keeps_each_groups_latest_time(tmp_path):
    distpair.prepare(BASKETS, tmp_path / "log", **LOG)
    run = distpair.score_groups(tmp_path / "log", tmp_path / "run", since=40)
    assert set(run.table("seeds")["group"].to_pylist()) == {2, 4}


def test_listed_seeds_are_narrowed(tmp_path):
    rows = [("c", "d", "a"), ("b", "a", "d"), ("a", "e", "c")]
    run = distpair.score_list(EDGES, tmp_path, list=rows, methods="pa", since="1d")
    assert run.predictions()["row"].to_pylist() == [1]
    assert any("Left out 2 of the 3 listed" in notice for notice in run.manifest["notices"])


def test_a_new_row_of_an_old_edge_is_another_input(tmp_path):
    distpair.score(EDGES, tmp_path, methods="pa", since="1d")
    with pytest.raises(InputError, match="overwrite"):
        distpair.score(
            table_of([*ROWS, ("c", "b", "2024-05-03")]), tmp_path, methods="pa", since="1d"
        )


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (distpair.score, {"methods": ["pa", "pairseed"]}),
        (distpair.score_groups, {}),
        (distpair.score_list, {"list": [("a", "c")], "methods": "cn"}),
    ],
)
def test_a_run_without_seeds_has_the_usual_columns(tmp_path, command, options):
    busy = command(EDGES, tmp_path / "busy", since="2024-05-01", **options)
    quiet = command(EDGES, tmp_path / "quiet", since="2024-06-01", **options)
    for read in (distpair.Run.predictions, distpair.Run.best):
        assert (len(read(quiet)), read(quiet).schema) == (0, read(busy).schema)
    assert pd.read_parquet(tmp_path / "quiet" / "predictions").empty
    assert "none has a row since 2024-06-01" in (tmp_path / "quiet" / "report.html").read_text()


def test_an_empty_file_of_seeds_is_a_quiet_night(tmp_path, kitchen):
    (seeds := tmp_path / "seeds.csv").write_text("u,v\n")
    arguments = kitchen, "--seeds", seeds, "--out"
    assert run_cli("score", *arguments, tmp_path / "run", "--dry-run").status == 0
    status, out, _ = run_cli("score", *arguments, tmp_path / "run")
    assert (status, out.split(" in ")[0]) == (0, "0 predictions for 0 seeds")
    assert run_cli("show", tmp_path / "run").status == 0
    assert "no seeds to diagnose" in run_cli("diagnose", *arguments, tmp_path / "other").err
    later = distpair.score(kitchen, tmp_path / "later", methods="pa", exclude_run=tmp_path / "run")
    assert later.predictions()["node"].type == pa.string()


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        (EDGES[["source", "target"]], {"since": 1}, "has no time column"),
        (EDGES, {"since": "yesterday"}, "--since must be a date"),
        (EDGES, {"since": "2024-05-03", "until": "2024-05-03"}, "must be before --until"),
        (BASKETS, LOG | {"since": "1d"}, "give a plain number"),
        (BASKETS, LOG | {"since": 1, "seeds": [["a"]]}, "either since or seeds"),
    ],
)
def test_refusals(tmp_path, edges, options, message):
    with pytest.raises(InputError, match=message):
        distpair.score_groups(edges, tmp_path, **options)
