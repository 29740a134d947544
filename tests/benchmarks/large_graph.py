"""A large graph on two small workers: `prepare`, two samples of seeds, and `predict`.

    python -m tests.benchmarks.large_graph DATA_FOLDER WORK_FOLDER [--copies 100]

The graph is disjoint copies of the synthetic Penn94-scale graph, with its ids and rows shuffled,
so its counts are known. It is kept in WORK_FOLDER for the next time.
"""

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

from tests.benchmarks.process import DISTPAIR, GRAPHS, timed
from tests.benchmarks.stats_scaling import EDGES, NODES, TRIANGLES, scrambled_copies
from tests.cluster.processes import ProcessCluster


def measure(cluster, out, *arguments):
    """Print the wall time, the largest worker's peak resident size, and the peak of `out`."""
    command = [DISTPAIR, *arguments, "--out", out, "--overwrite", "--scheduler", cluster.address]
    began, memory, disk = time.perf_counter(), 0, 0
    job = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while job.poll() is None:
        memory = max(
            memory, *(psutil.Process(worker.pid).memory_info().rss for worker in cluster.workers)
        )
        with suppress(OSError):
            disk = max(
                disk, sum(file.stat().st_size for file in [*out.glob("*"), *out.glob("*/*")])
            )
        time.sleep(0.2)
    assert job.returncode == 0
    seconds = time.perf_counter() - began
    print(
        *arguments[:1],
        *arguments[2:],
        f"{seconds:.0f} s, {memory / 1e9:.2f} GB, disk {disk / 1e9:.1f} GB",
    )


def main(data, work, copies):
    edges, graph = work / f"copies-{copies}.parquet", work / "graph"
    with ProcessCluster(work / "cluster", workers=0) as cluster:
        if not edges.exists():
            pq.write_table(
                scrambled_copies(pq.read_table(data / GRAPHS["Penn94-scale"]), copies), edges
            )
        for _ in range(2):
            cluster.add_worker(gated=False, memory="3GB")
        measure(cluster, graph, "prepare", edges)
        facts = json.loads((graph / "manifest.json").read_text())["graph"]
        counts = [facts[key] for key in ("nodes", "edges", "triangles", "components")]
        assert counts == [copies * count for count in (NODES, EDGES, TRIANGLES, 1)], counts
        for flags in (["--method", "aa-mul"], ["--epsilon", 3e-6]):
            measure(cluster, work / "run", "score", graph, "--sample", 10_000, *flags)
        print("times that a worker paused:", cluster.log().count("Pausing worker"))
    ours = [DISTPAIR, "predict", graph, 1, 5, "--method", "aa"]
    imports = [sys.executable, "-c", "import numba, scipy.sparse, pyarrow"]
    seconds = [[timed(command, cores=2)[0] for command in (ours, imports)] for _ in range(11)]
    taken, floor = np.median(seconds, axis=0)
    print(f"predict {taken:.2f} s, imports {floor:.2f} s: {taken / floor:.2f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("work_folder", type=Path)
    parser.add_argument("--copies", type=int, default=100)
    given = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    main(given.data_folder.resolve(), given.work_folder.resolve(), given.copies)
