import asyncio
import logging
import os
import socket
import threading

import dask
import psutil
import pyarrow as pa
import pytest

from distpair.cluster import progress
from distpair.cluster.connect import connect
from distpair.errors import InputError, RunError
from distpair.execution import memory
from distpair.execution.executor import Shard, ShardOutput
from distpair.execution.store import FolderStore
from distpair.options.cluster import ClusterOptions
from distpair.runs.format import read_manifest
from distpair.storage.folder import Folder
from distpair.storage.lock import LockedFolder
from tests.cluster.toy_runs import begin, contents, flip_a_bit

performed: list[str] = []


@pytest.fixture(scope="module")
def cluster():
    with connect(ClusterOptions(workers=2)) as cluster:
        yield cluster


def square(number: int) -> ShardOutput:
    performed.append(f"square {number}")
    return ShardOutput({f"_work/{number}": b"%d" % number**2})


def total(folder: Folder, last: int) -> ShardOutput:
    performed.append(f"total {last}")
    value = sum(int(folder.read_bytes(f"_work/{number}")) for number in range(last + 1))
    return ShardOutput({f"predictions/part-{last}.parquet": pa.table({"n": [value]})}, {"n": value})


def two_phases(cluster, folder: Folder) -> list[str]:
    """Sum squares by way of scratch files, and return the shards that were performed."""
    performed.clear()
    with begin(folder) as recording:
        first = [Shard(f"square-{n}", 1, square, (n,)) for n in range(4)]
        second = [Shard(f"total-{n}", 1, total, (recording.folder, n)) for n in range(4)]
        if FolderStore(cluster, recording).unfinished(second):
            FolderStore(cluster, recording).run(first, label="Squaring", unit="numbers")
        facts = FolderStore(cluster, recording).run(second, label="Adding", unit="numbers")
    assert [fact["n"] for fact in facts] == [0, 1, 5, 14]
    assert folder.read_table("predictions")["n"].to_pylist() == [0, 1, 5, 14]
    assert not folder.exists("_work")
    return sorted(performed)


def test_only_unfinished_shards_are_run(cluster, tmp_path):
    folder = Folder(tmp_path)
    assert len(two_phases(cluster, folder)) == 8
    assert two_phases(cluster, folder) == []
    flip_a_bit(folder, "predictions/part-2.parquet")
    assert two_phases(cluster, folder) == [*(f"square {n}" for n in range(4)), "total 2"]
    assert read_manifest(folder)["attempts"] == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_reported_and_the_run_resumes(cluster, tmp_path, monkeypatch):
    folder, staging_path = Folder(tmp_path), LockedFolder._staging_path

    def full_for_one_part(self: LockedFolder, path: str) -> str:
        staged = staging_path(self, path)
        if path == "predictions/part-3.parquet":
            (tmp_path / staged).symlink_to("/dev/full")
        return staged

    with monkeypatch.context() as patch:
        patch.setattr(LockedFolder, "_staging_path", full_for_one_part)
        with pytest.raises(RunError, match=r"part-3\.parquet: No space left on device"):
            two_phases(cluster, folder)
    assert "No space left" in read_manifest(folder)["error"]
    assert "predictions/part-3.parquet" not in contents(folder, "predictions")
    assert all(shard.startswith("total") for shard in two_phases(cluster, folder))


def test_futures_are_resolved_at_any_depth(cluster):
    unit = cluster.submit(int, "1")
    future = cluster.submit(repr, {"a": [unit, (cluster.submit(abs, -2),)], "key": unit.key})
    assert cluster.result(future) == repr({"a": [1, (2,)], "key": unit.key})


def test_a_tasks_error_comes_back_in_the_jobs_terms(cluster):
    def fail(error: Exception) -> None:
        raise error

    with pytest.raises(InputError, match=r"^line 3 is damaged$"):
        cluster.result(cluster.submit(len, cluster.submit(fail, InputError("line 3 is damaged"))))
    with pytest.raises(
        RunError, match=r"failed with OSError: ftp://host/a\. Finished work is kept"
    ):
        cluster.result(cluster.submit(fail, OSError("ftp://ada:hunter2@host/a")))


def test_every_thread_works_at_once(cluster):
    assert cluster.threads == 2
    assert sorted(cluster.result([cluster.submit(meet) for _ in range(2)])) == [0, 1]


meeting = threading.Barrier(2)


def meet() -> int:
    return meeting.wait(120)


def test_a_job_too_big_for_memory_is_refused(cluster):
    half = memory.memory_limit() // 2
    cluster.require_memory(half, 0, "this", "Use less.")
    with pytest.raises(InputError, match=r"this needs about .* GB.*this machine allows.*Use less"):
        cluster.require_memory(half, 2 * half, "this", "Use less.")


def test_the_embedded_cluster_listens_on_loopback_only_and_calls_nobody(monkeypatch):
    def listening() -> set:
        sockets = psutil.Process().net_connections("inet")
        return {
            link.laddr for link in sockets if link.status in (psutil.CONN_LISTEN, psutil.CONN_NONE)
        }

    calls, before, children = [], listening(), psutil.Process().children()
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: calls.append(address))
    monkeypatch.setattr("distributed.comm.inproc.global_manager._ip", None)
    with connect(ClusterOptions(workers=1)) as cluster:
        assert cluster.result(cluster.submit(abs, -1)) == 1
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        assert psutil.Process().children() == children
    assert calls == []
    assert listening() == before


def test_the_embedded_cluster_starts_in_a_notebook_that_is_set_up_for_tls():
    async def cell() -> int:
        with connect(ClusterOptions(workers=1)) as cluster:
            return cluster.result(cluster.submit(abs, -1))

    with dask.config.set({"distributed.comm.require-encryption": True}):
        assert asyncio.run(cell()) == 1


def test_progress_is_log_lines_off_a_terminal(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "distpair")
    now = 0.0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    tally = progress.WorkDone(1000, 400, "seeds")
    with progress.show_progress("Scoring", tally) as update:
        for seconds, tally.done in ((1, 410), (20, 600), (21, 610), (60, 1000)):
            now = seconds
            update()
    assert caplog.messages == [
        "Scoring: 600 of 1,000 seeds, 10/s, 0:00:40 left",
        "Scoring: 1,000 of 1,000 seeds, 10/s, took 0:01:00",
    ]
