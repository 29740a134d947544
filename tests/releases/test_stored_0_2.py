"""The folders that 0.2.0 wrote open whole and can be used, and its commands give the same rows."""

import csv
import shutil
from collections import Counter

import numpy as np
import pyarrow.compute as pc
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
import xxhash

import distpair
from tests.commands import run_cli
from tests.releases.common import (
    INPUTS_0_2,
    STORED_0_2,
    assert_columns,
    assert_holds,
    assert_same_figures,
    assert_same_rankings,
    columns,
    contents,
    edge_set,
    fingerprints,
    read_json,
    succeed,
    tuples,
)

RECURRING = STORED_0_2 / "recurring"
FIRST, SECOND = read_json(RECURRING / "history.json")["runs"]
GRAPHS = ("graph", "graph-annotated")
TEMPORAL_ROWS = {"metrics": 6, "comparison": 6, "trials": 20, "examples": 30, "precision": 4}
ROWS = {
    "score": {"predictions": 144, "best": 144},
    "score-nodes": {"predictions": 120, "best": 120},
    "blend": {"predictions": 120, "best": 20},
    "stored-model": {"predictions": 100, "best": 100},
    "score-list": {"predictions": 15, "best": 15},
    "score-links": {"predictions": 7, "best": 7},
    "evaluate": {"metrics": 10, "comparison": 10, "trials": 48, "examples": 30, "precision": 4},
    "evaluate-blend": {"metrics": 5, "comparison": 5, "trials": 24, "examples": 15}
    | {"precision": 2, "reliability": 10},
    f"recurring/{FIRST['name']}/score": {"predictions": 932, "best": 100},
    f"recurring/{SECOND['name']}/score": {"predictions": 1128, "best": 100},
    f"recurring/{FIRST['name']}/evaluate-temporal": TEMPORAL_ROWS,
    f"recurring/{SECOND['name']}/evaluate-temporal": TEMPORAL_ROWS,
}
ANNOTATED = {"weight_column": "amount", "nodes": INPUTS_0_2 / "pantry.csv"}
with open(ANNOTATED["nodes"], newline="") as _file:
    LABELS = {row["id"]: row["label"] for row in csv.DictReader(_file)}


@pytest.fixture
def command(monkeypatch):
    """The arguments that made each example. Their paths are relative to the examples' folder."""
    monkeypatch.chdir(STORED_0_2)
    return {name: line.split() for name, line in read_json("commands.json").items()}


@pytest.fixture(scope="module", autouse=True)
def _reading_changes_no_example():
    before = contents(STORED_0_2)
    yield
    assert contents(STORED_0_2) == before


def stored_run(name):
    return distpair.open_run(STORED_0_2 / name)


def without_notes(facts):
    return {key: value for key, value in facts.items() if key not in ("notes", "dropped")}


def assert_same_blend_scores(table, stored):
    """Check the rows of one model on one graph, which may have been scored on two types of CPU.

    A feature that rounds the other way can cross a tree's split, so a few rows may differ.
    """
    keys, names = ("u", "v", "node"), ("score", "probability")
    new = dict(zip(tuples(table, *keys), tuples(table, *names), strict=True))
    old = dict(zip(tuples(stored, *keys), tuples(stored, *names), strict=True))
    assert len(new) == len(old)
    same = [row for row in old if new.get(row) == pytest.approx(old[row], rel=1e-3)]
    assert len(same) >= 0.9 * len(old)


@pytest.mark.parametrize("name", [*ROWS, *GRAPHS])
def test_the_stored_bytes_are_those_that_were_written(name):
    listed = read_json(STORED_0_2 / name / "_SUCCESS")["files"]
    assert listed == {
        path: {"size": len(data), "xxh3": xxhash.xxh3_64_hexdigest(data)}
        for path, data in contents(STORED_0_2 / name).items()
        if not path.startswith("_distpair") and path not in ("manifest.json", "_SUCCESS")
    }


@pytest.mark.parametrize("name", ROWS)
def test_a_run_opens_with_its_manifest_and_every_row(name):
    folder, run = STORED_0_2 / name, stored_run(name)
    assert_holds(run.manifest, read_json(folder / "manifest.json"))
    assert (run.manifest["status"], run.manifest["versions"]["distpair"]) == ("complete", "0.2.0")
    assert (run.path, run.report) == (str(folder), str(folder / "report.html"))
    for table, count in ROWS[name].items():
        (path,) = folder.glob(f"{table}*")
        assert run.table(table).num_rows == count
        assert run.table(table) == pq.read_table(path)
    if "best" in ROWS[name]:
        assert (run.best(), run.predictions()) == (run.table("best"), run.table("predictions"))
        methods = Counter(run.predictions()["method"].to_pylist())
        assert methods == run.manifest["counts"]["rows_by_method"]
        assert len(succeed("show", folder, "--top-k", 1).out.splitlines()) == 1 + len(methods)


