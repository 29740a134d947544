"""`evaluate`: split the graph, run the trials in shards, and reduce them to metrics."""

import time
from dataclasses import replace
from itertools import islice

import numpy as np

from distpair.core.plan import ranges_of
from distpair.evaluation import split_summary
from distpair.evaluation.cuts import Cut
from distpair.evaluation.drawing import split_groups
from distpair.evaluation.group_trials import reachable_share
from distpair.evaluation.tables import Tallies, backtest_table, comparison_table, metrics_table
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.inputs.node_types import is_bipartite
from distpair.kernels.lanes import WIDTH
from distpair.pipeline.backtest import Backtest
from distpair.pipeline.estimate import REPORT_SECONDS, Estimate, estimate_of, time_shards
from distpair.pipeline.precision import plan_samples, write_precision
from distpair.pipeline.session import Session, read_types
from distpair.pipeline.splits import PreparedSplit, prepared_splits
from distpair.requests.evaluation import EvaluateRequest
from distpair.runs.format import BACKTEST, METRICS

_SAMPLE_SECONDS = 1.0
_SIDES_NOTICE = (
    "The graph is bipartite, so the nodes of its first column are the seeds, and those of its "
    "second are suggested. For the reverse, give --seed-types target --target-type source."
)


def run(session: Session, request: EvaluateRequest) -> None:
    session, request = _fitted_to_input(session, request)
    store, backtest = session.store, Backtest.of(session, request)
    summaries: list[split_summary.SplitSummary] = []
    by_split: list[Tallies] = [{} for _ in range(request.splits)]
    for split in prepared_splits(session, request, backtest, summaries):
        by_split[split.number] = _run_split(session, split, is_first=not any(by_split))

    store.files.write(METRICS, metrics_table(request, by_split))
    store.files.write("comparison.parquet", comparison_table(request, by_split))
    if backtest:
        store.files.write(BACKTEST, backtest_table(request, backtest.dates, by_split))
    store.notify(split_summary.notices(request, summaries, backtest.names if backtest else ()))
    _notify_of_reach(session, request, next(split.cut for split in summaries if split.trials))
    store.record(counts=split_summary.counts(request, summaries))


def estimate(session: Session, request: EvaluateRequest) -> Estimate:
    # The first split also loads the kernels, so only the second tells what the others cost.
    session, request = _fitted_to_input(session, request)
    ready, backtest = [], Backtest.of(session, request)
    for split in islice(prepared_splits(session, request, backtest, []), 2):  # noqa: B007
        ready.append(time.perf_counter() - session.started)
    preparing = ready[0] + (ready[-1] - ready[0]) * (request.splits - 1)

    size = max(int(_SAMPLE_SECONDS / split.seconds_per_trial) // WIDTH, 1) * WIDTH
    runs = ranges_of(split.summary.trials, size)
    rows = runs[(len(runs) - 1) // 2]  # Under `links`, the first seeds are the most expensive.
    loading, seconds = session.executor.call(time_shards, split.shard(rows[:1]), split.shard(rows))

    count = split.summary.trials * request.splits
    details = [f"Trials: {count:,} of {request.protocol}, for {', '.join(request.methods)}."]
    if backtest:
        details.append(f"Dates: {request.cuts}, from {backtest.names[-1]} to {backtest.names[0]}.")
    setup, work = preparing + loading + REPORT_SECONDS, seconds / len(rows) * count
    for sample in plan_samples(session, split).values():
        middle = sample.shards[(len(sample.shards) - 1) // 2]
        work += session.executor.call(time_shards, middle, middle)[1] * sample.size / middle.size
    return estimate_of(session, setup, work, split.scorer, details)


def _fitted_to_input(session: Session, request: EvaluateRequest) -> tuple[Session, EvaluateRequest]:
    """Fill in the defaults that depend on the input: whether it has times, and two sides."""
    graph = session.graph
    if request.design.times == "optional" and graph.info.has_times:
        return session, request.replace(by_time=True)
    may_take_sides = request.node_seeds and request.by_time and not request.types.given
    if (
        may_take_sides
        and request.targets is None
        and session.executor.call(is_bipartite, graph.ids)
    ):
        request = request.replace(seed_types=("source",), target_type="target")
        session = replace(session, types=read_types(request, graph))
        session.store.notify([_SIDES_NOTICE])
    return session, request


def _notify_of_reach(session: Session, request: EvaluateRequest, cut: Cut | None) -> None:
    """On a log, say how many of the later groups' members the candidate rule lets a method find."""
    graph, parameters = session.graph, request.parameters
    is_split_here = request.design.has_split and request.test is None
    if (
        not (graph.info.groups and is_split_here)
        or request.node_seeds
        or parameters.candidates == "any"
    ):
        return
    settings = request.share, cut, parameters.candidates, parameters.random_seed
    share = session.executor.call(_measure_reach, graph.csr, graph.annotations, *settings)
    if share is not None:
        session.store.notify([split_summary.reach_notice(request, share, by_time=bool(cut))])


def _measure_reach(
    graph: Csr, annotations: Annotations, share: float, cut: Cut | None, rule: str, random_seed: int
) -> float | None:
    split = split_groups(graph, annotations, share, cut, np.random.default_rng(random_seed))
    return reachable_share(split, rule)


def _run_split(session: Session, split: PreparedSplit, *, is_first: bool) -> Tallies:
    """Run one split's trials. The first split also gives the examples and the precision."""
    request, shards = split.request, split.shards()
    label = (
        f"Split {split.number + 1} of {request.splits}" if request.splits > 1 else request.protocol
    )
    examples = [split.examples(session.labels)] if is_first else []
    with session.store.stage("trials"):
        facts = session.store.run(shards + examples, label=label, unit="trials")
    if is_first:
        write_precision(session, split)
    return split.tallies(facts[: len(shards)])
