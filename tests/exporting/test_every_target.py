"""What an export promises, whatever its target is."""

import shutil
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair import InputError, export
from tests.commands import run_cli
from tests.exporting.runs import numbered, rows_of, write_run
from tests.exporting.targets import File, read_like
from tests.releases.common import STORED, STORED_0_2

OLD, NEW = (3, {1.0}), (5, {2.0})
AWKWARD = [
    *("007", "1e5", "NULL", "null", "\\N", " padded ", "it's", 'say "hi"', "back\\slash"),
    *(
        "two\nlines",
        "cr\rlf\r\n.",
        "tab\there",
        "a,b;c",
        "'); DROP TABLE predictions; /*",
        "%s ? $1",
    ),
    *("crème", "cre\u0300me", "日本語", "🙂", "\u2028", "\x01\x7f"),
]
STORED_RUNS = [
    *(STORED / name for name in ("score", "score-nodes", "score-of-a-table", "blend")),
    *(STORED_0_2 / name for name in ("score", "score-nodes", "score-list", "score-links", "blend")),
]


def assert_holds(target, table, suffix=""):
    rows = table.to_pylist()
    found = read_like(target, rows, suffix)
    assert sorted(map(by_name, found)) == sorted(map(by_name, rows))


def by_name(row):
    # JSON writes 1.0 as 1, which is the same number.
    return repr({key: float(row[key]) if key == "score" else row[key] for key in sorted(row)})


def test_runs_of_earlier_releases_arrive_whole_and_replace_each_other(target):
    with_labels = 0
    for folder in STORED_RUNS:
        run = distpair.open_run(folder)
        table = run.predictions()
        if (folder / "_labels.parquet").exists():
            table, with_labels = run.with_labels(table), with_labels + 1
        assert export(folder, target.to) == len(table) > 0
        assert_holds(target, table)
    assert 0 < with_labels < len(STORED_RUNS)


@pytest.mark.parametrize("ids", [AWKWARD, [-(2**63), -1, 0, 2**53 + 1, 2**63 - 1]])
def test_ids_and_scores_arrive_exactly(target, tmp_path, ids):
    table = pa.concat_tables([rows_of(ids, 0.1 + 0.2), rows_of(ids, 5e-324)])
    export(write_run(tmp_path / "run", table), target.to)
    assert_holds(target, table)


def test_a_nul_is_kept_or_else_refused(target, tmp_path, old):
    export(old, target.to)
    run = write_run(tmp_path / "run", table := rows_of(["a", "a\0b"]))
    if str(target.to).startswith("postgresql:"):
        with pytest.raises(InputError, match=r"the u 'a\\x00b' holds a NUL"):
            export(run, target.to)
        assert target.scores() == OLD
    else:
        export(run, target.to)
        assert_holds(target, table)


def test_labels_are_added_to_rows_that_lack_them(target, tmp_path):
    labels = pa.table({"id": [0, 1], "label": ["Basil", None]})
    export(write_run(tmp_path / "run", numbered(2), _labels=labels), target.to)
    table = numbered(2)
    for name in ("u_label", "v_label", "node_label"):
        table = table.append_column(name, labels["label"])
    assert_holds(target, table)


def test_a_real_run_of_groups_arrives_with_its_labels(target, groups):
    run = distpair.open_run(groups)
    export(run, target.to)
    assert_holds(target, run.with_labels(run.predictions()))
    assert_holds(target, run.with_labels(run.table("seeds")), "_seeds")
    assert {"group": "007", "node": "a", "node_label": "Ash"} in target.rows("_seeds")
    assert {row["node_label"] for row in target.rows() if row["group"] == "007"} == {"Cedar"}


def test_a_run_without_rows_empties_the_target(target, tmp_path, old):
    export(old, target.to)
    assert export(write_run(tmp_path / "run", numbered(0)), target.to) == 0
    assert target.rows() == []


