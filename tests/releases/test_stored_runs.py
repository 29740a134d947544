"""The run folders that 0.1.0 wrote open whole, and its commands give the same rows today."""

import shutil
from collections import Counter
from statistics import mean

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import xxhash

import distpair
from tests.commands import run_cli
from tests.releases.common import (
    COLUMNS,
    STORED,
    assert_holds,
    assert_same_figures,
    assert_same_rankings,
    columns,
    contents,
    fingerprints,
    read_json,
    succeed,
    tuples,
)

NIGHT_1, NIGHT_2 = (
    f"recurring/{run['name']}" for run in read_json(STORED / "recurring/history.json")["runs"]
)
TEMPORAL_ROWS = {"metrics": 6, "comparison": 6, "trials": 20, "examples": 30}
ROWS = {
    "score": {"predictions": 108},
    "score-of-a-table": {"predictions": 2},
    "score-nodes": {"predictions": 90},
    "blend": {"predictions": 30},
    "evaluate": {"metrics": 15, "comparison": 15, "trials": 144, "examples": 45},
    "diagnose": {"convergence": 72, "agreement": 6},
    f"{NIGHT_1}/score": {"predictions": 1200},
    f"{NIGHT_2}/score": {"predictions": 1554},
    f"{NIGHT_1}/evaluate-temporal": TEMPORAL_ROWS,
    f"{NIGHT_2}/evaluate-temporal": TEMPORAL_ROWS,
}


@pytest.fixture
def command(monkeypatch):
    """The arguments that made an example, with the folder that their paths are relative to."""
    monkeypatch.chdir(STORED)
    return {name: line.split() for name, line in read_json(STORED / "commands.json").items()}


@pytest.mark.parametrize("name", ROWS)
def test_a_run_opens_with_its_manifest_and_every_row(name):
    folder = STORED / name
    before = contents(folder)
    run = distpair.open_run(folder)
    assert_holds(run.manifest, read_json(folder / "manifest.json"))
    assert (run.manifest["status"], run.manifest["versions"]["distpair"]) == ("complete", "0.1.0")
    assert (run.path, run.report) == (str(folder), str(folder / "report.html"))
    for table, count in ROWS[name].items():
        expected = COLUMNS[table]
        if name == "score-nodes":
            expected = [
                (key, "int64" if key in ("u", "v", "node") else kind) for key, kind in expected
            ]
        assert (run.table(table).num_rows, columns(run.table(table))) == (count, expected)
        (path,) = folder.glob(f"{table}*")
        assert run.table(table).to_pylist() == pq.read_table(path).to_pylist()
    assert contents(folder) == before


@pytest.mark.parametrize("name", ROWS)
def test_the_stored_bytes_are_those_that_were_written(name):
    assert read_json(STORED / name / "_SUCCESS")["files"] == {
        path: {"size": len(data), "xxh3": xxhash.xxh3_64_hexdigest(data)}
        for path, data in contents(STORED / name).items()
        if not path.startswith("_") and path != "manifest.json"
    }


@pytest.mark.parametrize("name", ["score", "score-nodes", "blend"])
def test_predictions_agree_with_their_counts(name):
    run = distpair.open_run(STORED / name)
    counts = run.manifest["counts"]
    assert Counter(run.predictions()["method"].to_pylist()) == counts["rows_by_method"]
    for method, rows in counts["rows_by_method"].items():
        assert run.predictions(method).num_rows == rows
        assert run.predictions(method, where=pc.field("rank") == 1).num_rows == counts["seeds"]


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("score", ("pairseed", "basil", "tomato", 1, "spinach", 0.01642382564023137)),
        ("score-nodes", ("single", 2, None, 1, 9, 0.029398782178759575)),
        ("blend", ("blend", "almond", "strawberry", 1, "chicken", 0.003185825691933565)),
    ],
)
def test_the_first_prediction_is_as_written(name, row):
    assert tuple(distpair.open_run(STORED / name).predictions().to_pylist()[0].values()) == row


