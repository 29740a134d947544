"""Score every edge on workers that share the client's storage, and on workers that do not.

python -m tests.benchmarks.unshared EDGES [--methods pairseed aa-mul] [--workers 1] [--turns 2]

The scheduler, the workers and the client are processes on loopback. Without shared storage, each
worker has a mount namespace that hides the input and the output.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from distpair.runs.receipts import sealed
from distpair.storage.folder import Folder
from tests.cluster.processes import OtherMachines

# The client reads its own peak. The one that its parent is told includes the parent's memory.
SCORE = """
import re, sys, time, distpair
edges, out, method, scheduler = sys.argv[1:]
distpair.score(edges, out, methods=method, scheduler=scheduler)
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def cpu_seconds(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def measure(cluster, edges, folder, method):
    """Run one job in `folder`. Print its costs, and return its predictions' checksums."""
    copy, out = shutil.copy(edges, folder), folder / "run"
    servers = [cluster.scheduler, *cluster.workers]
    before, started = list(map(cpu_seconds, servers)), time.perf_counter()
    command = [sys.executable, "-c", SCORE, copy, out, method, cluster.address]
    client, peak = subprocess.check_output(command, text=True).split()
    seconds = time.perf_counter() - started
    scheduler, *workers = (cpu_seconds(p) - spent for p, spent in zip(servers, before, strict=True))
    parts = {path: stamp for path, stamp in sealed(Folder(out)).items() if "predictions/" in path}
    print(
        f"{method}, {'unshared' if folder == cluster.ours else 'shared'}: {seconds:.1f} s for "
        f"{sum(stamp.size for stamp in parts.values()) / 1e6:.0f} MB; CPU s of the client "
        f"{float(client):.1f}, scheduler {scheduler:.1f}, workers {sum(workers):.1f}; peak MB of "
        f"the client {int(peak) / 1000:.0f}, scheduler {peak_megabytes(cluster.scheduler):.0f}"
    )
    shutil.rmtree(out)
    return parts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", type=Path)
    parser.add_argument("--methods", nargs="+", default=["pairseed", "aa-mul"])
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--turns", type=int, default=2)
    options = parser.parse_args()
    threads = max(1, len(os.sched_getaffinity(0)) // options.workers)
    with tempfile.TemporaryDirectory() as home, OtherMachines(Path(home)) as cluster:
        (shared := Path(home, "shared")).mkdir()
        for _ in range(options.workers):
            cluster.add_worker(gated=False, threads=threads, memory="8GB")
        for method in options.methods * options.turns:
            runs = [measure(cluster, options.edges, at, method) for at in (shared, cluster.ours)]
            assert runs[0] == runs[1], "the predictions differ"


if __name__ == "__main__":
    main()
