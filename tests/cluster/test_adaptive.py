"""Clusters that start their workers only when there is work."""

import sys

import pytest
from distributed import LocalCluster

import distpair
from distpair.cluster.connect import connect
from distpair.errors import RunError
from distpair.options.cluster import ClusterOptions
from distpair.storage.folder import Folder
from tests.cluster.jobs import in_background
from tests.cluster.processes import PATIENCE, ROOT, kill, wait_until
from tests.cluster.toy_shards import nap_while, run_calls

OWN_DISK = "/proc/self/cwd"  # leads each process to its own working directory


@pytest.mark.slow
def test_an_adaptive_cluster_starts_from_zero_and_grows(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (slow := tmp_path / "slow").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, threads_per_worker=1, local_directory=tmp_path, **loopback
    ) as local:
        local.adapt(minimum=0, maximum=3)
        assert not local.scheduler.workers
        options = ClusterOptions(scheduler=local.scheduler_address, worker_timeout=PATIENCE)
        with connect(options) as connected:
            connected.require_output(Folder(tmp_path / "run"))
            connected.require_memory(10**8, 10**8, "this", "Use less.")
            assert len(connected.workers) == 1
            calls = [(nap_while, slow, 0.5)] * 600
            running = in_background(run_calls, connected, tmp_path / "run", calls)
            wait_until(lambda: running.done() or len(connected.workers) == 3)
            assert not running.done()
            slow.unlink()
            assert len({fact["pid"] for fact in running.result(PATIENCE)}) == 3
        wait_until(lambda: not local.scheduler.tasks)
    assert not list((tmp_path / "run").glob(".*"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("what", ["input", "output"])
def test_a_late_joiner_must_see_the_files(shared_cluster, tmp_path, monkeypatch, what):
    shared_cluster.set_workers(1)
    monkeypatch.chdir(shared_cluster.home)
    (shared_cluster.home / "edges.csv").touch()
    with connect(ClusterOptions(scheduler=shared_cluster.address)) as connected:
        if what == "input":
            connected.require_inputs([f"{OWN_DISK}/edges.csv"], {})
        else:
            connected.require_output(Folder(f"{OWN_DISK}/late"))
        monkeypatch.setattr(shared_cluster, "home", tmp_path)
        worker = shared_cluster.add_worker()
        try:
            with pytest.raises(RunError, match=f"just joined, cannot see the {what}"):
                wait_until(lambda: connected.refresh() and False)
        finally:
            kill(worker)


def test_workers_load_the_libraries_before_their_first_task(shared_cluster):
    shared_cluster.set_workers(0)
    shared_cluster.add_worker()
    module = distpair.score.__module__
    with connect(ClusterOptions(scheduler=shared_cluster.address)) as connected:
        loaded = connected.submit(lambda: module in sys.modules)
        assert connected.result(loaded)
