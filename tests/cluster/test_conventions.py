"""The Python functions follow Dask's conventions: the active client, and an optional `out`."""

import asyncio
import gc
import os
import pickle
from pathlib import Path

import networkx as nx
import pytest
from distributed import Client

import distpair
from distpair.cluster import probes
from distpair.cluster.connect import connect
from distpair.cluster.embedded import embedded_client
from distpair.options.cluster import ClusterOptions

PATH = nx.path_graph(5)
UNUSED = "The active Dask client is not used, because "


@pytest.fixture
def active():
    with embedded_client(1) as own, Client(own.cluster) as client:
        yield client


def chosen(**options) -> str:
    with connect(ClusterOptions(**options)) as cluster:
        return "embedded" if cluster.is_embedded else cluster.address


def test_the_active_client_is_used_unless_another_cluster_is_named(active, caplog):
    assert chosen() == active.scheduler.address
    assert chosen(workers=1) == "embedded"
    assert active.status == "running"
    assert Client.current() is active
    assert UNUSED not in caplog.text


def test_workers_of_another_version_leave_the_job_to_the_embedded_cluster(
    active, caplog, monkeypatch
):
    monkeypatch.setattr(probes, "__version__", "9.9")
    assert distpair.stats(PATH)["edges"] == 4
    assert f"{UNUSED}the worker at" in caplog.text
    assert "runs on an embedded cluster" in caplog.text
    with pytest.raises(distpair.InputError, match="has distpair version"):
        distpair.stats(PATH, client=active)


def test_an_active_client_without_workers_is_passed_over(active, caplog):
    active.retire_workers(list(active.nthreads()), close_workers=False, remove=True)
    assert chosen(worker_timeout=0) == "embedded"
    assert "has had no workers" in caplog.text


def test_workers_without_room_for_distpair_are_passed_over(active, caplog):
    active.cluster.workers["embedded"].memory_manager.memory_pause_fraction = False
    active.cluster.workers["embedded"].memory_manager.memory_limit = 2**20
    assert chosen() == "embedded"
    assert f"{UNUSED}distpair needs about" in caplog.text


def test_a_task_does_not_wait_for_its_own_cluster(active, caplog):
    assert active.submit(chosen).result() == "embedded"  # The task holds the only thread.
    assert f"{UNUSED}a task" in caplog.text


def test_an_asynchronous_client_is_passed_over(active, caplog):
    async def choose():
        async with Client(active.scheduler.address, asynchronous=True):
            return chosen()

    assert asyncio.run(choose()) == "embedded"
    assert f"{UNUSED}it is asynchronous" in caplog.text


def test_without_out_the_folder_lasts_as_long_as_the_run():
    run = distpair.score(PATH, methods="pa", seeds=[(0, 1)], workers=1)
    path = Path(run.path)
    assert pickle.loads(pickle.dumps(run)).predictions().equals(run.predictions())
    gc.collect()
    assert run.predictions()["node"].to_pylist() == [3, 4]
    del run
    gc.collect()
    assert not path.exists()


def test_a_graph_that_is_prepared_without_out_lasts_as_long_as_its_users():
    prepared = distpair.prepare(PATH, workers=1)
    path, graph = Path(os.fspath(prepared)), distpair.Graph(prepared)
    assert distpair.stats(prepared, workers=1) == prepared
    del prepared
    gc.collect()
    assert graph.predict(0, 1, method="pa")["node"].to_pylist() == [3, 4]
    assert path.exists()
    del graph
    gc.collect()
    assert not path.exists()


def test_a_failure_leaves_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(distpair.InputError):
        distpair.evaluate(tmp_path / "absent.csv", protocol="loeto", workers=1)
    assert not list(tmp_path.glob("distpair-*"))


def test_the_scheduler_knows_tasks_by_what_they_do(active):
    distpair.score(distpair.prepare(PATH), methods=["pa", "pairseed"])
    names = set(active.cluster.scheduler.task_prefixes)
    assert names >= {"prepare_reading", "build_scorer", "score_attachment", "score_pagerank"}
    assert not names & {"task", "run_batch", "of", "len", "replace"}