def test_a_run_on_a_path_graph_has_the_scores_of_the_definition():
    run = distpair.open_run(STORED / "score-of-a-table")
    assert (run.manifest["format_version"], run.manifest["counts"]["rows"]) == (1, 2)
    # On the path a-b-c-d-e, with the seed (a, b): d(w) × |{c}|.
    assert [tuple(row.values()) for row in run.predictions("pa").to_pylist()] == [
        ("pa", "a", "b", 1, "d", 2.0),
        ("pa", "a", "b", 2, "e", 1.0),
    ]


def test_an_evaluations_metrics_are_the_means_of_its_trials():
    run = distpair.open_run(STORED / "evaluate")
    trials = run.table("trials").to_pylist()
    for row in run.metrics().to_pylist():
        key = row["method"], row["k"] or 5
        matching = [trial for trial in trials if (trial["method"], trial["k"]) == key]
        assert len(matching) == row["trials"] == run.manifest["counts"]["trials"] == 24
        assert row["value"] == pytest.approx(mean(trial[row["metric"]] for trial in matching))
    assert tuples(run.metrics(), "method", "metric", "k", "value")[0] == (
        "pairseed",
        "success",
        5,
        8 / 24,
    )
    assert tuples(run.table("comparison"), "best", "tied_with_best")[0] == ("trprw", True)


def test_a_diagnosis_has_every_iteration_of_every_seed():
    run = distpair.open_run(STORED / "diagnose")
    assert Counter(run.table("convergence")["iteration"].to_pylist()) == dict.fromkeys(
        range(1, 13), 6
    )
    first = tuples(run.table("agreement"), "method", "u", "v", "early", "late", "change")[0]
    assert first == ("trpr", "cumin", "turmeric", 10, 12, 0.0004029326717549593)


@pytest.mark.parametrize("name", ["score", "score-of-a-table", "evaluate", "diagnose"])
def test_a_run_without_its_marker_is_read_by_its_receipts(name, tmp_path):
    copy = shutil.copytree(
        STORED / name, tmp_path / "run", ignore=shutil.ignore_patterns("_SUCCESS")
    )
    partial = distpair.open_run(copy, allow_incomplete=True)
    for table in ROWS[name]:
        assert partial.table(table) == distpair.open_run(STORED / name).table(table)


def test_the_stored_checksums_are_still_checked(tmp_path):
    copy = shutil.copytree(STORED / "score", tmp_path / "run")
    part = copy / "predictions/part-0-0000000000-3.parquet"
    lost = pq.read_table(part).num_rows
    part.write_bytes(part.read_bytes()[::-1])
    with pytest.raises(distpair.InputError, match="damaged"):
        distpair.open_run(copy).predictions()
    assert distpair.open_run(copy, allow_incomplete=True).predictions().num_rows == 108 - lost


def test_the_stored_model_loads_and_gives_the_documented_sums():
    from distpair.methods.blend.model import Features, decode

    path = STORED / "blend/models/blend.json"
    stored, model = read_json(path), decode(path.read_bytes())
    assert (stored["fallback"], stored["timed"], len(stored["features"])) == (None, True, 43)
    assert stored["node_features"].count(-2) == 150
    assert {key: getattr(model, key) for key in stored} == stored

    links = np.random.default_rng(0).random((5, 43), np.float32)
    expected = [log_odds(stored, link.tolist()) for link in links]
    features = Features(stored["features"], 0, links.T.copy())
    assert model.log_rates(features).tolist() == pytest.approx(expected, abs=1e-4)


def log_odds(model, link):
    """As docs/blend.md describes the file."""
    total, stack = model["intercept"], []
    for name, slope in model["slopes"].items():
        total += slope * np.log(link[model["features"].index(name)] + 1e-9)
    for feature, value in zip(model["node_features"], model["node_values"], strict=True):
        if feature == -1:
            stack.append(value)
        elif feature == -2:
            total += stack.pop()
        else:
            right, left = stack.pop(), stack.pop()
            stack.append(right if link[feature] > value else left)
    return total


