"""Real readers, rival exports and kills, while an export is under way in another process."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from distpair import export
from tests.exporting.runs import numbered, write_run
from tests.recurring.nightly import upon

pytestmark = pytest.mark.slow
OLD, NEW = (3, {1.0}), (5, {2.0})
# This is more than SQLite's cache holds, so uncommitted pages reach the disk.
LARGE = (100_000, {3.0})
# All formats of files are replaced by the same code.
EACH_KIND = pytest.mark.parametrize("target", ["parquet", "sqlite", "postgres"], indirect=True)

# The export pauses when it has written every row, but has not yet committed or published them.
PAUSING_EXPORT = """
import sys
from distpair import export
from distpair.exporting import destination, postgres, sqlite

def then_pause(function):
    def paused(*arguments):
        function(*arguments)
        print("paused", flush=True)
        input()
    return paused

destination.Staging.write = then_pause(destination.Staging.write)
sqlite._copy = then_pause(sqlite._copy)
postgres._replace_rows = then_pause(postgres._replace_rows)
export(*sys.argv[1:])
"""


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("large"), numbered(LARGE[0], 3.0))


@contextmanager
def paused_export(run, to):
    command = [sys.executable, "-c", PAUSING_EXPORT, run, to]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"paused\n"
            yield process
        finally:
            process.kill()


@EACH_KIND
def test_a_killed_export_leaves_the_old_rows_and_lets_a_waiting_one_go_on(
    target, tmp_path, old, new, large
):
    export(old, target.to)
    seen = []
    with paused_export(large, target.to) as process:

        def kill():
            seen.append(target.scores())
            process.kill()
            process.wait()
            seen.append(target.scores())

        with upon("Waiting for another export", kill):
            export(new, target.to)
    assert (seen, target.scores()) == ([OLD, OLD], NEW)
    assert not list(tmp_path.glob(".distpair/*/_distpair/*/*"))


def test_a_kill_spares_a_database_that_has_no_write_ahead_log(sqlite, old, new, large):
    sqlite.sql("CREATE TABLE kept (note text)")
    export(old, sqlite.to)
    with paused_export(large, sqlite.to):
        assert sqlite.to.with_name("app.sqlite-journal").exists()
    assert sqlite.scores() == OLD
    assert sqlite.sql("PRAGMA integrity_check") == [{"integrity_check": "ok"}]
    export(new, sqlite.to)
    assert sqlite.scores() == NEW


@EACH_KIND
def test_a_reader_sees_only_whole_exports_while_two_writers_race(target, old, new, monkeypatch):
    monkeypatch.setattr("distpair.exporting.source.BATCH_ROWS", 4)
    export(old, target.to)
    start = threading.Barrier(3)

    def keep_exporting(run):
        start.wait()
        for _ in range(3):
            export(run, target.to)

    with ThreadPoolExecutor() as pool:
        writers, seen = [pool.submit(keep_exporting, run) for run in (old, new)], []
        start.wait()
        while not all(writer.done() for writer in writers):
            seen.append(target.scores())
        for writer in writers:
            writer.result()
    assert seen
    assert all(scores in (OLD, NEW) for scores in [*seen, target.scores()])
