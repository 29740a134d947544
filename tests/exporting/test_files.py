"""Exports to files and to SQLite: what they protect, and what they leave."""

import os
import sqlite3
import stat

import fsspec
import pytest

from distpair import InputError, RunError, export
from distpair.exporting.destination import Staging
from tests.commands import run_cli
from tests.exporting.runs import numbered, rows_of, write_run
from tests.exporting.targets import File, Sqlite

OLD, NEW = (3, {1.0}), (5, {2.0})


def test_text_in_csv_is_no_formula_and_the_user_is_told(tmp_path):
    ids = ["=1+1", "+1", "-1", "@cmd", " =1", "\t=1", "a;=1", "a\n=1", "e-mail"]
    run, file = write_run(tmp_path / "run", rows_of(ids, -0.5)), File(tmp_path / "results.csv")
    assert "added apostrophe" in run_cli("export", run, "--to", file.to).err
    expected = ["'=1+1", "'+1", "'-1", "'@cmd", "' =1", "'\t'=1", "a;'=1", "a\n'=1", "e-mail"]
    assert [(row["node"], row["score"]) for row in file.rows()] == [(t, "-0.5") for t in expected]
    export(run, tmp_path / "results.jsonl")
    assert [row["node"] for row in File(tmp_path / "results.jsonl").rows()] == ids


def test_json_has_null_for_a_score_that_it_cannot_hold(tmp_path):
    run = write_run(tmp_path / "run", numbered(1, float("inf")), numbered(1, float("nan")))
    export(run, tmp_path / "results.jsonl")
    assert [row["score"] for row in File(tmp_path / "results.jsonl").rows()] == [None, None]


def test_an_edited_file_is_no_longer_ours(tmp_path, old, new):
    export(old, path := tmp_path / "results.csv")
    path.write_text(edited := path.read_text() + "my note\n")
    with pytest.raises(InputError, match="--overwrite"):
        export(new, path)
    assert path.read_text() == edited


def test_a_file_is_still_ours_after_a_stop_just_before_it_is_replaced(tmp_path, old, new):
    def interrupt(_):
        raise KeyboardInterrupt

    export(old, (file := File(tmp_path / "results.csv")).to)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Staging, "publish", interrupt)
        assert run_cli("export", new, "--to", file.to).status == 130
    assert file.scores() == OLD
    export(new, file.to)
    assert file.scores() == NEW


def test_a_link_and_the_permissions_stay(tmp_path, old, new):
    file, link = File(tmp_path / "results.csv"), tmp_path / "link.csv"
    export(old, file.to)
    file.to.chmod(0o640)
    link.symlink_to(file.to)
    export(new, link)
    assert (link.is_symlink(), file.scores()) == (True, NEW)
    assert stat.S_IMODE(file.to.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("to", "message"),
    [
        ("run/best.parquet", "files of the run"),
        ("run/strongest.csv", "files of the run"),
        ("run/predictions/part-00000.parquet", "files of the run"),
        ("run/predictions/all.parquet", "files of the run"),
        ("part.parquet", "files of the run"),
        ("edges.csv", "replace the input"),
        ("link.csv", "replace the input"),
        ("log/results.parquet", "read as a part"),
        ("days/tuesday.csv", "read as a part"),
        ("folder.csv", "is a folder"),
        ("edges.csv/results.csv", "replace the input"),
        ("note/results.csv", "not a folder that can be written"),
    ],
)
def test_even_overwrite_spares_the_run_and_its_inputs(tmp_path, to, message):
    inputs = [tmp_path / name for name in ("edges.csv", "log", "days/*.csv")]
    run = write_run(tmp_path / "run", numbered(1), inputs=inputs, best=numbered(1))
    for name in ("edges.csv", "note"):
        (tmp_path / name).write_text("1,2")
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "link.csv").symlink_to("edges.csv")
    (tmp_path / "part.parquet").symlink_to("run/predictions/part-00000.parquet")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(InputError, match=message):
        export(run, tmp_path / to, overwrite=True)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before
    assert export(run, [run / "results.csv", tmp_path / "days/results.jsonl"]) == 1


