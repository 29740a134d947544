"""The paper's timing study, and the speed of `distpair generate`.

    python -m tests.benchmarks.gpa_timing [--nodes 1000 10000 100000] [--edges 10000000]

Ten iterations of `trpr` on GPA graphs, on one core: for a seed alone, as in the paper, for each
seed of a full batch, and for plain TRPR. The index of triangles is timed apart.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from distpair.display.text import format_table
from distpair.graph.csr import Csr
from distpair.graph.generators import gpa_edges
from distpair.graph.triangles import count_triangles
from distpair.kernels.lanes import WIDTH
from distpair.methods.scorer import Scorer
from distpair.options.generation import GpaRequest
from distpair.options.scoring import MethodOptions
from tests.benchmarks.plain_trpr import seconds_per_seed

EDGE_PROBABILITIES = (0.5, 0.6, 0.7, 0.8, 0.9)
HEADER = ["nodes", "p", "edges", "triangles", "index ms", "alone ms", "batched ms", "plain ms"]


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def time_trpr(nodes, probability):
    graph = Csr.from_edges(nodes, gpa_edges(GpaRequest(nodes=nodes, edge_probability=probability)))
    seeds = np.random.default_rng(0).choice(graph.edges(), WIDTH)

    def score(scorer, count):
        list(scorer.scores(seeds[:count]))

    fresh = partial(Scorer, graph, ["trpr"], MethodOptions())
    score(fresh(), 1)  # Loads the kernels for this graph's types.
    scorer = fresh()
    first = seconds(partial(score, scorer, 1))
    alone, batch = (min(seconds(partial(score, scorer, n)) for _ in range(3)) for n in (1, WIDTH))
    times = max(first - alone, 0), alone, batch / WIDTH, seconds_per_seed(graph, seeds=1)
    triangles = count_triangles(graph)[0]
    sizes = f"{nodes:,}", probability, f"{graph.edge_count:,}", f"{triangles:,}"
    return [*sizes, *(f"{1000 * seconds:,.2f}" for seconds in times)]


def time_generate(edges):
    """The whole process. At the default edge probability there are two edges for each node."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("gpa.parquet", "gpa.csv"):
            flags = ["--nodes", str(edges // 2), "--out", str(Path(folder, name))]
            command = [sys.executable, "-m", "distpair", "generate", "gpa", *flags]
            spent = seconds(partial(subprocess.run, command, check=True))
            print(f"{name}: {spent:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", help="not read: every graph here is generated")
    parser.add_argument("--nodes", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--edges", type=int, default=10_000_000)
    arguments = parser.parse_args()
    rows = [time_trpr(nodes, p) for nodes in arguments.nodes for p in EDGE_PROBABILITIES]
    print(format_table(HEADER, rows), end="\n\n", flush=True)
    time_generate(arguments.edges)


if __name__ == "__main__":
    main()
