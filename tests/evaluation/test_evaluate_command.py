"""`evaluate` as a job: its command line, its errors, its workers and its resuming."""

import json
import re
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

from distpair import InputError, RunError, evaluate, open_run
from distpair.core import plan as sharding
from distpair.methods import rounding
from distpair.methods.pagerank.certified import CertifiedFamily
from distpair.pipeline import splits as evaluate_splits
from tests.commands import run_cli
from tests.evaluation.graphs import clustered_edges, history

EDGES = np.random.default_rng(0).permutation(clustered_edges(80))
TABLES = ("metrics", "comparison", "trials", "examples")
DTYPES = set()


@pytest.fixture
def edges_file(tmp_path):
    np.savetxt(tmp_path / "edges.txt", EDGES, fmt="%d")
    return tmp_path / "edges.txt"


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(sharding, "_SHORTEST_SECONDS", 0)


def tables(run):
    return [run.table(name) for name in TABLES]


def test_the_command_prints_the_table_that_it_stores(edges_file, tmp_path):
    flags = "--protocol holdout --method pa --method trpr --top-k 3 --trials all --train-share 0.6"
    status, out, _ = run_cli("evaluate", edges_file, "--out", tmp_path / "run", *flags.split())
    assert status == 0
    run = open_run(tmp_path / "run")
    success = [row for row in run.metrics().to_pylist() if row["metric"] == "success"]
    printed = re.findall(r"^(\w+) +([\d.]+)\*? +\[([\d.]+), ([\d.]+)\]", out, re.MULTILINE)
    assert printed == [
        (row["method"], *(f"{row[key]:.3f}" for key in ("value", "low", "high")))
        for row in sorted(success, key=lambda row: -row["value"])
    ]
    counts = run.manifest["counts"]
    assert counts["train_share"] == pytest.approx(0.6, abs=0.005)
    assert f"Eligible: {counts['trials']} of {counts['training_edges']} training edges" in out


def note_dtypes(monkeypatch=None):
    """Let this process solve small graphs in float32, and note the types that it solves in."""
    change, dtype = monkeypatch.setattr if monkeypatch else setattr, CertifiedFamily.dtype
    change(rounding, "SMALL_GRAPH_EDGES", 0)
    change(CertifiedFamily, "dtype", lambda *both: DTYPES.add(dtype(*both)) or dtype(*both))


def take_dtypes():
    return {DTYPES.pop() for _ in range(len(DTYPES))}


@pytest.mark.usefixtures("small_shards")
@pytest.mark.slow
def test_worker_processes_give_the_same_tables_as_one_thread(cluster, tmp_path, monkeypatch):
    edges = clustered_edges(650)
    note_dtypes(monkeypatch)
    processes = LocalCluster(n_workers=2, threads_per_worker=2, dashboard_address="127.0.0.1:0")
    with processes, Client(processes) as client:
        client.run(note_dtypes)
        for protocol in ("holdout", "loeto", "links"):
            design = {"protocol": protocol, "trials": 40, "repeats": 2}
            alone = evaluate(edges, tmp_path / protocol / "one", client=cluster, **design)
            shared = evaluate(edges, tmp_path / protocol / "four", client=client, **design)
            assert len(list((tmp_path / protocol / "four/trials").iterdir())) > 4
            assert np.float32 in take_dtypes()
            assert np.float32 in set().union(*client.run(take_dtypes).values())
            assert tables(shared) == tables(alone)


@pytest.mark.usefixtures("small_shards")
def test_a_failed_run_resumes_with_the_trials_that_are_left(cluster, tmp_path, monkeypatch):
    def run(name):
        design = {"protocol": "holdout", "methods": ["aa", "trpr"], "trials": 48, "repeats": 2}
        return evaluate(EDGES, tmp_path / name, client=cluster, **design)

    expected, measure, calls = tables(run("whole")), evaluate_splits.measure_trials, []

    def measure_until(limit):
        def measure_or_fail(*arguments):
            if len(calls) == limit:
                raise RunError("the power went")
            calls.append(arguments)
            return measure(*arguments)

        calls.clear()
        monkeypatch.setattr(evaluate_splits, "measure_trials", measure_or_fail)

    measure_until(4)
    with pytest.raises(RunError, match="the power went"):
        run("cut")
    assert json.loads((tmp_path / "cut/manifest.json").read_text())["status"] == "failed"
    measure_until(2)
    assert tables(run("cut")) == expected
    measure_until(0)
    assert tables(run("cut")) == expected

    next((tmp_path / "cut/trials").iterdir()).write_bytes(b"damaged")
    (tmp_path / "cut/metrics.parquet").unlink()
    measure_until(1)
    assert tables(run("cut")) == expected


