"""A run's predictions as pandas, and as a lazy Dask DataFrame."""

import gc
import os
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow.compute as pc
import pytest
from distributed import Client

import distpair
from distpair.runs import frames

GRAPH = nx.relabel_nodes(nx.karate_club_graph(), lambda node: node + 2**60)
FIRST = 2**60


@pytest.fixture(scope="module")
def run():
    return distpair.score(GRAPH, methods=["pa", "js", "aa"], top_k=3, workers=1)


@pytest.fixture(autouse=True)
def _a_partition_for_each_part(monkeypatch):
    monkeypatch.setattr(frames, "_PARTITION_BYTES", 0)


def records(frame: pd.DataFrame) -> list[dict]:
    return frame.to_dict("records")


@pytest.mark.parametrize(
    "filters",
    [
        {},
        {"method": "js"},
        {"methods": ["aa", "pa"], "where": pc.field("rank") == 1},
        {"seed": FIRST},
        {"seed": (FIRST + 1, FIRST)},
        {"where": pc.field("score") < 0},
    ],
)
def test_frames_hold_the_rows_of_predictions(run, filters):
    expected, lazy = run.predictions(**filters).to_pylist(), run.to_dask(**filters)
    assert records(run.to_pandas(**filters)) == records(lazy.compute()) == expected
    assert lazy.dtypes.equals(lazy.compute().dtypes)
    assert lazy["node"].compute().tolist() == [row["node"] for row in expected]
    assert len(lazy) == len(expected)


def test_parts_of_other_methods_are_not_read(run):
    parts = [run.to_dask(method).npartitions for method in ("pa", "js", "aa")]
    assert sum(parts) == run.to_dask().npartitions


def test_a_null_column_of_integer_ids_has_the_type_that_the_frame_declares():
    lazy = distpair.score_nodes(GRAPH, method="cn", workers=1).to_dask()
    assert lazy.dtypes["v"] == lazy.compute().dtypes["v"] == pd.Int64Dtype()


def test_a_damaged_part_is_refused_or_left_out(tmp_path):
    run = distpair.score(GRAPH, tmp_path, methods=["pa", "js"], workers=1)
    lazy = run.to_dask()
    max((tmp_path / "predictions").glob("*.parquet")).write_bytes(b"damaged")
    with pytest.raises(distpair.InputError, match="missing or damaged"):
        lazy.compute()
    rest = distpair.open_run(tmp_path, allow_incomplete=True)
    assert records(rest.to_dask().compute()) == rest.predictions().to_pylist()


def test_a_frame_keeps_its_temporary_folder():
    run = distpair.score(GRAPH, method="pa", top_k=1, workers=1)
    path, ranks = Path(run.path), run.to_dask()["rank"] + 1
    del run
    gc.collect()
    assert ranks.sum().compute() == 2 * len(GRAPH.edges)
    del ranks
    gc.collect()
    assert not path.exists()


def test_without_pandas_the_error_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setattr(frames, "find_spec", lambda _: None)
    for convert in run.to_pandas, run.to_dask:
        with pytest.raises(distpair.InputError, match=r"distpair\[pandas\]"):
            convert()


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs /proc")
def test_workers_that_cannot_see_the_folder_read_it_through_the_client(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    out = "/proc/self/cwd/run"  # This leads each process to its own working directory.
    run = distpair.score(GRAPH, out, methods=["pa", "js"], workers=1)
    lazy, expected = run.to_dask(where=pc.field("rank") < 3), run.to_pandas().query("rank < 3")
    with Client(cluster.address) as client:
        assert not any(client.run(os.path.exists, out).values())
        assert records(lazy.compute()) == records(expected)
        persisted = distpair.score(GRAPH, method="pa", top_k=1, workers=1).to_dask().persist()
        gc.collect()
        assert len(persisted.compute()) == len(GRAPH.edges)