def test_a_run_keeps_its_labels_and_probabilities():
    run = stored_run("blend")
    for row in run.with_labels(run.predictions()).to_pylist():
        assert all(row[f"{end}_label"] == LABELS[row[end]] for end in ("u", "v", "node"))
        assert (row["probability"] is None) == (row["method"] == "aa")
    rows = run.predictions("blend", seed=("Garlic", "Spring onion"))
    first = ("garlic", "spring onion", "leek", 0.10283945685136028, 0.1593011778293875)
    assert tuples(rows, "u", "v", "node", "score", "probability")[0] == first
    assert "Leek" in succeed("show", run.path, "garlic", "Spring onion").out
    with pytest.raises(distpair.InputError, match="labels"):
        stored_run("score-list").with_labels(rows)


def test_an_unfinished_run_opens_and_is_not_resumed_by_another_version(command, tmp_path):
    copy = shutil.copytree("unfinished", tmp_path / "run")
    outcome = run_cli(*command["unfinished"], "--out", copy)
    assert (outcome.status, "0.2.0" in outcome.err) == (2, True)
    assert contents(copy) == contents(STORED_0_2 / "unfinished")
    assert distpair.open_run(copy, allow_incomplete=True).predictions().num_rows == 64


@pytest.mark.parametrize(
    ("name", "edges", "options", "seed"),
    [
        ("graph", "gpa.csv", {}, (0, 1)),
        ("graph-annotated", "orders.csv", ANNOTATED, ("Lamb", "egg")),
    ],
)
def test_a_stored_graph_answers_as_its_input_does(name, edges, options, seed):
    folder, edges = STORED_0_2 / name, INPUTS_0_2 / edges
    facts, recorded = distpair.stats(folder), read_json(folder / "manifest.json")["graph"]
    assert_holds(facts, without_notes(recorded))
    assert_holds(facts["dropped"], recorded["dropped"])
    stored, read = distpair.Graph(folder), distpair.Graph(edges, **options)
    assert stored.ids == read.ids
    question = {"methods": ["pairseed", "aa"], "explain": True}
    assert stored.predict(*seed, **question) == read.predict(*seed, **question)


def test_a_stored_graph_keeps_its_times_and_repeats(tmp_path):
    """Under `temporal`, an edge weighs what its rows before the cut add up to."""
    options = {"protocol": "temporal", "methods": "aa", "trials": 10}
    stored = distpair.evaluate(STORED_0_2 / "graph-annotated", tmp_path / "stored", **options)
    read = distpair.evaluate(INPUTS_0_2 / "orders.csv", tmp_path / "read", **options, **ANNOTATED)
    assert fingerprints(stored) == fingerprints(read)
    assert stored.table("examples") == read.table("examples")


@pytest.mark.parametrize("name", GRAPHS)
def test_prepare_writes_the_same_documented_files(name, command, tmp_path):
    succeed(*(word for word in command[name] if word != "--learn"), "--out", tmp_path)
    new, old = (read_json(folder / "manifest.json") for folder in (tmp_path, STORED_0_2 / name))
    assert (new["command"], new["options"]) == ("prepare", old["options"])
    assert_holds(new["stored_graph"]["fingerprints"], old["stored_graph"]["fingerprints"])
    for path in (STORED_0_2 / name).glob("*.npy"):
        np.testing.assert_array_equal(np.load(tmp_path / path.name), np.load(path), strict=True)
    for path in (STORED_0_2 / name).glob("*.arrow"):
        assert feather.read_table(tmp_path / path.name) == feather.read_table(path)


def run_again(name, command, out, *more):
    """Run an example's command, and check all that does not depend on the scores."""
    succeed(*command[name], "--out", out, *more)
    run, stored = distpair.open_run(out), stored_run(name)
    assert run.manifest.keys() >= stored.manifest.keys()
    assert_holds(fingerprints(run), fingerprints(stored))
    for key in ("command", "status", "options"):
        assert run.manifest[key] == stored.manifest[key]
    assert_holds(run.manifest["counts"], stored.manifest["counts"])
    assert_holds(run.manifest["graph"], without_notes(stored.manifest["graph"]))
    for path in read_json(STORED_0_2 / name / "_SUCCESS")["files"]:
        assert "/part-" in path or path in read_json(out / "_SUCCESS")["files"]
    for table, count in ROWS[name].items():
        assert_columns(run.table(table), columns(stored.table(table)))
        assert run.table(table).num_rows == count
    return run, stored


@pytest.mark.parametrize("name", ["score", "score-nodes"])
def test_scoring_a_stored_graph_gives_the_same_rows(name, command, tmp_path):
    run, stored = run_again(name, command, tmp_path)
    assert_same_rankings(run.predictions(), stored.predictions())
    assert tuples(run.best(), "method", "place") == tuples(stored.best(), "method", "place")
    scores = stored.best()["score"].to_pylist()
    assert run.best()["score"].to_pylist() == pytest.approx(scores, rel=1e-3)


@pytest.mark.parametrize("name", ["score-list", "score-links"])
def test_a_list_gets_the_same_scores(name, command, tmp_path):
    run, stored = run_again(name, command, tmp_path)
    keys = ("method", "row", "u", "v", "node")
    assert tuples(run.predictions(), *keys) == tuples(stored.predictions(), *keys)
    scores = stored.predictions()["score"].to_pylist()
    assert run.predictions()["score"].to_pylist() == pytest.approx(scores, abs=1e-4 * max(scores))


