"""`evaluate`: split the graph, run the trials in shards, and reduce them to metrics."""

import time
from itertools import islice

from distpair.core.plan import ranges_of
from distpair.evaluation import split_summary
from distpair.evaluation.metrics import measures_of
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import comparison_table, metrics_table
from distpair.kernels.lanes import WIDTH
from distpair.pipeline.estimate import REPORT_SECONDS, Estimate, estimate_of, time_shards
from distpair.pipeline.precision import plan_samples, write_precision
from distpair.pipeline.session import Session
from distpair.pipeline.splits import PreparedSplit, prepared_splits, tallies_of
from distpair.requests.evaluation import EvaluateRequest
from distpair.runs.format import METRICS

_SAMPLE_SECONDS = 1.0


def run(session: Session, request: EvaluateRequest) -> None:
    store, summaries = session.store, list[split_summary.SplitSummary]()
    by_split = [
        _run_split(session, split, is_first=number == 0)
        for number, split in enumerate(prepared_splits(session, request, summaries))
    ]
    measures = measures_of(request.protocol, request.top_k)
    tallies = dict(zip(measures, zip(*by_split, strict=True), strict=True))
    for path, table in {METRICS: metrics_table, "comparison.parquet": comparison_table}.items():
        store.files.write(path, table(request.protocol, request.methods, tallies))
    store.notify(split_summary.notices(request, summaries))
    store.record(counts=split_summary.counts(request, summaries))


def estimate(session: Session, request: EvaluateRequest) -> Estimate:
    # The first split also loads the kernels, so only the second tells what the others cost.
    ready = []
    for split in islice(prepared_splits(session, request, []), 2):  # noqa: B007
        ready.append(time.perf_counter() - session.started)
    preparing = ready[0] + (ready[-1] - ready[0]) * (request.splits - 1)

    size = max(int(_SAMPLE_SECONDS / split.seconds_per_trial) // WIDTH, 1) * WIDTH
    runs = ranges_of(split.summary.trials, size)
    rows = runs[(len(runs) - 1) // 2]  # Under `links`, the first seeds are the most expensive.
    loading, seconds = session.executor.call(time_shards, split.shard(rows[:1]), split.shard(rows))

    count = split.summary.trials * request.splits
    details = [f"Trials: {count:,} of {request.protocol}, for {', '.join(request.methods)}."]
    setup, work = preparing + loading + REPORT_SECONDS, seconds / len(rows) * count
    for sample in plan_samples(session, split).values():
        middle = sample.shards[(len(sample.shards) - 1) // 2]
        work += session.executor.call(time_shards, middle, middle)[1] * sample.size / middle.size
    return estimate_of(session, setup, work, split.scorer, details)


def _run_split(session: Session, split: PreparedSplit, *, is_first: bool) -> list[Tally]:
    """Run one split's trials. The first split also gives the examples and the precision."""
    request, shards = split.request, split.shards()
    label = (
        f"Split {split.repeat + 1} of {request.splits}" if request.splits > 1 else request.protocol
    )
    examples = [split.examples(session.labels)] if is_first else []
    with session.store.stage("trials"):
        facts = session.store.run(shards + examples, label=label, unit="trials")
    if is_first:
        write_precision(session, split)
    return tallies_of(facts[: len(shards)])
