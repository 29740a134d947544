"""The [export] step of plain and recurring jobs."""

import pytest

from distpair import InputError, RunError, run_job
from distpair.exporting import sqlite as sqlite_target
from distpair.jobs.job_file import read_job
from tests.commands import run_cli
from tests.exporting.server import PASSWORD
from tests.exporting.targets import File
from tests.recurring.nightly import EVALUATE, SCORE, Nightly, growing_edges, upon

EXPORT = '[export]\nto = "app.sqlite"\n'
NODES = '[score_nodes]\nmethods = "pa"\ntop_k = 1\n'
IMPOSSIBLE_FLOOR = EVALUATE + 'floors = [{ method = "pa", k = 5, at_least = 1 }]\n'


@pytest.fixture
def write_job(tmp_path):
    (tmp_path / "edges.csv").write_text("".join(f"{u},{v}\n" for u, v in growing_edges(200)))

    def write(tables):
        (tmp_path / "job.toml").write_text(f'edges = "edges.csv"\nout = "out"\n{tables}')
        return tmp_path / "job.toml"

    return write


def rows_of(result, step="score"):
    return result.runs[step].predictions().to_pylist()


def full_disk(*_):
    raise OSError("No space left on device")


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("predictions/*")}


def test_each_export_takes_the_step_that_it_names(write_job, sqlite, tmp_path):
    job = write_job(
        f"{SCORE}{NODES}"
        '[[export]]\nstep = "score"\nto = ["app.sqlite", "out/results.jsonl"]\n'
        '[[export]]\nstep = "score_nodes"\nto = "app.sqlite"\ntable = "friends"\n'
    )
    plan = run_cli("run", job, "--dry-run").out
    assert f"Export: score-nodes to the table 'friends' in {sqlite.to}." in plan
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges.csv", "job.toml"]
    result = run_job(job)
    assert sqlite.rows() == File(tmp_path / "out/results.jsonl").rows() == rows_of(result)
    assert sqlite.rows(table="friends") == rows_of(result, "score-nodes")


def test_after_a_failed_export_a_job_only_exports(write_job, sqlite, tmp_path):
    job = write_job(SCORE + EXPORT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite_target, "_copy", full_disk)
        with pytest.raises(RunError, match="No space left"):
            run_job(job)
    before = stamps(tmp_path / "out")
    result = run_job(job)
    assert sqlite.rows() == rows_of(result)
    assert stamps(tmp_path / "out") == before != {}


def test_a_missed_floor_holds_an_export_back(write_job, sqlite, tmp_path):
    anyway = '[[export]]\nto = "anyway.csv"\ndespite_alerts = true\n'
    job = write_job(f'{IMPOSSIBLE_FLOOR}{SCORE}[[export]]\nto = "app.sqlite"\n{anyway}')
    status, _, said = run_cli("run", job)
    assert (status, sqlite.to.exists(), (tmp_path / "anyway.csv").exists()) == (3, False, True)
    assert f"Warning: Nothing was exported to the table 'predictions' in {sqlite.to}" in said


def test_flags_redirect_or_skip_the_export(write_job, sqlite, tmp_path, monkeypatch):
    job = write_job(SCORE + EXPORT)
    monkeypatch.chdir(tmp_path.parent)
    assert read_job(job, {"to": "here.csv"}).exports[0].to == (str(tmp_path.parent / "here.csv"),)
    assert run_cli("run", job, "--no-export").status == 0
    assert not sqlite.to.exists()
    assert run_cli("run", write_job(SCORE), "--to", sqlite.to).status == 0
    assert sqlite.rows()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (SCORE + "[export]", "'to' is missing"),
        (SCORE + '[export]\nto = "a.xlsx"', "End its name in"),
        (SCORE + EXPORT + "tabel = 1", "Did you mean 'table'"),
        (SCORE + EXPORT + 'step = "evaluate"', "unknown step 'evaluate'"),
        (SCORE + NODES + EXPORT, 'Set step = "score" or step = "score-nodes"'),
        (EVALUATE + EXPORT, "has no predictions"),
        (SCORE + '[export]\nto = ["a.csv", "./a.csv"]', "two exports go to"),
        (SCORE + '[export]\nto = "edges.csv"\noverwrite = true', "replace the input"),
        (SCORE + 'seeds = "a.csv"\n[export]\nto = "a.csv"', "replace the input"),
        (SCORE + '[export]\nto = "out/score/best.parquet"', "which the job replaces"),
        (SCORE + '[export]\nto = "taken.csv"', "overwrite = true under"),
        (f'overwrite = true\n{SCORE}[export]\nto = "taken.csv"', "overwrite = true under"),
        (f'[recurring]\n{SCORE}[export]\nto = "taken.csv"', "overwrite = true under"),
        (f'[recurring]\n{SCORE}[export]\nto = "out/latest/a.csv"', "which the job replaces"),
    ],
)
def test_a_mistake_is_found_before_any_work(write_job, tmp_path, tables, message):
    File(tmp_path / "taken.csv").occupy()
    with pytest.raises(InputError, match=message):
        run_job(write_job(tables))
    assert not list(tmp_path.glob("out/**/manifest.json"))


def test_a_recurring_job_exports_each_new_run_once(sqlite, tmp_path):
    job = Nightly(tmp_path, SCORE + EXPORT)
    first = rows_of(job.run(200))
    assert sqlite.rows() == first
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite_target, "_copy", full_disk)
        with upon("The run's rows are already in", lambda: None):
            job.run()
        with pytest.raises(RunError, match="No space left"):
            job.run(250)
    assert (sqlite.rows(), job.history["last_start"]["outcome"]) == (first, "failed")
    result = job.run()
    assert (result.outcome, len(job.folders)) == ("unchanged", 2)
    assert sqlite.rows() == rows_of(result) != first


@pytest.mark.slow
def test_no_file_of_a_job_and_no_message_holds_the_password(postgres, tmp_path):
    job = Nightly(tmp_path, f'{SCORE}[export]\nto = "{postgres.to}"\n')
    job.feed(200)
    outcomes = [run_cli("run", job.file, *flags) for flags in (["--dry-run"], [])]
    assert postgres.rows()
    wrong = postgres.to.replace(PASSWORD, f"{PASSWORD}-mistyped")
    outcomes.append(run_cli("run", job.file, "--to", wrong))
    postgres.sql("ALTER TABLE predictions ADD CHECK (false) NOT VALID")
    job.feed(250)
    outcomes.append(run_cli("run", job.file))
    assert [outcome.status for outcome in outcomes] == [0, 0, 2, 1]
    assert "check constraint" in job.history["last_start"]["error"]
    assert PASSWORD not in str(outcomes)
    files = [path for path in job.out.rglob("*") if path.is_file()]
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]
