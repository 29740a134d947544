"""Dry runs: how long a job would take, from timing a short sample of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.cluster.cluster import Cluster
from distpair.cluster.shards import Shard
from distpair.core.family import as_pairs
from distpair.kernels.lanes import WIDTH
from distpair.methods.scorer import Scorer
from distpair.options.keywords import Location
from distpair.pipeline.requests import ScoreRequest
from distpair.pipeline.scorers import ScorerFacts
from distpair.pipeline.scoring import SECONDS_PER_ROW, ScorePlan, plan_scoring
from distpair.pipeline.session import Inputs, open_dry_run
from distpair.pipeline.sweep import RemoteSweep, plan_sweep, sweep_seconds

_SAMPLE_SECONDS = 1.0
_SAMPLED_RUNS = 4
REPORT_SECONDS = 1.0  # loading the plotting library, and drawing


@dataclass(frozen=True)
class Estimate:
    """What a job would take.

    Attributes:
        seconds: From start to end, on the cluster at hand.
        core_seconds: The same on one core.
        memory_bytes: For the largest worker.
        details: Sentences on what would be done.
    """

    seconds: float
    core_seconds: float
    memory_bytes: int
    details: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        return [
            *self.details,
            f"Time: about {_duration(self.seconds)} ({_duration(self.core_seconds)} on one core).",
            f"Memory: about {self.memory_bytes / 1e9:,.1f} GB for each worker.",
        ]


def estimate_of(
    inputs: Inputs,
    setup: float,
    work: float,
    facts: ScorerFacts,
    details: list[str],
    extra: Sequence[int] = (0, 0),
) -> Estimate:
    """`setup` seconds pass first; `work` core-seconds are then shared by the cluster's threads.

    `extra` is memory beyond the scorer's: for each process, and for each thread.
    """
    cluster, needs = inputs.cluster, [np.add(facts.memory, extra), facts.checking_memory]
    most_threads = max(cluster.workers.values(), default=1)
    return Estimate(
        setup + work / cluster.threads,
        setup + work,
        int(max(shared + own * most_threads for shared, own in needs)),
        tuple(details),
    )


def estimate_scoring(
    request: ScoreRequest, edges: Any, client: Any = None, out: Location | None = None
) -> Estimate:
    with open_dry_run(request, edges, client, out) as inputs:
        work, graph = plan_scoring(inputs, request, request.top_k), inputs.graph.info
        sweeps = {family: plan_sweep(inputs, work, family) for family in work.facts.families}
        details = [
            f"Graph: {graph.nodes:,} nodes, {graph.edges:,} edges, "
            f"{inputs.graph.facts['triangles']:,} triangles.",
            f"Seeds: {work.count:,}, with up to {work.k:,} rows each for each method.",
        ]
        costs = {}
        for family, sweep in sweeps.items():
            methods = work.facts.families[family].methods
            costs[family] = _time_family(inputs, work, family, sweep)
            seconds = costs[family][0]
            plan = "one solve for each candidate" if sweep else "seed by seed"
            details.append(f"{', '.join(methods)}: {plan}, {_duration(seconds)} on one core.")
        for method, epsilon in inputs.settled.get("epsilons", {}).items():
            details += [f"{method} is approximate, at epsilon {epsilon:g}."] if epsilon else []
        seconds, sampling = np.sum(list(costs.values()), axis=0).tolist()
        extra = np.max(
            [sweep.plan.memory if sweep else (0, 0) for sweep in sweeps.values()], axis=0
        )
        setup = time.perf_counter() - inputs.started - sampling
        return estimate_of(inputs, setup, seconds, work.facts, details, extra)


def _time_family(
    inputs: Inputs, work: ScorePlan, family: str, sweep: RemoteSweep | None
) -> tuple[float, float]:
    """The family's core-seconds, and the seconds spent on its sample."""
    cluster, began = inputs.cluster, time.perf_counter()
    if sweep:
        seconds = cluster.result(cluster.submit(sweep_seconds, sweep.sweep, sweep.plan))
        sampling = time.perf_counter() - began
    else:
        arguments = work.scorer, family, work.seeds, work.k
        seconds, sampling = cluster.result(cluster.submit(_sample_shards, *arguments))
    rows = work.count * work.k * len(work.facts.families[family].methods)
    return seconds + rows * SECONDS_PER_ROW, sampling


def _sample_shards(scorer: Scorer, name: str, seeds: Array, k: int) -> tuple[float, float]:
    family = scorer.families[name]
    family.top(
        as_pairs(seeds[:1]), k
    )  # Loads the kernels and builds the indexes, as a job does once.
    # Runs of consecutive seeds, because neighbours in a shard share work.
    size = max(int(_SAMPLE_SECONDS / _SAMPLED_RUNS / family.seconds_per_seed) // WIDTH, 1) * WIDTH
    count = min(_SAMPLED_RUNS, -(-len(seeds) // size))
    starts = [max((2 * at + 1) * len(seeds) // (2 * count) - size // 2, 0) for at in range(count)]
    runs = [as_pairs(seeds[start : start + size]) for start in starts]
    first, again = (_timed(lambda: [family.top(run, k) for run in runs]) for _ in range(2))
    sampled, graph = np.concatenate(runs), scorer.context.graph
    nodes = len(np.unique(seeds)) if isinstance(seeds, np.ndarray) else graph.node_count
    # Work that the second time did not need is done once for each node, not for each seed.
    once = max(first - again, 0) * nodes / len(np.unique(sampled))
    return again * len(seeds) / len(sampled) + once, first + again


def _timed(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _duration(seconds: float) -> str:
    """
    >>> _duration(4.26), _duration(400), _duration(30000)
    ('4.3 s', '6.7 min', '8.3 h')
    """
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def time_shards(cluster: Cluster, *shards: Shard) -> list[float]:
    """The seconds that each takes, one after the other on one worker. Nothing is written."""
    seconds: list[float] = cluster.result(cluster.submit(_time, shards))
    return seconds


def _time(shards: tuple[Shard, ...]) -> list[float]:
    seconds = []
    for shard in shards:
        began = time.perf_counter()
        shard.task(*shard.args)
        seconds.append(time.perf_counter() - began)
    return seconds