def test_batches_cut_across_parts(target, tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.exporting.source.BATCH_ROWS", 8)
    table = numbered(50)
    export(write_run(tmp_path / "run", table[:3], table[:0], table[3:41], table[41:]), target.to)
    assert_holds(target, table)


def test_what_distpair_did_not_write_is_replaced_only_on_request(target, old, new):
    target.occupy()
    status, _, error = run_cli("export", old, "--to", target.to)
    assert (status, "--overwrite" in error, target.is_as_occupied()) == (2, True, True)
    status, _, said = run_cli("export", old, "--to", target.to, "--overwrite")
    assert (status, "Exported 3 rows to " in said, target.scores()) == (0, True, OLD)
    export(new, target.to)
    assert target.scores() == NEW


def test_a_failure_half_way_leaves_the_old_rows(target, tmp_path, old, new, monkeypatch):
    monkeypatch.setattr("distpair.exporting.source.BATCH_ROWS", 4)
    run = write_run(tmp_path / "run", numbered(20), numbered(20))
    part = run / "predictions/part-00001.parquet"
    part.write_bytes(part.read_bytes().replace(b"aa", b"ab"))
    export(old, target.to)
    with pytest.raises(InputError, match=r"part-00001\.parquet is missing or damaged"):
        export(run, target.to)
    assert target.scores() == OLD
    assert not list(tmp_path.glob(".distpair/*/_distpair/*/*"))
    export(new, target.to)
    assert target.scores() == NEW


@pytest.mark.parametrize(
    "table",
    ['a"b', "x'); DROP TABLE kept; --", "two\nlines", "Public.Täble", "select", "*/ $1 ? %s"],
)
def test_a_tables_name_is_only_text(database, old, new, table):
    database.sql("CREATE TABLE kept (note text)")
    for run in (old, new):
        export(run, database.to, table=table)
    assert len(database.rows(table=table)) == 5
    assert database.rows(table="kept") == []


def test_an_applications_views_and_indexes_outlive_an_export(database, old, new):
    export(old, database.to)
    database.sql("CREATE VIEW best AS SELECT node FROM predictions WHERE rank = 1")
    database.sql("CREATE INDEX by_node ON predictions (node)")
    export(new, database.to)
    assert len(database.rows(table="best")) == 5
    database.sql("DROP INDEX by_node")
    with pytest.raises(InputError, match="view"):
        export(new, database.to, table="best", overwrite=True)


def test_a_table_that_took_the_place_of_ours_is_not_ours(database, old, new):
    export(old, database.to)
    database.sql("ALTER TABLE predictions RENAME TO kept")
    export(new, database.to)
    assert (len(database.rows(table="kept")), database.scores()) == (3, NEW)
    database.sql("DROP TABLE predictions", "CREATE TABLE predictions AS SELECT * FROM kept")
    with pytest.raises(InputError, match="--overwrite"):
        export(new, database.to)


def test_an_open_transaction_keeps_its_rows_and_does_not_hold_up_an_export(database, old, new):
    export(old, database.to)
    is_sqlite, count = not isinstance(database.to, str), "SELECT count(*) AS n FROM predictions"
    with database.connection() as run:
        run("BEGIN" if is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ")
        assert run(count) == [{"n": 3}]
        export(new, database.to)
        assert (run(count), database.scores()) == ([{"n": 3}], NEW)
        run("COMMIT")
        assert run(count) == [{"n": 5}]


def test_a_missing_driver_is_named(old, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql.dbapi", None)
    status, _, error = run_cli("export", old, "--to", "postgresql://127.0.0.1/shop")
    assert (status, "pip install 'distpair[postgres]'" in error) == (2, True)


def test_one_bad_target_does_not_stop_the_others(old, tmp_path):
    taken, free = File(tmp_path / "taken.csv"), File(tmp_path / "new/folder/free.jsonl")
    taken.occupy()
    status, _, said = run_cli("export", old, "--to", taken.to, "--to", free.to)
    assert (status, "Exported 3 rows" in said) == (2, True)
    assert (taken.is_as_occupied(), free.scores()) == (True, OLD)


@pytest.mark.parametrize("release", [STORED, STORED_0_2])
def test_a_recurring_folder_stands_for_its_latest_run(release, tmp_path):
    top = shutil.copytree(release / "recurring", tmp_path / "top", symlinks=True)
    latest, file = max(top.glob("2*Z")), File(tmp_path / "results.parquet")
    expected = distpair.open_run(latest / "score").predictions()
    assert expected != distpair.open_run(min(top.glob("2*Z")) / "score").predictions()
    for has_link in (True, False):
        if not has_link:
            (top / "latest").unlink(missing_ok=True)
        for folder in (top, top / "latest", top / "latest/score", latest):
            file.to.unlink(missing_ok=True)
            export(folder, file.to)
            assert pq.read_table(file.to).select(expected.column_names) == expected


def test_a_job_with_two_scoring_steps_needs_one_named(tmp_path):
    write_run(tmp_path / "job/score", numbered(1))
    write_run(tmp_path / "job/score-nodes", numbered(2), command="score_nodes")
    with pytest.raises(InputError, match=r"Export .*job/score or .*job/score-nodes\."):
        export(tmp_path / "job", tmp_path / "results.csv")
    assert export(tmp_path / "job/score-nodes", tmp_path / "results.csv") == 2


@pytest.mark.parametrize(
    ("run", "flags", "message"),
    [
        ("evaluate", "--to a.csv", "has no predictions"),
        ("graph", "--to a.csv", "has no predictions"),
        ("unfinished", "--to a.csv", "Run the same command again"),
        ("inputs", "--to a.csv", "no manifest.json"),
        ("missing", "--to a.csv", "no manifest.json"),
        ("score", "--to a.xlsx", "End its name in .csv"),
        ("score", "--to a.csv.gz", "End its name in .csv"),
        ("score", "--to a.csv/", "End its name in .csv"),
        ("score", "--to=", "empty"),
        ("score", "--to sqlite:///a.db", "by its path"),
        ("score", "--to a.csv --table best", "a file has no tables"),
        ("score", "--to a.db --schema app", "only PostgreSQL has schemas"),
        ("score", "--to a.db --table=", "not empty"),
        ("score", "--to a.db --table a\0b", "no NUL"),
        ("score", "--to a.db --table SQLite_master", "keeps names such as"),
        ("score", "--to a.csv b.csv", "--to before each target"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, monkeypatch, run, flags, message):
    monkeypatch.chdir(tmp_path)
    status, _, error = run_cli("export", STORED_0_2 / run, *flags.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in error