def test_an_unfinished_run_opens_only_when_that_is_allowed():
    with pytest.raises(distpair.InputError, match="incomplete"):
        distpair.open_run(STORED / "unfinished")
    run = distpair.open_run(STORED / "unfinished", allow_incomplete=True)
    assert_holds(run.manifest, {"status": "failed", "error": "KeyboardInterrupt", "attempts": 1})
    assert columns(run.predictions()) == COLUMNS["predictions"]
    assert run.predictions() == pq.read_table(STORED / "unfinished/predictions")
    seeds = set(tuples(run.predictions(), "u", "v"))
    assert (len(seeds), run.manifest["options"]["sample"]) == (32, 64)


@pytest.mark.skipif(distpair.__version__ == "0.1.0", reason="0.1.0 resumes its own runs")
def test_another_version_refuses_to_resume_and_loses_nothing(command, tmp_path):
    copy = shutil.copytree(STORED / "unfinished", tmp_path / "run")
    outcome = run_cli(*command["unfinished"], "--out", copy)
    assert outcome.status == 2
    assert "version" in outcome.err
    assert "0.1.0" in outcome.err
    assert contents(copy) == contents(STORED / "unfinished")
    assert distpair.open_run(copy, allow_incomplete=True).predictions().num_rows == 64


def test_overwrite_finishes_an_unfinished_run_with_the_rows_that_it_had(command, tmp_path):
    copy = shutil.copytree(STORED / "unfinished", tmp_path / "run")
    succeed(*command["unfinished"], "--out", copy, "--overwrite")
    run = distpair.open_run(copy)
    stored = distpair.open_run(STORED / "unfinished", allow_incomplete=True)
    assert run.manifest["options"] == stored.manifest["options"]
    assert fingerprints(run) == fingerprints(stored)
    assert pq.read_table(copy / "predictions").num_rows == run.predictions().num_rows == 128
    done = set(tuples(stored.predictions(), "u", "v"))
    again = run.predictions().filter([seed in done for seed in tuples(run.predictions(), "u", "v")])
    assert_same_rankings(again, stored.predictions())


@pytest.mark.parametrize("name", ["score", "score-nodes", "blend", "evaluate", "diagnose"])
def test_the_same_command_gives_the_same_run_today(name, command, tmp_path):
    succeed(*command[name], "--out", tmp_path)
    run, stored = distpair.open_run(tmp_path), distpair.open_run(STORED / name)
    assert run.manifest.keys() >= stored.manifest.keys()
    assert fingerprints(run) == fingerprints(stored)
    for key in ("command", "status", "attempts", "options"):
        assert run.manifest[key] == stored.manifest[key]
    assert_holds(run.manifest["counts"], stored.manifest["counts"])
    facts = {key: value for key, value in stored.manifest["graph"].items() if key != "notes"}
    assert_holds(run.manifest["graph"]["dropped"], facts.pop("dropped"))
    assert_holds(run.manifest["graph"], facts)

    listed = read_json(tmp_path / "_SUCCESS")["files"]
    for path in read_json(STORED / name / "_SUCCESS")["files"]:
        if "/part-" not in path:
            data = (tmp_path / path).read_bytes()
            assert_holds(listed[path], {"size": len(data), "xxh3": xxhash.xxh3_64_hexdigest(data)})

    for table in ROWS[name]:
        new, old = run.table(table), stored.table(table)
        if name == "blend":
            # Each release learns its own model, so only the rows' shape can be the same.
            assert tuples(new, "u", "v", "rank") == tuples(old, "u", "v", "rank")
            assert new.schema == old.schema
        elif "rank" in old.column_names:
            assert_same_rankings(new, old)
        else:
            assert_same_figures(new, old)
    if name == "blend":
        new, old = (read_json(folder / "models/blend.json") for folder in (tmp_path, STORED / name))
        assert new.keys() >= old.keys()
        assert_holds(new, {key: old[key] for key in ("fallback", "timed")})


def test_the_stored_model_is_refused_as_a_pretrained_model(command, tmp_path):
    outcome = run_cli(*command["blend"], "--out", tmp_path, "--model", STORED / "blend")
    assert outcome.status == 2
    assert "an earlier release learned it, on other features" in outcome.err


def test_a_run_without_a_best_list_gives_one():
    run = distpair.open_run(STORED / "blend")
    assert (
        run.best()["score"].to_pylist()
        == sorted(run.predictions()["score"].to_pylist())[::-1][:1000]
    )
