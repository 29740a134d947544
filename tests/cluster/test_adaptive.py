"""Clusters that start their workers only when there is work."""

import sys

import pytest
from distributed import LocalCluster

import distpair
from distpair.cluster.connect import connect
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
            connected.share(Folder(tmp_path / "run"))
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
def test_a_late_joiner_with_another_folder_writes_to_the_clients(
    shared_cluster, tmp_path, monkeypatch
):
    shared_cluster.set_workers(1)
    ours, folder = shared_cluster.home, Folder(f"{OWN_DISK}/late")
    monkeypatch.chdir(ours)
    (tmp_path / "late").mkdir()
    with connect(ClusterOptions(scheduler=shared_cluster.address)) as connected:
        connected.share(folder)
        [first] = connected.workers
        monkeypatch.setattr(shared_cluster, "home", tmp_path)
        worker = shared_cluster.add_worker()
        try:
            wait_until(lambda: connected.refresh() and len(connected.workers) == 2)
            [late] = set(connected.workers) - {first}
            connected.result(connected.submit(folder.write, "file", b"text", worker=late))
        finally:
            kill(worker)
    assert (ours / "late/file").read_bytes() == b"text"
    assert not list((tmp_path / "late").iterdir())


def test_workers_load_the_libraries_before_their_first_task(shared_cluster):
    shared_cluster.set_workers(0)
    shared_cluster.add_worker()
    module = distpair.score.__module__
    with connect(ClusterOptions(scheduler=shared_cluster.address)) as connected:
        loaded = connected.submit(lambda: module in sys.modules)
        assert connected.result(loaded)
