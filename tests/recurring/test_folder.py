"""Retention, and what a job may and may not touch in its folder."""

import json
import shutil

import pytest

from distpair import InputError
from tests.recurring.nightly import SCORE, Nightly
from tests.report.pages import text_of


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_retention_removes_only_what_this_job_wrote(tmp_path):
    job = Nightly(tmp_path)
    job.run(250)
    job.run(300)
    first, second = job.folders
    copy = shutil.copytree(job.out / first, job.out / "2001-01-01T000000Z")
    copied = contents(copy)
    notes = job.out / second / "score" / "notes.txt"
    notes.write_text("mine")

    job.describe(SCORE, keep=1)
    job.run(450)
    assert job.folders == [copy.name, second, job.latest]
    assert contents(copy) == copied
    assert contents(job.out / second) == {notes.parent: False, notes: b"mine"}
    assert "have come true" in job.page  # counted before the previous run went
    index = text_of(job.out / "index.html")
    assert "3 complete runs" in index
    assert index.count("folder removed") == 2


def test_retention_keeps_a_run_that_the_job_reads(tmp_path, caplog):
    job = Nightly(tmp_path)
    job.run(250)
    first = job.out / job.latest
    before = contents(first)
    job.describe(f'{SCORE}seeds = "out/{first.name}/score/best.parquet"\n', keep=1)
    job.run(300)
    assert contents(first) == before
    assert "own input" in caplog.text
    job.describe(f'{SCORE}seeds = "out/latest/score/best.parquet"\n', keep=1)
    job.run(350)
    assert job.folders == [job.latest]


def test_a_failed_start_removes_nothing(tmp_path):
    job = Nightly(tmp_path)
    job.run(250)
    job.run(300)
    job.describe(SCORE, keep=1)
    job.edges.write_text("")
    with pytest.raises(InputError):
        job.run()
    assert len(job.folders) == 2


def test_the_folder_can_be_moved(tmp_path):
    job = Nightly(tmp_path)
    job.run(250)
    job.out = job.out.rename(tmp_path / "moved [1]")
    job.run(450, out=job.out)
    assert len(job.folders) == 2
    assert (job.out / "latest" / "score" / "_SUCCESS").exists()
    assert "have come true" in job.page


def test_another_jobs_folder_is_refused(tmp_path):
    job = Nightly(tmp_path)
    job.run(250)
    before = contents(job.out)
    with pytest.raises(InputError, match="runs of the job 'nightly', not 'weekly'"):
        Nightly(tmp_path, keep=1, name="weekly").run(300, overwrite=True)
    assert contents(job.out) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("index.html", "<p>my site", "holds index.html but no history.json"),
        ("latest", "v2", "holds latest but no history.json"),
        ("history.json", '["ls", "cd"]', "not a history that distpair can read"),
        ("history.json", '{"format_version": 1, "jo', "not a history that distpair can read"),
        ("history.json", '{"format_version": 3}', "written by a later distpair"),
    ],
)
def test_files_that_are_not_the_jobs_are_never_replaced(tmp_path, name, text, message):
    job = Nightly(tmp_path)
    job.out.mkdir()
    (job.out / name).write_text(text)
    with pytest.raises(InputError, match=message):
        job.run(250)
    assert contents(job.out) == {job.out / name: text.encode()}


def test_an_edited_history_cannot_lead_retention_out_of_the_folder(tmp_path):
    job = Nightly(tmp_path, keep=1)
    job.run(250)
    history = job.history
    history["runs"][0]["name"] = ".."
    (job.out / "history.json").write_text(json.dumps(history))
    with pytest.raises(InputError, match="is not the name of a folder"):
        job.run(300)
