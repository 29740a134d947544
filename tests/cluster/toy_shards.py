"""Shards that only sleep, and tell where and when."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from distpair.cluster.cluster import Cluster
from distpair.execution.executor import Shard, ShardOutput
from distpair.execution.store import FolderStore
from distpair.storage.folder import Folder
from tests.cluster.toy_runs import begin


def nap(seconds: float, value: object = None) -> ShardOutput:
    start = time.monotonic()
    time.sleep(seconds)
    return ShardOutput({}, {"pid": os.getpid(), "span": [start, time.monotonic()], "value": value})


def nap_while(flag: Path, seconds: float) -> ShardOutput:
    return nap(seconds if flag.exists() else 0)


def hang_on(pid: int, flag: Path) -> ShardOutput:
    """In the process `pid`, wait until `flag` is gone, and then fail."""
    if os.getpid() == pid:
        while flag.exists():
            time.sleep(0.05)
        raise FileNotFoundError(flag)
    return nap(0.02)


def die() -> ShardOutput:
    os._exit(1)


def run_calls(cluster: Cluster, out: Path, calls: Iterable[tuple]) -> list[dict]:
    """The facts of a run with one shard for each `(task, *arguments)`."""
    shards = [Shard(str(index), 1, task, tuple(rest)) for index, (task, *rest) in enumerate(calls)]
    with begin(Folder(out)) as recording:
        return FolderStore(cluster, recording).run(shards, label="Napping", unit="naps")


def most_at_once(facts: Iterable[dict], pid: int) -> int:
    spans = [fact["span"] for fact in facts if fact["pid"] == pid]
    return max((sum(a <= start < b for a, b in spans) for start, _ in spans), default=0)
