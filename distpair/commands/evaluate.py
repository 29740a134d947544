"""`evaluate`: graph → splits → trials, in shards → metrics and their comparison."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import Any, Literal, Unpack

from distributed import Client

from distpair.cluster.shards import run_shards
from distpair.evaluation import split_summary
from distpair.evaluation.metrics import measures_of
from distpair.evaluation.request import EvaluateRequest
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import comparison_table, metrics_table
from distpair.kernels.lanes import WIDTH
from distpair.options.keywords import BatchKeywords, Location, Methods, Types
from distpair.pipeline.estimate import REPORT_SECONDS, Estimate, estimate_of, time_shards
from distpair.pipeline.precision import plan_samples, write_precision
from distpair.pipeline.session import Session, open_dry_run, open_session
from distpair.pipeline.sharding import ranges_of
from distpair.pipeline.splits import PreparedSplit, prepared_splits, tallies_of
from distpair.runs.format import METRICS
from distpair.runs.reader import Run

_SAMPLE_SECONDS = 1.0


def evaluate(
    edges: Any,
    out: Location,
    *,
    protocol: str | None = None,
    methods: Methods = None,
    top_k: int | Sequence[int] = (5, 25),
    trials: int | Literal["all"] | None = None,
    repeats: int = 1,
    train_share: float | None = None,
    targets: Any = None,
    seed_types: Types = None,
    target_type: str | None = None,
    test: Any = None,
    best: int | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Hide edges, and measure how well each method finds them again.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        out: The run folder, a path or a URL. The same call on the same folder resumes.
        protocol: "holdout", "temporal", "loeto" or "links". With `test`, "holdout" by default.
        methods: A name or a list of names. By default, all of the paper's for the protocol.
        top_k: Where to cut the lists: one number or several.
        trials: Seeds for each repeat, or "all". By default 500, and 100 under "links".
        repeats: How many fresh splits.
        train_share: The share of the edges that the methods see: 0.7, or 0.8 under "links".
        targets: The only nodes to rank, as a file, a table or a list.
        seed_types: Draw seeds only between these two types; under "links", of this one.
        target_type: Rank only the nodes of this type.
        test: Your own held-out edges, as a file, a table or a list. `edges` is then trained on.
        best: Score every seed, to count the true rows among the best so many. By default the share
            among the best 1,000 is measured, and on a large graph estimated from a sample.
        client: A Dask client to run on. It is left open.
        overwrite: Whether to replace a different run in `out`.
        **keywords: Those of the input, the methods and the cluster (docs/python.md), and `method`,
            another name for `methods`.

    Returns:
        The finished run, with `metrics()` and the tables "comparison", "trials", "examples",
        "precision" and, for blend, "reliability".

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = evaluate(nx.complete_graph(4), out, protocol="loeto", methods="pa", top_k=1)
    ...     run.metrics().select(["metric", "value", "trials"]).to_pylist()[0]
    {'metric': 'success', 'value': 1.0, 'trials': 6}
    """
    design = {"protocol": protocol, "top_k": top_k, "trials": trials, "repeats": repeats}
    named = {"methods": methods, "train_share": train_share, "targets": targets}
    named |= {"seed_types": seed_types, "target_type": target_type}
    request = EvaluateRequest.of({**design, **named, "test": test, "best": best, **keywords})
    return run_evaluate(request, edges, out, client, overwrite)


def run_evaluate(
    request: EvaluateRequest, edges: Any, out: Location, client: Any = None, overwrite: bool = False
) -> Run:
    with open_session(request, edges, out, client, overwrite) as session:
        summaries: list[split_summary.SplitSummary] = []
        splits = prepared_splits(session, request, summaries)
        tallies = [_run_split(session, split, first=at == 0) for at, split in enumerate(splits)]
        _write_metrics(session, request, tallies)
        session.notify(split_summary.notices(request, summaries))
        session.recording.update(counts=split_summary.counts(request, summaries))
    return session.run()


def estimate_evaluate(
    request: EvaluateRequest, edges: Any, client: Any = None, out: Location | None = None
) -> Estimate:
    with open_dry_run(request, edges, client, out) as inputs:
        # The first split also loads the kernels, so only the next one tells what the rest cost.
        ready = []
        for split in islice(prepared_splits(inputs, request, []), 2):  # noqa: B007
            ready.append(time.perf_counter() - inputs.started)
        preparing = ready[0] + (ready[-1] - ready[0]) * (request.splits - 1)

        size = max(int(_SAMPLE_SECONDS / split.seconds_per_trial) // WIDTH, 1) * WIDTH
        runs = ranges_of(split.summary.trials, size)
        rows = runs[(len(runs) - 1) // 2]  # Under `links`, the first seeds are the dearest.
        warm_up, sample = split.shard(rows[:1]), split.shard(rows)
        loading, seconds = time_shards(inputs.cluster, warm_up, sample)

        count = split.summary.trials * request.splits
        details = [f"Trials: {count:,} of {request.protocol}, for {', '.join(request.methods)}."]
        setup, work = preparing + loading + REPORT_SECONDS, seconds / len(rows) * count
        for planned in plan_samples(inputs, split).values():
            middle = planned.shards[(len(planned.shards) - 1) // 2]
            work += time_shards(inputs.cluster, middle, middle)[1] * planned.size / middle.size
        return estimate_of(inputs, setup, work, split.facts, details)


def _run_split(session: Session, split: PreparedSplit, *, first: bool) -> list[Tally]:
    cluster, request, shards = session.cluster, split.request, split.shards()
    label = (
        f"Split {split.repeat + 1} of {request.splits}" if request.splits > 1 else request.protocol
    )
    extra = [split.examples(session.labels)] if first else []
    with session.stage("trials"):
        facts = run_shards(cluster, session.recording, shards + extra, label=label, unit="trials")
    if first:
        write_precision(session, split)
    return tallies_of(facts[: len(shards)])


def _write_metrics(session: Session, request: EvaluateRequest, splits: list[list[Tally]]) -> None:
    measures = measures_of(request.protocol, request.top_k)
    tallies = dict(zip(measures, zip(*splits, strict=True), strict=True))
    for path, table in {METRICS: metrics_table, "comparison.parquet": comparison_table}.items():
        session.recording.folder.write(path, table(request.protocol, request.methods, tallies))
