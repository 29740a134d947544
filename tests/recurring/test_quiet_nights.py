"""A night without seeds, or without any edge in its window, succeeds and breaks no count."""

import sqlite3
from contextlib import closing

import pytest

from distpair.errors import InputError
from tests.recurring.dated import AS_A_LOG, AS_EDGES, DAYS, DatedJob

EXPORT = '[export]\nto = "app.sqlite"\n'
EVALUATE = (
    '[[evaluate]]\nprotocol = "holdout"\nmethods = ["pa"]\ntop_k = [5]\ntrials = 20\n'
    'floors = [{ method = "pa", metric = "success", k = 5, at_least = 0.0 }]\n'
)


def exported_rows(folder):
    with closing(sqlite3.connect(folder / "app.sqlite")) as database:
        return database.execute("select count(*) from predictions").fetchone()[0]


@pytest.mark.parametrize(
    ("layout", "steps"),
    [
        (AS_A_LOG, '[score_groups]\ntop_k = 3\nsince = "1d"\n'),
        (AS_EDGES, f'[score]\nmethods = ["pa"]\ntop_k = 3\nsince = "1d"\n{EVALUATE}'),
    ],
    ids=["groups", "edges"],
)
def test_a_job_goes_on_through_a_pause_in_its_input(tmp_path, cluster, layout, steps):
    job = DatedJob(tmp_path, cluster, f'window = "5d"\n{steps}{EXPORT}', layout=layout)
    [busy, *_] = job.night(DAYS).runs.values()
    assert exported_rows(tmp_path) == len(busy.predictions()) > 0

    for night, has_edges in ((DAYS + 1, True), (DAYS + 5, False), (DAYS + 6, False)):
        done = job.night(night)
        [quiet, *others] = done.runs.values()
        assert (done.outcome, done.breaches, exported_rows(tmp_path)) == ("done", (), 0)
        assert quiet.predictions().schema == busy.predictions().schema
        assert (quiet.manifest["graph"]["edges"] > 0) == has_edges
        assert bool(others) == (has_edges and EVALUATE in steps)
    assert "no new data for 6 days" in job.page

    job.night(DAYS + 7, window="12d", since="8d")
    assert exported_rows(tmp_path) > 0
    first, *_, last = job.history["runs"]
    assert last["outcomes"][0]["began"] == first["outcomes"][0]["began"]
    assert last["outcomes"][0]["periods"][-1]["own"]["suggestions"] > 0


def test_max_shrink_refuses_an_empty_window(tmp_path, cluster):
    job = DatedJob(tmp_path, cluster, 'window = "2d"\n[score_groups]', recurring="max_shrink = 0.5")
    job.night(DAYS)
    with pytest.raises(InputError, match="edges to 0, by more than max_shrink"):
        job.night(DAYS + 2)
