"""The files in jobs/, as they are, with flags or small inputs to keep them quick."""

import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import distpair
from tests.commands import run_cli
from tests.report.pages import text_of
from tests.shared_data import shared_file


def report_of(*arguments):
    done = run_cli(*arguments)
    assert done.status == 0, done.err
    report = Path(done.out.splitlines()[-1])
    assert report.is_file()
    return report, done


def test_quickstart_shows_predictions_and_runs_twice(jobs):
    for _ in range(2):
        report, done = report_of("run", "jobs/quickstart.toml")
        assert report == jobs.parent / "runs/quickstart/report.html"
        first = distpair.open_run("runs/quickstart/score").best().to_pylist()[0]
        shown = [first["u_label"], first["v_label"], first["node_label"]]
        assert any(all(name in line for name in shown) for line in done.out.splitlines())


def test_recipes_completes_every_recipe_and_evaluates_that(jobs):
    report, done = report_of("run", "jobs/recipes.toml")
    run = distpair.open_run(report.parent / "score-groups")
    assert run.manifest["counts"]["rows"] == 5 * run.manifest["counts"]["seeds"] == 515
    assert run.best()["node_label"][0].as_py() in done.out
    metrics = distpair.open_run(report.parent / "evaluate-groups").metrics()
    assert set(metrics["method"].to_pylist()) == {"vote", "count", "popular"}


@pytest.mark.slow
def test_all_edges_by_the_commands_in_its_heading(jobs):
    lines = (jobs / "all-edges.toml").read_text().replace("30000", "1000").splitlines()
    generate, dry_run, run = (shlex.split(line)[2:] for line in lines if "#   distpair" in line)
    assert run_cli(*generate).status == 0
    assert "Time: about" in run_cli(*dry_run).out
    report, _ = report_of(*run)
    manifest = distpair.open_run(report.parent / "score").manifest
    assert manifest["counts"]["seeds"] == manifest["graph"]["edges"] > 1000


def test_nightly_runs_skips_and_runs_again(jobs):
    whole = (jobs / "ingredients.csv").read_text()
    (jobs / "ingredients.csv").write_text("\n".join(whole.splitlines()[:300]))
    report, _ = report_of("run", "jobs/nightly.toml")
    assert report == jobs.parent / "runs/nightly/report.html"
    earlier = distpair.run_job("jobs/nightly.toml")
    assert earlier.outcome == "unchanged"

    (jobs / "ingredients.csv").write_text(whole)
    later = distpair.run_job("jobs/nightly.toml")
    assert (later.outcome, later.breaches) == ("done", ())
    assert [job.runs["score"].manifest["graph"]["edges"] for job in (earlier, later)] == [299, 373]
    assert Path(later.runs["score"].path) == (report.parent / "latest/score").resolve()


@pytest.mark.slow
def test_replay_by_the_command_in_its_heading(jobs):
    lines = (jobs / "replay.toml").read_text().replace("--replay 30", "--replay 2").splitlines()
    (command,) = (shlex.split(line)[2:] for line in lines if "#   distpair" in line)
    report, _ = report_of(*command, "--edges", shared_file("data/groups/email-Eu.parquet"))
    assert "This job is healthy" in text_of(report)
    with closing(sqlite3.connect("runs/app.sqlite")) as database:
        (rows,) = database.execute("select count(*) from suggestions").fetchone()
    assert rows == len(distpair.open_run("runs/replay/latest/score-groups").predictions()) > 1000


@pytest.mark.slow
def test_the_papers_reproduction(jobs):
    """On the one graph that needs no file."""
    assert "trials = 500" in run_cli("run", "jobs/paper.toml", "--dry-run").out
    assert run_cli("run", "jobs/paper.toml").status == 2
    result = distpair.run_job("jobs/paper.toml", only="GPA", trials=16, repeats=1, sample=1)
    assert result.report == str(jobs.parent / "runs/paper/reproduction.md")
    assert "GPA" in Path(result.report).read_text(encoding="utf-8")
    assert distpair.open_run("runs/paper/GPA/holdout").manifest["counts"]["trials"] == 16
