"""A Dask DataFrame may be any input, persisted or not, and each partition is computed once."""

from collections import Counter

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import distpair
from distpair.cluster.embedded import embedded_client

EDGES = pd.DataFrame(np.random.default_rng(0).integers(30, size=(120, 2)), columns=["u", "v"])
EDGES = EDGES[EDGES.u != EDGES.v]
TIMED = EDGES.assign(time=range(len(EDGES)))
LOG = TIMED.rename(columns={"u": "basket", "v": "item"}).assign(basket=TIMED.time // 4)
NODES = pd.DataFrame({"id": range(30), "label": [f"node {id}" for id in range(30)]})
SEED, PARTITIONS = EDGES.iloc[0].tolist(), 4
AS_LOG = {"group_column": "basket", "member_column": "item", "time_column": "time"}
READS = Counter[int]()


def read(part: tuple[int, pd.DataFrame]) -> pd.DataFrame:
    READS[part[0]] += 1
    return part[1]


def counted(table: pd.DataFrame) -> dd.DataFrame:
    """A frame whose every partition depends on every one that is read."""
    parts = [(number, table[number::PARTITIONS]) for number in range(PARTITIONS)]
    return dd.from_map(read, parts, meta=table[:0]).shuffle(table.columns[0])


def rows(run):
    return run.predictions().sort_by([("u", "ascending"), ("v", "ascending")]).to_pylist()


USES = {
    "stats": (EDGES, lambda table: distpair.stats(table)["triangles"]),
    "prepare": (EDGES, lambda table: distpair.prepare(table)["triangles"]),
    "predict": (EDGES, lambda table: distpair.predict(table, *SEED, method="pa")),
    "window": (TIMED, lambda table: distpair.stats(table, window=50)["edges"]),
    "local window": (TIMED, lambda table: distpair.Graph(table, window=20).ids),
    "log": (LOG, lambda table: distpair.stats(table, window=50, **AS_LOG)["group_sizes"]),
    "local log": (LOG, lambda table: distpair.Graph(table, window=20, **AS_LOG).ids),
    "nodes": (NODES, lambda table: distpair.predict(EDGES, *SEED, method="pa", nodes=table)),
    "seeds": (EDGES, lambda table: rows(distpair.score(EDGES, method="pa", seeds=table))),
    "series": (EDGES[:9], lambda table: distpair.predict(EDGES, *SEED, targets=table["v"])),
    "test": (
        EDGES[80:],
        lambda table: distpair.evaluate(
            EDGES[:80], method="pa", test=table, skip_known=True
        ).metrics(),
    ),
}


@pytest.mark.parametrize("name", USES)
def test_each_partition_is_computed_once(name):
    table, use = USES[name]
    READS.clear()
    assert use(counted(table)) == use(table)
    assert dict.fromkeys(range(PARTITIONS), 1) == READS


@pytest.fixture(scope="module")
def holder():
    with embedded_client(1) as client:
        yield client


@pytest.mark.parametrize("name", ["stats", "predict", "nodes", "test"])
def test_a_frame_that_another_cluster_holds_is_fetched_from_there(holder, name):
    table, use = USES[name]
    with holder.as_current():
        persisted = holder.persist(counted(table))
    assert use(persisted) == use(table)


def test_a_frame_that_is_persisted_on_the_active_cluster_stays_there(holder):
    with Client(holder.cluster) as client:
        READS.clear()
        persisted = counted(EDGES).persist()
        shuffled = persisted[persisted.u != persisted.v].drop_duplicates()
        expected = distpair.stats(EDGES, workers=1)["triangles"]
        assert distpair.stats(shuffled)["triangles"] == expected
        assert distpair.stats(shuffled, workers=1)["triangles"] == expected
        assert len(persisted) == len(EDGES)
        assert READS.total() == PARTITIONS
        future = client.submit(pd.DataFrame.copy, EDGES)
        for part in future, dask.delayed(pd.DataFrame.copy)(future):
            frame = dd.from_delayed([part], meta=EDGES[:0])
            assert distpair.stats(frame, workers=1)["triangles"] == expected
    with pytest.raises(distpair.InputError, match="cluster that no longer holds it"):
        distpair.stats(persisted)
