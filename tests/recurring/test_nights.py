"""Runs that are dated by `until`, replays, and leaving out what the last runs listed."""

import sqlite3
from contextlib import closing

import pytest

from distpair.errors import InputError
from tests.commands import run_cli
from tests.recurring.dated import AS_A_LOG, AS_EDGES, DAYS, DatedJob, between, day, pairs
from tests.recurring.nightly import Nightly, growing_edges

SCORE = '[score]\nmethods = "aa"\ntop_k = 2\n'
SCORE_GROUPS = '[score_groups]\nmethods = "vote"\ntop_k = 2\n'
BOTH_KINDS = pytest.mark.parametrize(
    ("layout", "steps", "step"),
    [(AS_EDGES, SCORE, "score"), (AS_A_LOG, SCORE_GROUPS, "score-groups")],
    ids=["edges", "groups"],
)


def exported(job):
    with closing(sqlite3.connect(job.file.with_name("app.sqlite"))) as database:
        return database.execute("select count(*) from predictions").fetchone()[0]


def names(*nights):
    return [f"{day(night)}T000000Z" for night in nights]


@BOTH_KINDS
def test_a_replay_leaves_out_what_the_last_runs_listed(tmp_path, cluster, layout, steps, step):
    job = DatedJob(tmp_path, cluster, steps, layout=layout, recurring="exclude_last = 2")
    job.night(13, replay=4)
    assert job.folders == names(10, 11, 12, 13)
    assert [run["graph"]["edges"] for run in job.history["runs"]] == [
        len(pairs(between(0, night))) for night in (10, 11, 12, 13)
    ]
    first, second, third, fourth = (set(job.listed(night, step)) for night in (10, 11, 12, 13))
    assert not second & first
    assert not third & (first | second)
    assert not fourth & (second | third)
    assert len(fourth & first) > len(first) / 2
    assert "14 Jan 2024" in job.page
    assert job.night(13).outcome == "unchanged"


@pytest.mark.slow
def test_a_night_that_was_missed_takes_its_place_and_latest_stays(tmp_path, cluster):
    job = DatedJob(tmp_path, cluster, SCORE, layout=AS_EDGES, recurring="exclude_last = 1")
    for night in (10, 12):
        job.night(night)
    missed = job.night(11)
    assert [run["name"] for run in job.history["runs"]] == names(10, 11, 12)
    assert [job.latest] == names(12)
    assert missed.report == str(job.out / names(11)[0] / "report.html")
    assert not set(job.listed(11, "score")) & set(job.listed(10, "score"))

    # The last night was made without the missed one, so it is replaced.
    assert job.night(12).outcome == "done"
    assert job.folders == [*names(10, 11), job.latest]
    assert len(job.history["runs"]) == 3
    assert job.night(12).outcome == "unchanged"


def test_times_that_are_plain_numbers_name_the_runs(tmp_path, cluster):
    job = Nightly(tmp_path, AS_EDGES + SCORE)
    job.feed([(*edge, 2000 + row // 100) for row, edge in enumerate(growing_edges(450))])
    for year in (2002, 2003):
        job.start(client=cluster, until=year)
    assert [run["name"] for run in job.history["runs"]] == ["until-2002", "until-2003"]
    assert job.history["format_version"] == 2
    assert "last 7 runs 1 run so far" in job.page
    with pytest.raises(InputError, match="start the job once for each value of --until"):
        job.start(client=cluster, until=2004, replay=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--replay", 3], "replay needs the date of its last night"),
        (["--replay", 0, "--until", "2024-01-09"], "replay must be at least 1"),
    ],
)
def test_a_replay_needs_a_date_and_a_number_of_nights(tmp_path, flags, message):
    job = Nightly(tmp_path)
    done = run_cli("run", job.file, *flags)
    assert (done.status, message in done.err) == (2, True)
    assert not job.out.exists()


@pytest.mark.slow
@BOTH_KINDS
def test_a_quiet_night_is_a_success_with_no_rows(tmp_path, cluster, layout, steps, step):
    steps += 'since = "1d"\n[export]\nto = "app.sqlite"\n'
    job = DatedJob(tmp_path, cluster, steps, layout=layout, recurring="exclude_last = 1")
    assert job.night(DAYS).runs[step].manifest["counts"]["rows"] == exported(job) > 0
    assert "Exported" in job.page
    for night in (DAYS + 1, DAYS + 2):
        quiet = job.night(night)
        assert (quiet.outcome, quiet.breaches, exported(job)) == ("done", (), 0)
        assert job.listed(night, step) == []
    assert "This job is healthy, and has nothing new" in job.page
    job.night(DAYS + 3)
    assert "has had no new data for 3 days." in job.page

    job.night(DAYS - 1)  # An earlier night's rows never reach the application.
    assert exported(job) == 0