def test_an_evaluation_gives_the_same_figures(command, tmp_path):
    run, stored = run_again("evaluate", command, tmp_path)
    assert_same_rankings(run.table("examples"), stored.table("examples"))
    for table in ("metrics", "comparison", "trials", "precision"):
        assert_same_figures(run.table(table), stored.table(table))


def test_an_evaluation_of_blend_has_the_same_trials(command, tmp_path):
    """Each release learns its own model, so blend's figures may differ."""
    run, stored = run_again("evaluate-blend", command, tmp_path)
    keys = ("trial", "u", "v", "k", "true_nodes")
    assert tuples(run.table("trials"), *keys) == tuples(stored.table("trials"), *keys)
    model = "models/split-0/blend.json"
    assert read_json(tmp_path / model).keys() >= read_json(f"evaluate-blend/{model}").keys()


def test_a_stored_graphs_own_model_gives_the_same_rows(command, tmp_path):
    run, stored = run_again("stored-model", command, tmp_path)
    assert_same_blend_scores(run.predictions(), stored.predictions())


def test_a_runs_model_gives_the_same_rows(command, tmp_path):
    run, stored = run_again("blend", command, tmp_path, "--model", "blend")
    assert_same_blend_scores(run.predictions("blend"), stored.predictions("blend"))
    assert_same_rankings(run.predictions("aa"), stored.predictions("aa"))
    headers = [
        (folder / "strongest.csv").read_bytes() for folder in (tmp_path, STORED_0_2 / "blend")
    ]
    assert headers[0].startswith(headers[1].splitlines()[0])


@pytest.mark.parametrize("model", ["graph-annotated", "stored-model"])
def test_a_stored_model_serves_a_later_export(model):
    edges, seed = INPUTS_0_2 / "night-3.csv", ("basil", "tomato")
    options = {"method": "blend", "model": STORED_0_2 / model, **ANNOTATED}
    later = distpair.predict(edges, *seed, **options)["node"].to_pylist()
    earlier = distpair.predict(STORED_0_2 / "graph-annotated", *seed, method="blend")
    # The two graphs differ by three edges.
    assert len(set(later) & set(earlier["node"].to_pylist())) >= 8


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(RECURRING, tmp_path / "recurring", symlinks=True)


def start(out, night):
    """Start the recurring job, and check that the two stored nights are left as they were."""
    edges = INPUTS_0_2 / f"night-{night}.csv"
    result = distpair.run_job(INPUTS_0_2 / "nightly.toml", edges=edges, out=out)
    runs = read_json(out / "history.json")["runs"]
    public = ("name", "started", "kept", "graph", "change", "metrics", "breaches", "reviews")
    for record, stored in zip(runs[:2], (FIRST, SECOND), strict=True):
        assert_holds(record, {key: stored[key] for key in public})
        assert contents(out / stored["name"]) == contents(RECURRING / stored["name"])
        assert stored["name"] in (out / "index.html").read_text()
    latest = runs[-1]["name"]
    assert read_json(out / "latest.json")["run"] == (out / "latest").resolve().name == latest
    return result, runs


def test_the_second_nights_input_is_unchanged(out):
    result, runs = start(out, 2)
    assert (result.outcome, len(runs)) == ("unchanged", 2)
    assert result.runs["score"].path == str(out / SECOND["name"] / "score")


def test_a_third_night_compares_itself_with_the_second(out):
    result, (first, _, third) = start(out, 3)
    old, new = edge_set(INPUTS_0_2 / "night-2.csv"), edge_set(INPUTS_0_2 / "night-3.csv")
    assert_holds(third["change"], {"edges_added": len(new - old), "edges_removed": len(old - new)})
    score = result.runs["score"]
    growth = [SECOND["change"]["edges_added"] / first["graph"]["edges"], len(new - old) / len(old)]
    assert score.manifest["options"]["horizon"] == pytest.approx(sum(growth) / 2)
    assert score.predictions("blend")["probability"].null_count == 0

    def came_true(table):
        return [
            {u, node} in new and {v, node} in new for u, v, node in tuples(table, *"uv", "node")
        ]

    (review,) = third["reviews"]
    earlier = stored_run(f"recurring/{SECOND['name']}/score")
    assert {tally["method"] for tally in review["methods"]} == {"aa", "blend"}
    assert any(came_true(earlier.predictions()))
    for tally in review["methods"]:
        rows = came_true(earlier.predictions(tally["method"]))
        firsts = came_true(earlier.predictions(tally["method"], where=pc.field("rank") == 1))
        assert_holds(tally, {"predictions": len(rows), "came_true": sum(rows)})
        assert_holds(tally, {"first_choices": len(firsts), "first_choices_true": sum(firsts)})
    assert {tally["method"]: tally["expected"] is None for tally in review["best"]} == {
        "blend": False,
        "aa": True,
    }
