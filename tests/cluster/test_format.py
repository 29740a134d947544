"""The run folder as other programs must be able to read it."""

import pickle
from pathlib import Path

import dask.dataframe
import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.core import plan as sharding
from distpair.errors import InputError
from tests.cluster.gate import SMALL_SHARDS
from tests.cluster.jobs import in_order, parts, rows, score

COLUMNS = ["method", "u", "v", "rank", "node", "score"]


@pytest.mark.parametrize("ids", ["integers", "text"])
def test_predictions_open_as_they_are_in_other_tools(edges, tmp_path, small_shards, ids):
    graph = pq.read_table(edges)
    if ids == "text":
        graph = pa.table({end: [f"n{node}" for node in graph[end]] for end in graph.column_names})
    expected = in_order(score(graph, tmp_path, sample=40).predictions())
    path = tmp_path / "predictions"
    assert expected.column_names == COLUMNS
    assert {file.suffix for file in path.iterdir()} == {".parquet"}
    for frame in (
        pq.read_table(path).to_pandas(),
        pd.read_parquet(path),
        dask.dataframe.read_parquet(path).compute(scheduler="sync"),
        duckdb.read_parquet(f"{path}/*.parquet").df(),
    ):
        assert frame.sort_values(COLUMNS[:4]).to_dict("records") == expected.to_pylist()


def test_a_rerun_that_cuts_its_shards_otherwise_counts_no_row_twice(
    edges, tmp_path, undisturbed, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(sharding, "SHARD_SECONDS", SMALL_SHARDS)
        score(edges, tmp_path, workers=1)
    many = len(parts(tmp_path))
    run = score(edges, tmp_path, workers=1)
    assert len(parts(tmp_path)) < many
    assert rows(tmp_path) == in_order(run.predictions()) == undisturbed


def test_nothing_in_a_run_folder_is_unpickled(edges, tmp_path):
    class Witness:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    out = tmp_path / "run"
    expected = score(edges, out, sample=5).predictions()
    for path in [path for path in out.rglob("*") if path.is_file()]:
        if path.name != "manifest.json":
            path.write_bytes(pickle.dumps(Witness()))
    with pytest.raises(InputError):
        distpair.open_run(out)
    assert score(edges, out, sample=5).predictions() == expected
    assert not (tmp_path / "unpickled").exists()
