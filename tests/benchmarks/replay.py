"""A simulation: whether the client and the scheduler keep up with a job on many cores.

Usage: python -m tests.benchmarks.replay record trace.json score edges.parquet --out runs/all
       python -m tests.benchmarks.replay replay trace.json [--scale 10] [--processes 16]

`record` runs a real command, into a new folder, and stores how long each shard of each stage took.
`replay` sends those stages through `run_shards` and a real scheduler to workers whose shards only
sleep and write their receipts. It leaves out the network, the results' bytes, and all that the
command does between its stages.
"""

import argparse
import json
import sys
import tempfile
import time
from dataclasses import replace
from heapq import heapreplace
from pathlib import Path

import psutil

from distpair.cluster.connect import connect
from distpair.execution.executor import Shard, ShardOutput
from distpair.execution.store import FolderStore
from distpair.options.cluster import ClusterOptions
from distpair.runs.receipts import Stamp
from distpair.runs.writer import record_run
from distpair.storage.folder import Folder
from distpair.storage.parquet import to_bytes
from tests.cluster.processes import ProcessCluster
from tests.cluster.toy_shards import nap

SECONDS = "recorded_seconds"
# It samples every thread 100 times a second, which for hundreds would take the real cores.
NO_PROFILER = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}


def timed(task, *arguments) -> ShardOutput:
    start = time.perf_counter()
    output = task(*arguments)
    files = {
        path: content if isinstance(content, Stamp) else to_bytes(content)
        for path, content in output.files.items()
    }
    return ShardOutput(files, output.facts | {SECONDS: time.perf_counter() - start})


def record(trace: Path, command: list[str]) -> None:
    stages, run_shards = [], FolderStore.run

    def recording_run(store, shards, *, label, unit):
        wrapped = [replace(shard, task=timed, args=(shard.task, *shard.args)) for shard in shards]
        parts = [dict(facts) for facts in run_shards(store, wrapped, label=label, unit=unit)]
        stages.append({"label": label, "seconds": [round(part.pop(SECONDS), 4) for part in parts]})
        return parts

    FolderStore.run = recording_run
    from distpair.cli.main import run

    if status := run(command):
        sys.exit(status)
    trace.write_text(json.dumps({"command": command, "stages": stages}))


def ideal_seconds(durations: list[float], threads: int) -> float:
    """Each shard in turn goes to the first free thread, at no cost."""
    ends = [0.0] * threads
    for seconds in durations:
        heapreplace(ends, ends[0] + seconds)
    return max(ends)


def cpu_seconds(*pids: int) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def tasks_run(dask_worker) -> int:
    return dask_worker.state.executed_count


def replay(trace: Path, scale: float, processes: int, threads: int) -> None:
    recorded = json.loads(trace.read_text())
    print(f"SIMULATION of `distpair {' '.join(recorded['command'])}`, durations × {scale:g},")
    print(f"on {processes} × {threads} threads that sleep, with {psutil.cpu_count()} real cores.")
    with tempfile.TemporaryDirectory() as home, ProcessCluster(Path(home), workers=0) as real:
        for _ in range(processes):
            real.add_worker(gated=False, threads=threads, **NO_PROFILER)
        workers = [worker.pid for worker in real.workers]
        with (
            real.client() as client,
            connect(ClusterOptions(), client) as cluster,
            record_run(Folder(f"{home}/run"), "score", {}, {}, finish=lambda _: None) as recording,
        ):
            client.run(nap, 0)  # to import it

            def meters() -> list[float]:
                return [
                    sum(client.run(tasks_run).values()),
                    time.perf_counter(),
                    time.process_time(),
                    cpu_seconds(real.scheduler.pid),
                    cpu_seconds(*workers),
                ]

            rows = []
            for number, stage in enumerate(recorded["stages"]):
                durations = [scale * seconds for seconds in stage["seconds"]]
                todo = [
                    Shard(f"{number}-{at}", 1, nap, (duration,))
                    for at, duration in enumerate(durations)
                ]
                before = meters()
                FolderStore(cluster, recording).run(todo, label=stage["label"], unit="shards")
                tasks, *spent = (b - a for a, b in zip(before, meters(), strict=True))
                ideal = ideal_seconds(durations, processes * threads)
                rows.append((stage["label"], len(todo), tasks, sum(durations), ideal, *spent))
    rows.append(("in all", *map(sum, list(zip(*rows, strict=True))[1:])))
    times = ("work", "ideal", "replay", "client CPU", "scheduler CPU", "workers' CPU")
    print("| stage | shards | tasks |", " | ".join(f"{name}, s" for name in times), "|")
    print("|---|" + "--:|" * 8)
    for label, count, tasks, *seconds in rows:
        print(f"| {label} | {count:,} | {tasks:,} |", *(f"{elapsed:,.1f} |" for elapsed in seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    modes = parser.add_subparsers(required=True)
    recording, replaying = modes.add_parser("record"), modes.add_parser("replay")
    for mode, action in ((recording, record), (replaying, replay)):
        mode.add_argument("trace", type=Path)
        mode.set_defaults(action=action)
    recording.add_argument("command", nargs=argparse.REMAINDER)
    replaying.add_argument("--scale", type=float, default=1.0, help="multiplies every duration")
    replaying.add_argument("--processes", type=int, default=16)
    replaying.add_argument("--threads", type=int, default=16, help="in each process")
    options = vars(parser.parse_args())
    options.pop("action")(**options)


if __name__ == "__main__":
    main()
