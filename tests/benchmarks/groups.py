"""The methods that complete a group, beside the fastest simple ways to compute them.

    python -m tests.benchmarks.groups LOG.parquet ... [--methods count,vote,blend] [--latency]

A log has the columns group, node and time. The seeds are a sample of its own groups, as in
`score-groups`. Times are CPU milliseconds for each seed on one core, and the best of several turns.
They leave out reading, indexing, learning and writing.

With B the matrix of groups by nodes and Q a batch of seeds, the baseline for `count` is Q·(BᵀB)
through sparse-dot-topn. That for `vote` and `blend` is Q·Bᵀ in SciPy, with its values mapped to
votes, and then times B through sparse-dot-topn. Both work in float32, at the best of several batch
sizes, and are spared the work of removing the seed's members from their rows.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse
from sparse_dot_topn import sp_matmul_topn

import distpair
from distpair.core.seeds import Seeds
from distpair.graph.indexes import Indexes
from distpair.inputs.edges import read_edges
from distpair.methods.groups.index import ages
from distpair.methods.registry import resolve_methods
from distpair.methods.scorer import Scorer
from distpair.options.inputs import InputOptions
from distpair.options.scoring import MethodOptions

COLUMNS = {"group_column": "group", "member_column": "node", "time_column": "time"}
_BATCH_SIZES = (25, 250, 2500)
_CHECKED_SEEDS = 100


def incidence(lists, node_count):
    parts = lists.items.astype(np.int32), lists.offsets.astype(np.int32)
    shape = len(lists.offsets) - 1, node_count
    return scipy.sparse.csr_matrix((np.ones(len(lists.items), np.float32), *parts), shape)


def count_baseline(log):
    groups = incidence(log.members, log.node_count)
    together = (groups.T @ groups).tocsr()
    return lambda seeds, k: sp_matmul_topn(seeds, together, k, sort=True)


def vote_baseline(log):
    groups = incidence(log.members, log.node_count)
    by_node, others = groups.T.tocsr(), (log.members.sizes - 1).astype(np.float32)
    weights = (0.5 ** (ages(log) / 0.2)).astype(np.float32)

    def top(seeds, k):
        votes = seeds @ by_node
        sizes = np.repeat(np.diff(seeds.indptr).astype(np.float32), np.diff(votes.indptr))
        jaccard = votes.data / np.maximum(sizes + others[votes.indices] - votes.data, 1)
        votes.data = jaccard * jaccard * jaccard * weights[votes.indices]
        return sp_matmul_topn(votes, groups, k, sort=True)

    return top


def check(baseline, seeds, matrix, ranking):
    """Assert that the baseline, without the seeds' members, has the scores of `ranking`."""
    k = ranking.scores.shape[1]
    rows = baseline(matrix, k + int(seeds.sizes.max()))
    for seed, row, scores in zip(seeds, rows, ranking.scores, strict=False):
        expected = np.sort(row.data[~np.isin(row.indices, seed)])[::-1][:k]
        np.testing.assert_allclose(scores[scores > 0], expected, rtol=1e-3)


def in_batches(baseline, batches, k):
    for batch in batches:
        baseline(batch, k)


def least_seconds(jobs, turns):
    """Run the jobs in turn, so that a busy machine slows all alike. Return each one's best time."""
    seconds = np.empty((turns, len(jobs)))
    for turn, place in np.ndindex(seconds.shape):
        began = time.process_time()
        jobs[place]()
        seconds[turn, place] = time.process_time() - began
    return seconds.min(axis=0)


def sample(log, count):
    return log.members.take(np.random.default_rng(0).choice(len(log), count, replace=False))


def throughput(path, method, arguments):
    graph = read_edges(path, InputOptions.of(COLUMNS), times="optional")
    log, k, count = graph.log, arguments.top_k, arguments.seeds
    options = MethodOptions(candidates="any")
    build = partial(
        Scorer, Indexes(graph.to_csr()), resolve_methods([method], for_groups=True), options
    )
    learned = build(annotations=graph.annotations).learn()
    scorer = build(annotations=graph.annotations, learned=learned)
    seeds = Seeds.of(sample(log, count))
    matrix = incidence(seeds.ragged, log.node_count)
    baseline = count_baseline(log) if method == "count" else vote_baseline(log)
    first = scorer.top(seeds[:_CHECKED_SEEDS], k)[method]  # This builds the indexes too.
    if method != "blend":
        check(baseline, seeds[:_CHECKED_SEEDS], matrix[:_CHECKED_SEEDS], first)
    jobs = [partial(scorer.top, seeds, k)]
    for size in _BATCH_SIZES:
        batches = [matrix[start : start + size] for start in range(0, count, size)]
        jobs.append(partial(in_batches, baseline, batches, k))
    ours, *theirs = least_seconds(jobs, arguments.turns) * 1e3 / count
    return (
        f"{ours:.4f} ms; baseline {min(theirs):.4f} ms; {min(theirs) / ours:.2f} times as fast; "
        f"planned as {scorer.seconds_per_seed * 1e3:.4f} ms"
    )


def latency(path, method, arguments):
    """Time `Graph.complete`, with its default of ten rows."""
    graph = distpair.Graph(path, **COLUMNS)
    log = read_edges(path, InputOptions.of(COLUMNS), times="ignore").log
    ids, clock = graph.ids.to_numpy(), time.thread_time if arguments.cpu else time.perf_counter
    seeds = [ids[seed].tolist() for seed in Seeds.of(sample(log, arguments.seeds))]

    def milliseconds(seed, **keywords):
        began = clock()
        graph.complete(seed, method=method, **keywords)
        return (clock() - began) * 1e3

    first = milliseconds(seeds[0], explain=True)
    with ThreadPoolExecutor(2) as pool:
        times = {
            "one thread": list(map(milliseconds, seeds)),
            "two": list(pool.map(milliseconds, seeds)),
            "explained": [milliseconds(seed, explain=True) for seed in seeds],
            "each with its own exclusion": [
                milliseconds(seed, exclude=[(seed[0], other)])
                for seed, other in zip(seeds, np.resize(ids, len(seeds)).tolist(), strict=True)
                if other != seed[0]
            ],
        }
    figures = (
        f"{name} {np.median(each):.2f} and {np.percentile(each, 99):.2f}"
        for name, each in times.items()
    )
    return f"first call {first:.0f} ms; median and 99th percentile in ms: {', '.join(figures)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--methods", default="count,vote")
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--top-k", type=int, default=25)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--latency", action="store_true", help="Time Graph.complete instead.")
    parser.add_argument("--cpu", action="store_true", help="Give latency as the thread's CPU time.")
    arguments = parser.parse_args()
    measure = latency if arguments.latency else throughput
    for path in arguments.logs:
        for method in arguments.methods.split(","):
            print(f"{path.stem}, {method}: {measure(path, method, arguments)}", flush=True)


if __name__ == "__main__":
    main()