def test_a_method_has_the_same_trials_whatever_runs_beside_it(cluster, tmp_path):
    design = {"protocol": "holdout", "trials": 20, "client": cluster}
    alone = evaluate(EDGES, tmp_path / "alone", methods="mul", **design).table("trials")
    beside = evaluate(EDGES, tmp_path / "all", **design).table("trials")
    assert beside.filter(pa.compute.field("method") == "mul") == alone


def test_times_may_be_numbers_timestamps_or_dates(cluster, tmp_path):
    numbers = history(EDGES)
    days = [datetime(2019, 12, 1) + timedelta(days) for days in range(len(EDGES))]
    pq.write_table(numbers.set_column(2, "created_at", pa.array(days)), tmp_path / "stamps.parquet")
    dates = numbers.set_column(2, "met", pa.array(f"{day:%Y-%m-%d}" for day in days))
    pyarrow.csv.write_csv(
        dates.add_column(2, "time", [-np.arange(len(days))]), tmp_path / "dates.csv"
    )

    def run(edges, name, **keywords):
        design = {"protocol": "temporal", "methods": "aa", "client": cluster}
        return tables(evaluate(edges, tmp_path / name, **design, **keywords))

    expected = run(numbers, "numbers")
    assert run(tmp_path / "stamps.parquet", "stamps") == expected
    assert run(tmp_path / "dates.csv", "dates", time_column="met") == expected


def test_trials_that_differ_from_those_asked_for_are_noted(cluster, tmp_path):
    days = history(EDGES).set_column(2, "time", [np.arange(len(EDGES)) * 5 // len(EDGES) // 3])
    run = evaluate(days, tmp_path, protocol="temporal", methods="pa", repeats=2, client=cluster)
    counts, notices = run.manifest["counts"], " ".join(run.manifest["notices"])
    assert counts["repeats"] == 1
    assert f"Only {counts['eligible_edges']} of the 1,000 trials" in notices
    assert "takes 60% of the edges, not 70%" in notices


@pytest.mark.parametrize("protocol", ["holdout", "temporal", "loeto", "links"])
def test_nothing_to_predict_is_an_error_and_leaves_the_folder_free(cluster, tmp_path, protocol):
    with pytest.raises(InputError, match=r"nothing to predict: .*\. Try "):
        evaluate(history(nx.star_graph(20).edges), tmp_path, protocol=protocol, client=cluster)
    assert not (tmp_path / "metrics.parquet").exists()
    assert evaluate(EDGES, tmp_path, protocol="loeto", methods="pa", client=cluster).metrics()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--protocol temporal", "has no time column"),
        ("--protocol holdut", "Did you mean 'holdout'"),
        ("--protocol links --method mul", "single, sum, max, star, trpr"),
        ("--protocol holdout --method star", "unknown method 'star'"),
        ("--protocol holdout --trials many", "whole number or 'all'"),
        ("--protocol holdout --trials 0", "trials must be at least 1"),
        ("--protocol holdout --repeats 0", "repeats must be at least 1"),
        ("--protocol holdout --top-k 0", "top-k must lie between"),
        ("--protocol holdout --train-share 70", "between 0 and 1"),
        ("--protocol holdout --train-share 0.001", "nothing to predict"),
        ("--protocol loeto --train-share 0.5", "loeto has no training share"),
        ("--protocol links --epsilon 0.001", "epsilon applies only to"),
    ],
)
def test_bad_requests_name_their_cause(edges_file, tmp_path, flags, message):
    status, out, err = run_cli("evaluate", edges_file, "--out", tmp_path / "run", *flags.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("evaluate --protocol holdout --trials 20 --repeats 3", "Trials: 60 of holdout"),
        ("diagnose --sample 3", "Seeds: 3, for 200 iterations"),
    ],
)
def test_a_dry_run_estimates_and_writes_nothing(edges_file, tmp_path, command, expected):
    status, out, _ = run_cli(*command.split(), edges_file, "--out", tmp_path / "run", "--dry-run")
    assert status == 0
    assert expected in out
    assert re.search(r"Time: about \d", out)
    assert not (tmp_path / "run").exists()
