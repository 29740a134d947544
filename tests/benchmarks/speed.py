"""Whole jobs beside their peers, in one run. Nothing else should be running.

    python -m tests.benchmarks.speed DATA_FOLDER [PART ...]

Each peer is timed before and after the job that it is compared with, on the same core.
"""

import argparse
import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import igraph
import numpy as np

from tests.benchmarks.graphs import read_csr
from tests.benchmarks.plain_trpr import seconds_per_seed
from tests.benchmarks.process import GRAPHS, first_cores, score, timed

LOCAL_METHODS = ["js", "aa", "pa", "js-max", "js-mul", "aa-max", "aa-mul"]
TRPR_SEEDS = 1600


@contextmanager
def on_one_core():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, first_cores(1))
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def warm(edges, *flags):
    """Compile whatever the job will need, on a few candidates or seeds."""
    score(edges, *flags, "--sample", 16, cores=2)


def describe(job, cores=1):
    outside = 1 - job.kernel_seconds / (cores * job.seconds)
    return f"{job.seconds:.1f} s, {job.peak_bytes / 1e9:.2f} GB, {outside:.1%} outside kernels"


def trpr(data):
    """TRPR through `score`, per seed, against the plain compiled loop."""
    for name, path in GRAPHS.items():
        graph = read_csr(data / path)
        warm(data / path, "--method", "trprw")
        for method in ("trpr", "trprw"):
            with on_one_core():
                before = seconds_per_seed(graph, 2)
                job = score(data / path, "--method", method, "--sample", TRPR_SEEDS)
                plain = (before + seconds_per_seed(graph, 2)) / 2
            each = job.manifest["stages"]["score_trpr"] / TRPR_SEEDS
            print(
                f"{name} {method}: {1e3 * each:.1f} ms a seed, plain {plain:.2f} s: "
                f"{plain / each:.0f}× ({plain * TRPR_SEEDS / job.seconds:.0f}× with start-up); "
                f"{describe(job)}; all edges, extrapolated: {each * graph.edge_count / 3600:.1f} h"
            )


def small_trprw(data):
    """`trprw` on every edge of two small graphs."""
    for path in ("paper/socfb-Caltech36.mtx", "paper/ChCh-Miner_durgbank-chem-chem.tsv.gz"):
        warm(data / path, "--method", "trprw")
        print(f"{path}: {describe(score(data / path, '--method', 'trprw'))}")


def igraph_seconds_per_node(graph, calls=12):
    peer = igraph.Graph(graph.node_count, graph.edges())
    began = time.perf_counter()
    for node in np.random.default_rng(0).choice(graph.node_count, calls).tolist():
        peer.personalized_pagerank(directed=False, reset_vertices=node)
    return (time.perf_counter() - began) / calls


def pagerank(data):
    """Every edge of the Penn94-scale graph on one core against igraph, and on two against one."""
    edges = data / GRAPHS["Penn94-scale"]
    graph = read_csr(edges)
    score(data / GRAPHS["Cornell5"], "--method", "mul", "--top-k", 1, "--sample", 10_000, cores=2)
    for method in ("pairseed", "max", "mul"):
        with on_one_core():
            before = igraph_seconds_per_node(graph)
            job = score(edges, "--method", method)
            each = (before + igraph_seconds_per_node(graph)) / 2
        ratio = each * graph.node_count / job.seconds
        print(f"{method}: {describe(job)}; igraph {1e3 * each:.0f} ms a node: {ratio:.0f}×")
        if method == "pairseed":
            both = score(edges, "--method", method, cores=2)
            print(f"  on two cores: {describe(both, 2)}: {job.seconds / both.seconds:.2f}×")


def against_pairseed(data, *jobs):
    edges = data / GRAPHS["Penn94-scale"]
    base = score(edges, "--method", "pairseed", cores=2)
    print(f"pairseed, two cores: {describe(base, 2)}")
    for flags in jobs:
        warm(edges, "--method", *flags)
        job = score(edges, "--method", *flags, cores=2)
        print(f"{' '.join(flags)}: {describe(job, 2)}: {job.seconds / base.seconds:.2f}× pairseed")
        if job.manifest["approximation"]:
            print(f"  {job.manifest['approximation']}")


def local(data):
    """The local methods on every edge of the Penn94-scale graph, against `pairseed`."""
    against_pairseed(data, *([method] for method in LOCAL_METHODS))


def predict(data, repeats=11):
    """`predict` on Caltech36 as a whole process, against importing what it stands on."""
    command = Path(sys.executable).with_name("distpair")
    ours = [command, "predict", data / "paper/socfb-Caltech36.mtx", 1, 5]
    imports = [sys.executable, "-c", "import numba, scipy.sparse, pyarrow"]
    timed(ours)
    seconds = [[timed(one, cores=2)[0] for one in (ours, imports)] for _ in range(repeats)]
    taken, floor = np.median(seconds, axis=0)
    print(f"predict {taken:.2f} s, imports {floor:.2f} s: {taken / floor:.2f}×")


PARTS = {part.__name__: part for part in (predict, trpr, small_trprw, pagerank, local)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in arguments.parts or PARTS:
        print(f"# {PARTS[name].__doc__}")
        PARTS[name](arguments.data_folder)