@pytest.mark.parametrize("name", ["a b#c?d%20[1]*.sqlite", "it's.DB"])
def test_a_databases_path_is_taken_literally(tmp_path, old, name):
    export(old, tmp_path / name)
    assert Sqlite(tmp_path / name).scores() == OLD
    assert sorted(os.listdir(tmp_path)) == [".distpair", name]


def test_a_seed_is_found_by_the_index(sqlite, old, new):
    for run in (old, new):
        export(run, sqlite.to)
    for where in ("u = 1", "u = 1 AND v = 1"):
        plan = sqlite.sql(f"EXPLAIN QUERY PLAN SELECT * FROM predictions WHERE {where}")
        assert "USING INDEX predictions_by_seed " in plan[0]["detail"]
    assert sqlite.sql("PRAGMA integrity_check") == [{"integrity_check": "ok"}]


def test_sqlite_names_differ_only_by_more_than_case(sqlite, old):
    sqlite.occupy()
    with pytest.raises(InputError, match="--overwrite"):
        export(old, sqlite.to, table="PREDICTIONS")


def test_an_applications_database_keeps_its_tables_and_its_journal(sqlite, old, new, monkeypatch):
    monkeypatch.setattr("distpair.exporting.target.LOCK_SECONDS", 0.05)
    sqlite.sql("CREATE TABLE rows (name text)", "INSERT INTO rows VALUES ('Ada')")
    export(old, sqlite.to)
    assert sqlite.sql("PRAGMA journal_mode") == [{"journal_mode": "delete"}]
    with sqlite.connection() as run:
        run("BEGIN")
        run("SELECT * FROM predictions")
        with pytest.raises(RunError, match=r"locked.*unchanged.*journal_mode = WAL"):
            export(new, sqlite.to)
        run("COMMIT")
        assert sqlite.scores() == OLD
        export(new, sqlite.to)
        assert len(run("SELECT * FROM predictions")) == 5
    assert sqlite.rows(table="rows") == [{"name": "Ada"}]


def test_a_file_that_is_no_database_is_replaced_only_on_request(sqlite, old):
    sqlite.to.write_text("These are my notes, and no database.")
    with pytest.raises(InputError, match="no SQLite database"):
        export(old, sqlite.to)
    with pytest.raises(sqlite3.DatabaseError):
        sqlite.rows()
    export(old, sqlite.to, overwrite=True)
    assert sqlite.scores() == OLD


def assert_exports_to_urls(root, options, tmp_path, old, new):
    system, path = fsspec.url_to_fs(root, **options)
    system.put(str(new), f"{path}/run", recursive=True)
    for kind, name in ((File, "a.parquet"), (Sqlite, "a.db")):
        (copy := kind(tmp_path / name)).occupy()
        if kind is Sqlite:
            copy.sql("CREATE TABLE kept (note text)")
        system.put_file(str(copy.to), f"{path}/{name}")
        with pytest.raises(InputError, match="--overwrite"):
            export(old, f"{root}/{name}", storage_options=options)
        export(old, f"{root}/{name}", overwrite=True, storage_options=options)
        export(f"{root}/run", f"{root}/{name}", storage_options=options)
        system.invalidate_cache()
        system.get_file(f"{path}/{name}", str(copy.to))
        assert copy.scores() == NEW
    assert copy.rows(table="kept") == []
    assert all(name.endswith("written.json") for name in system.find(f"{path}/.distpair"))


def test_exports_to_a_url(tmp_path, old, new):
    assert_exports_to_urls(f"memory://{tmp_path.name}", {}, tmp_path, old, new)


def test_exports_to_an_object_store(s3, tmp_path, old, new):
    assert_exports_to_urls("s3://runs/exports", s3, tmp_path, old, new)
