"""Time and peak memory of `distpair export`, for a small and a large synthetic run.

python -m tests.benchmarks.export [--millions 1 34] [--targets csv sqlite] [--repeats 2]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from tests.exporting.runs import write_run
from tests.exporting.server import postgres_server

TARGETS = ["csv", "jsonl", "parquet", "sqlite", "postgres"]
TOP_K, NODES, PART_ROWS = 25, 40_000, 50_000
# The process reads its own peak. The one that its parent is told includes the parent's memory.
EXPORT = """
import re, sys, time, distpair
distpair.export(*sys.argv[1:])
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def random_part(number):
    """Return the rows of random seeds, which arrive in no order and so are the hardest to index."""
    random, seeds = np.random.default_rng(number), PART_ROWS // TOP_K
    return pa.table(
        {
            "method": pa.repeat("pairseed", PART_ROWS),
            "u": random.integers(NODES, size=seeds).repeat(TOP_K),
            "v": random.integers(NODES, size=seeds).repeat(TOP_K),
            "rank": np.tile(np.arange(1, TOP_K + 1, dtype=np.int32), seeds),
            "node": random.integers(NODES, size=PART_ROWS),
            "score": random.random(PART_ROWS),
        }
    )


def measure(run, kind, repeats):
    """Describe a first export, and then each one that replaces it."""
    with ExitStack() as stack:
        if kind == "postgres":
            to = stack.enter_context(postgres_server()).address()
        else:
            to = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"results.{kind}")
        for _ in range(repeats):
            began = time.perf_counter()
            cpu, kib = subprocess.check_output([sys.executable, "-c", EXPORT, run, to]).split()
            seconds = time.perf_counter() - began
            yield f"{seconds:.1f} s, {float(cpu):.1f} CPU s, {int(kib) * 1024 / 1e6:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, nargs="+", default=[1, 34])
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=TARGETS)
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    for millions in arguments.millions:
        with tempfile.TemporaryDirectory() as run:
            numbers = range(millions * 10**6 // PART_ROWS)
            write_run(run, *(partial(random_part, number) for number in numbers))
            for kind in arguments.targets:
                figures = measure(run, kind, arguments.repeats)
                print(f"{millions} million to {kind}: {'; again '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
