"""A recurring job goes on in the folder that 0.1.0 kept for two nights."""

import shutil

import pytest

import distpair
from tests.releases.common import (
    INPUTS,
    STORED,
    assert_holds,
    assert_same_rankings,
    contents,
    edge_set,
    read_json,
    tuples,
)

FOLDER = STORED / "recurring"
FIRST, SECOND = read_json(FOLDER / "history.json")["runs"]
PUBLIC_KEYS = ("name", "started", "kept", "graph", "change", "metrics", "breaches", "reviews")


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "recurring", symlinks=True)


def start(out, night, **keywords):
    edges = INPUTS / f"night-{night}.csv"
    return distpair.run_job(INPUTS / "nightly.toml", edges=edges, out=out, **keywords)


def assert_both_nights_stand(out):
    runs = read_json(out / "history.json")["runs"]
    for record, stored in zip(runs[:2], (FIRST, SECOND), strict=True):
        assert_holds(record, {key: stored[key] for key in PUBLIC_KEYS})
        assert contents(out / stored["name"]) == contents(FOLDER / stored["name"])
        assert stored["name"] in (out / "index.html").read_text()


def assert_latest(out, name):
    assert read_json(out / "latest.json")["run"] == (out / "latest").resolve().name == name


def test_the_same_input_is_unchanged(out):
    result = start(out, 2)
    assert (result.outcome, result.report) == ("unchanged", str(out / "report.html"))
    assert {name: run.path for name, run in result.runs.items()} == {
        step: str(out / SECOND["name"] / step) for step in ("evaluate-temporal", "score")
    }
    history = read_json(out / "history.json")
    assert (history["job"], len(history["runs"])) == ("nightly", 2)
    assert_holds(history["last_start"], {"outcome": "unchanged", "error": None})
    assert_both_nights_stand(out)
    assert_latest(out, SECOND["name"])


def test_a_third_night_compares_itself_with_the_second(out):
    assert start(out, 3).outcome == "done"
    *_, third = runs = read_json(out / "history.json")["runs"]
    assert len(runs) == 3
    assert read_json(out / "history.json")["format_version"] == 1  # 0.1.0 could still go on.
    assert third.keys() >= set(PUBLIC_KEYS)
    assert_both_nights_stand(out)
    assert_latest(out, third["name"])

    old, new = edge_set(INPUTS / "night-2.csv"), edge_set(INPUTS / "night-3.csv")
    old_nodes, new_nodes = set().union(*old), set().union(*new)
    assert new - old
    assert old - new
    assert_holds(
        third["change"],
        {
            "edges_added": len(new - old),
            "edges_removed": len(old - new),
            "nodes_added": len(new_nodes - old_nodes),
            "nodes_removed": len(old_nodes - new_nodes),
        },
    )

    (review,) = third["reviews"]
    tallies = {tally["method"]: tally for tally in review["methods"]}
    assert tallies.keys() == {"aa", "pairseed"}
    earlier = distpair.open_run(FOLDER / SECOND["name"] / "score")
    for method, tally in tallies.items():
        rows = tuples(earlier.predictions(method), "u", "v", "node", "rank")
        true = [rank for u, v, node, rank in rows if {u, node} in new and {v, node} in new]
        assert true
        assert_holds(
            tally,
            {
                "predictions": len(rows),
                "came_true": len(true),
                "first_choices": len(old),
                "first_choices_true": true.count(1),
            },
        )
    assert len(review["examples"]) == 10
    for example in review["examples"]:
        assert all({example[end], example["node"]} in new for end in "uv")


def test_a_night_run_again_gives_the_same_results(out):
    result = start(out, 2, overwrite=True)
    assert_both_nights_stand(out)
    for step, run in result.runs.items():
        stored = distpair.open_run(FOLDER / SECOND["name"] / step)
        assert run.path != str(out / SECOND["name"] / step)
        assert run.manifest["options"] == stored.manifest["options"]
        assert run.manifest["input"]["fingerprint"] == stored.manifest["input"]["fingerprint"]
        if step == "score":
            assert_same_rankings(run.predictions(), stored.predictions())
    again = read_json(out / "history.json")["runs"][-1]
    for new, old in zip(again["metrics"], SECOND["metrics"], strict=True):
        assert_holds(new, old | {"value": pytest.approx(old["value"])})


def test_keep_removes_an_old_night_and_keeps_its_figures(out, tmp_path):
    job = tmp_path / "nightly.toml"
    job.write_text((INPUTS / job.name).read_text().replace("[recurring]", "[recurring]\nkeep = 2"))
    distpair.run_job(job, edges=INPUTS / "night-3.csv", out=out)
    runs = read_json(out / "history.json")["runs"]
    assert [run["kept"] for run in runs] == [False, True, True]
    assert [(out / run["name"]).exists() for run in runs] == [False, True, True]
    assert runs[0]["metrics"] == FIRST["metrics"]


@pytest.mark.parametrize("release", ["0.1.0", pytest.param("0.2.0", marks=pytest.mark.slow)])
def test_a_folder_in_format_1_takes_replayed_nights(release, tmp_path):
    stored = STORED.with_name(release)
    out = shutil.copytree(stored / "recurring", tmp_path / "recurring", symlinks=True)
    job, before = stored / "inputs/nightly.toml", read_json(out / "history.json")
    assert before["format_version"] == 1
    distpair.run_job(job, out=out, edges=job.with_name("night-3.csv"), until="2024-12-01", replay=2)

    after = read_json(out / "history.json")
    assert after["format_version"] == 2
    first, second, *old = after["runs"]
    assert (first["name"], second["name"]) == ("2024-11-30T000000Z", "2024-12-01T000000Z")
    assert [period["length"] for period in second["outcomes"][0]["periods"]] == [1, 7, 30]
    for record, was in zip(old, before["runs"], strict=True):
        assert_holds(record, {key: was[key] for key in PUBLIC_KEYS})
        assert contents(out / was["name"]) == contents(stored / "recurring" / was["name"])
    assert_latest(out, old[-1]["name"])
