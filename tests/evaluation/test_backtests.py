"""Backtests, `links` by time, and a later snapshot as the test file."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.errors import InputError
from distpair.evaluation.cuts import Cut
from distpair.evaluation.splits import temporal_split
from distpair.graph.annotations import Annotations, Occurrences
from distpair.graph.csr import Csr
from tests.commands import run_cli
from tests.evaluation.logs import COLUMNS, DAY, START, random_groups, table_of
from tests.shared_data import shared_file

GROUPS = random_groups()
LOG = table_of(GROUPS)
LATEST = max(time for _, time in GROUPS.values())
WEEKLY = {"cuts": 3, "period": "7d", "trials": "all"}


def random_edges(count=900):
    """Rows of (source, target, time) with repeats, at the times 0 to 29. The last is a repeat."""
    rng = np.random.default_rng(0)
    source = rng.integers(60, size=count)
    target = (source + rng.integers(1, 12, size=count)) % 60
    rows = [*zip(source.tolist(), target.tolist(), (np.arange(count) % 29).tolist(), strict=True)]
    return [*rows, (*rows[0][:2], 29)]


def edge_table(rows):
    return pa.table(list(zip(*rows, strict=True)), names=["source", "target", "time"])


ROWS = random_edges()
EDGES = edge_table(ROWS)


@pytest.fixture(scope="module")
def evaluate(cluster, tmp_path_factory):
    def run(edges, **options):
        return distpair.evaluate(edges, tmp_path_factory.mktemp("run"), client=cluster, **options)

    return run


@pytest.fixture(scope="module")
def weekly(evaluate):
    return evaluate(LOG, protocol="groups", methods="vote", **WEEKLY, **COLUMNS)


def rows_of(table, **wanted):
    return [row for row in table.to_pylist() if wanted.items() <= row.items()]


def notices(run):
    return " ".join(run.manifest["notices"])


def test_each_date_tests_the_groups_of_its_period(weekly):
    by_date = rows_of(weekly.table("backtest"), method="count", metric="mrr")
    dates = [LATEST - weeks * 7 * DAY for weeks in (3, 2, 1)]
    assert [row["date"] for row in by_date] == [datetime.fromtimestamp(d, UTC) for d in dates]
    for date, row in zip(dates, by_date, strict=True):
        known = frozenset().union(*(members for members, time in GROUPS.values() if time < date))
        trials = rows_of(weekly.table("trials"), date=row["date"], method="count", k=5)
        assert {trial["group"] for trial in trials} == {
            id
            for id, (members, time) in GROUPS.items()
            if date <= time < date + 7 * DAY and 3 <= len(members) <= 25 and members <= known
        }
        assert row["value"] == pytest.approx(np.mean([trial["mrr"] for trial in trials]))
    [overall] = rows_of(weekly.metrics(), method="count", metric="mrr")
    values, counts = ([row[name] for row in by_date] for name in ("value", "trials"))
    assert overall["value"] == pytest.approx(np.average(values, weights=counts))
    assert "Date by date" in Path(weekly.report).read_text(encoding="utf-8")


@pytest.mark.parametrize("protocol", ["temporal", "links"])
def test_a_date_gives_what_the_rows_up_to_its_end_would_give(evaluate, protocol):
    options = {"protocol": protocol, "methods": "aa", "trials": "all", "count_repeats": True}
    backtest = evaluate(EDGES, cuts=2, period=8, **options).table("backtest")
    assert backtest["date"].unique().to_pylist() == [13, 21]  # The latest row is a repeat.
    assert backtest["method"].unique().to_pylist() == ["aa", "popular"]
    past, later = ([row for row in ROWS if row[2] in span] for span in (range(13), range(13, 21)))
    alone = evaluate(
        edge_table(past),
        test=[row[:2] for row in later],
        skip_known=True,
        by_time=True,
        **options | {"methods": ["aa", "popular"]},
    )
    first = backtest.filter(pc.field("date") == 13)
    assert first["value"].to_pylist() == pytest.approx(alone.metrics()["value"].to_pylist())
    assert first["trials"] == alone.metrics()["trials"]


@pytest.mark.parametrize(("stop", "weight"), [(None, 1), (9, 2)])
def test_a_repeat_between_the_last_new_edge_and_the_cut_counts_only_in_a_backtest(stop, weight):
    path = Csr.from_edges(4, np.array([[0, 1], [1, 2], [2, 3]]), np.array([3.0, 1.0, 1.0]))
    rows = Occurrences(np.array([0, 3, 4, 5]), np.array([1, 3, 5, 2, 5]), np.ones(5))
    training = temporal_split(path, Annotations(np.array([1, 2, 5]), rows), Cut(5, stop)).training
    assert training.by_edge(training.weights).tolist() == [weight, 1]


def test_until_and_window_choose_the_rows_of_a_backtest(evaluate):
    options = {"protocol": "groups", "methods": "vote", "cuts": 2, "period": timedelta(days=5)}
    until = START + 40 * DAY
    inside = {id: group for id, group in GROUPS.items() if until - 20 * DAY <= group[1] < until}
    narrowed = evaluate(LOG, until="2023-12-25", window="20d", **options, **COLUMNS)
    assert narrowed.table("backtest") == evaluate(table_of(inside), **options, **COLUMNS).table(
        "backtest"
    )


def test_dates_without_trials_are_named_and_left_out(evaluate):
    run = evaluate(LOG, protocol="groups", methods="count", cuts=3, period="30d", **COLUMNS)
    by_date = rows_of(run.table("backtest"), method="count", metric="mrr")
    assert [row["value"] is None for row in by_date] == [True, True, False]
    assert "2 of the 3 dates had nothing to predict" in notices(run)
    assert "Only one date has trials" in notices(run)


def test_a_group_that_spans_the_cut_is_counted(evaluate):
    early = next(id for id, (_, time) in GROUPS.items() if time < START + DAY)
    log = pa.concat_tables([LOG, table_of({early: ({30}, LATEST)})])
    run = evaluate(log, protocol="groups", methods="count", **COLUMNS)
    assert run.manifest["counts"]["unfinished_groups"] == 1
    assert "the methods saw those later members" in notices(run)


def test_links_by_time_by_hand(evaluate):
    # Three, two and one users have liked x, y and z. Then d, who liked only w, likes x and z.
    past = [*(("a", item) for item in "xyz"), ("b", "x"), ("b", "y"), ("c", "x"), ("d", "w")]
    rows = [(*pair, 1) for pair in past] + [("d", "x", 2), ("d", "z", 2), ("new", "x", 2)]
    options = {"protocol": "links", "by_time": True, "methods": "popular", "top_k": 2}
    run = evaluate(edge_table(rows), bipartite=True, **options)
    assert {row["metric"]: row["value"] for row in run.metrics().to_pylist()} == pytest.approx(
        {
            "ndcg": 1 / (1 + 1 / np.log2(3)),
            "precision": 0.5,
            "recall": 0.5,
            "success": 1,
            "auc": 0.5,
        }
    )
    assert run.manifest["counts"]["new_node_edges"] == 1


def test_links_by_time_equal_the_same_split_given_as_a_file(evaluate):
    options = {"protocol": "links", "bipartite": True, "methods": "single", "train_share": 0.75}
    run = evaluate(shared_file("cases/likes-timed.csv"), by_time=True, **options)
    [auc] = rows_of(run.metrics(), method="single", metric="auc")
    assert (auc["value"], auc["trials"]) == pytest.approx((0.875, 8))


def test_links_at_random_says_that_it_ignores_a_named_column_of_times(evaluate):
    assert "give --by-time" in notices(
        evaluate(EDGES, protocol="links", methods="aa", time_column="time")
    )


def test_the_next_snapshot_can_be_the_test_file(evaluate):
    old = sorted({tuple(sorted(row[:2])) for row in ROWS if row[2] < 13})
    new = sorted({tuple(sorted(row[:2])) for row in ROWS} - set(old))
    snapshot = [*old, *new, (0, 99)]
    run = evaluate(old, test=snapshot, skip_known=True, methods="aa")
    assert run.metrics() == evaluate(old, test=new, methods="aa").metrics()
    assert run.manifest["counts"]["known_test_edges"] == len(old)
    with pytest.raises(InputError, match="give --skip-known"):
        evaluate(old, test=old + new, methods="aa")
    with pytest.raises(InputError, match="has every test edge already"):
        evaluate(old, test=old, skip_known=True, methods="aa")


@pytest.mark.slow
def test_the_command_line_and_a_recurring_job(weekly, tmp_path):
    pq.write_table(LOG, log := tmp_path / "log.parquet")
    flags = "--group-column group --member-column node --protocol groups --method vote --workers 1"
    flags += " --cuts 3 --period 7d --trials all"
    command = "evaluate", log, "--out", tmp_path / "run", *flags.split()
    assert "Dates: 3, from 2023-12-13" in run_cli(*command, "--dry-run").out
    printed = run_cli(*command).out
    assert all(f"\n2023-12-{day} " in printed for day in (13, 20, 27))
    next((tmp_path / "run/trials").iterdir()).unlink()
    assert run_cli(*command).out == printed

    (tmp_path / "job.toml").write_text(
        f"edges = {json.dumps(str(log))}\nout = 'job'\n[input]\ngroup_column = 'group'\n"
        "member_column = 'node'\n[cluster]\nworkers = 1\n[recurring]\n"
        "[[evaluate]]\nprotocol = 'groups'\nmethods = ['vote']\ncuts = 3\nperiod = '7d'\n"
        "trials = 'all'\nalerts = [{ method = 'popular', metric = 'mrr', worse_than = 'vote' }]\n"
    )
    outcome = run_cli("run", tmp_path / "job.toml")
    assert (outcome.status, "worse than vote's" in outcome.out + outcome.err) == (3, True)
    for folder in (tmp_path / "run", min(tmp_path.glob("job/**/evaluate-groups"))):
        assert distpair.open_run(folder).table("backtest") == weekly.table("backtest")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": None}, "both --cuts and --period"),
        ({"cuts": 0}, "between 1 and"),
        ({"period": 0}, "longer than 0"),
        ({"period": "7d"}, "neither dates nor Unix times"),
        ({"period": 50}, "Give a shorter --period"),
        ({"protocol": "holdout"}, "takes no --cuts"),
        ({"train_share": 0.5}, "neither a test file nor a training share"),
        ({"skip_known": True}, "applies to a test file"),
        ({"edges": EDGES.drop_columns("time")}, "time"),
    ],
)
def test_refusals(evaluate, options, message):
    given = {"edges": EDGES, "protocol": "links", "methods": "aa", "cuts": 2, "period": 5}
    with pytest.raises(InputError, match=message):
        evaluate(**given | options)
