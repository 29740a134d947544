"""Whole jobs beside their peers, in one run. Nothing else should be running.

    OMP_NUM_THREADS=1 python -m tests.benchmarks.speed DATA_FOLDER [PART ...]

Each peer is timed on one core, before and after the job that it is compared with.
"""

import argparse
import os
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import igraph
import numpy as np

from tests.benchmarks.graphs import read_csr
from tests.benchmarks.plain_trpr import seconds_per_seed
from tests.benchmarks.process import GRAPHS, first_cores, score, timed

LOCAL_METHODS = ["js", "aa", "pa", "js-max", "js-mul", "aa-max", "aa-mul"]
TRPR_SEEDS = 1280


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


def igraph_seconds_per_node(graph, calls=8):
    peer = igraph.Graph(graph.node_count, graph.edges())
    began = time.perf_counter()
    with on_one_core():
        for node in np.random.default_rng(0).choice(graph.node_count, calls).tolist():
            peer.personalized_pagerank(directed=False, reset_vertices=node)
    return (time.perf_counter() - began) / calls


@cache
def every_edge(data, *flags, cores=2):
    edges = data / GRAPHS["Penn94-scale"]
    warm(edges, *flags)
    return score(edges, *flags, cores=cores)


def pagerank(data):
    """Every edge of the Penn94-scale graph: per core against igraph, and two cores against one."""
    graph = read_csr(data / GRAPHS["Penn94-scale"])
    score(data / GRAPHS["Cornell5"], "--method", "mul", "--top-k", 1, "--sample", 10_000, cores=2)
    peer = [igraph_seconds_per_node(graph)]
    for method, cores in [("pairseed", 1), ("pairseed", 2), ("max", 2), ("mul", 2)]:
        job = every_edge(data, "--method", method, cores=cores)
        peer.append(igraph_seconds_per_node(graph))
        each = np.mean(peer[-2:])
        ratio = each * graph.node_count / (cores * job.seconds)
        print(f"{method} on {cores}: {describe(job, cores)}; igraph {each:.3f} s: {ratio:.0f}×")
    one, two = (every_edge(data, "--method", "pairseed", cores=cores) for cores in (1, 2))
    print(f"two cores against one: {one.seconds / two.seconds:.2f}×")


def against_pairseed(data, *flags):
    base = every_edge(data, "--method", "pairseed", cores=2)
    job = every_edge(data, "--method", *flags)
    ratio = f"{job.seconds / base.seconds:.2f}× pairseed"
    print(*flags, describe(job, 2), ratio, job.manifest["approximation"] or "")


def local(data):
    """The local methods on every edge of the Penn94-scale graph, on two cores."""
    for method in LOCAL_METHODS:
        against_pairseed(data, method)


def blend(data):
    """`blend` on every edge of the Penn94-scale graph, on two cores, learning included."""
    against_pairseed(data, "blend")


def epsilon(data):
    """The approximations on every edge of the Penn94-scale graph, on two cores."""
    against_pairseed(data, "pairseed", "--epsilon", 3e-6)
    against_pairseed(data, "trprw", "--epsilon", 1e-5)


def predict(data, repeats=11):
    """`predict` on Caltech36 as a whole process, against importing what it stands on."""
    command = Path(sys.executable).with_name("distpair")
    ours = [command, "predict", data / "paper/socfb-Caltech36.mtx", 1, 5]
    imports = [sys.executable, "-c", "import numba, scipy.sparse, pyarrow"]
    timed(ours)
    seconds = [[timed(one, cores=2)[0] for one in (ours, imports)] for _ in range(repeats)]
    taken, floor = np.median(seconds, axis=0)
    print(f"predict {taken:.2f} s, imports {floor:.2f} s: {taken / floor:.2f}×")


PARTS = {
    part.__name__: part for part in (predict, trpr, small_trprw, pagerank, local, blend, epsilon)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in arguments.parts or PARTS:
        print(f"# {PARTS[name].__doc__}")
        PARTS[name](arguments.data_folder)
