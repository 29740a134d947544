"""`evaluate`: graph → splits → trials, in shards → metrics and their comparison."""

import time
from collections.abc import Mapping, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any, Literal, Unpack

from distributed import Client

from distpair.cluster.shards import run_shards
from distpair.evaluation import census
from distpair.evaluation.measuring import measures_of
from distpair.evaluation.plan import Plan
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import comparison_table, metrics_table
from distpair.graph.lanes import WIDTH
from distpair.io.runs.layout import METRICS
from distpair.io.runs.reader import Run
from distpair.options.base import refuse_unknown
from distpair.options.cluster import ClusterOptions
from distpair.options.evaluation import EvaluateOptions
from distpair.options.inputs import InputOptions
from distpair.options.keywords import BatchKeywords, Location
from distpair.options.scoring import MethodOptions
from distpair.pipelines.approximation import check_approximation
from distpair.pipelines.estimate import Estimate, estimate_of
from distpair.pipelines.evaluate_splits import PreparedSplit, prepared_splits, tallies_of
from distpair.pipelines.evaluate_timing import REPORT_SECONDS, time_shards
from distpair.pipelines.session import Session, open_inputs, open_session
from distpair.pipelines.sharding import ranges_of

_SAMPLE_SECONDS = 1.0


def evaluate(
    edges: Any,
    out: Location,
    *,
    protocol: str,
    methods: str | Sequence[str] = "all",
    top_k: int | Sequence[int] = (5, 25),
    trials: int | Literal["all"] | None = None,
    repeats: int = 1,
    train_share: float | None = None,
    targets: Any = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Hide edges as `protocol` says, and measure how well each method finds them again.

    The protocols are "holdout", "temporal", "loeto" and "links". The same call on the same folder
    resumes.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = evaluate(nx.complete_graph(4), out, protocol="loeto", methods="pa", top_k=1)
    ...     run.metrics().select(["metric", "value", "trials"]).to_pylist()[0]
    {'metric': 'success', 'value': 1.0, 'trials': 6}
    """
    design = {"protocol": protocol, "methods": methods, "top_k": top_k, "train_share": train_share}
    given = {"trials": trials, "repeats": repeats, "targets": targets, "client": client}
    plan, reading = _request({**design, **given, **keywords})
    with open_session(
        "evaluate", edges, out, options=plan.as_dict(), overwrite=overwrite, **reading
    ) as session:
        censuses: list[census.Census] = []
        splits = prepared_splits(session, plan, censuses)
        tallies = [_run_split(session, split, first=at == 0) for at, split in enumerate(splits)]
        _write_metrics(session, plan, tallies)
        session.notify(census.notices(plan, censuses))
        session.recording.update(counts=census.counts(plan.protocol, censuses))
    return session.run()


def estimate_evaluate(edges: Any, **keywords: Any) -> Estimate:
    """What `evaluate` would take, given its arguments less `out`. Writes nothing."""
    plan, reading = _request(keywords)
    with open_inputs(edges, **reading) as inputs:
        # The first split also loads the kernels, so only the next one tells what the rest cost.
        ready = []
        for split in islice(prepared_splits(inputs, plan, []), 2):  # noqa: B007
            ready.append(time.perf_counter() - inputs.started)
        preparing = ready[0] + (ready[-1] - ready[0]) * (plan.splits - 1)

        size = max(int(_SAMPLE_SECONDS / split.seconds_per_trial) // WIDTH, 1) * WIDTH
        runs = ranges_of(split.census.trials, size)
        rows = runs[(len(runs) - 1) // 2]  # Under `links`, the first seeds are the dearest.
        warm_up, sample = split.shard(rows[:1]), split.shard(rows)
        loading, seconds = time_shards(inputs.cluster, warm_up, sample)

        count = split.census.trials * plan.splits
        details = [f"Trials: {count:,} of {plan.protocol}, for {', '.join(plan.methods)}."]
        setup, work = preparing + loading + REPORT_SECONDS, seconds / len(rows) * count
        return estimate_of(inputs, setup, work, split.facts.memory, details)


def _request(keywords: Mapping[str, Any]) -> tuple[Plan, dict[str, Any]]:
    """The plan, checked as far as it can be without the graph, and `open_inputs`' arguments."""
    groups = EvaluateOptions, MethodOptions, InputOptions, ClusterOptions
    refuse_unknown(keywords.keys() - {"targets", "client"}, *groups)
    plan = Plan.of(keywords)
    return plan, {
        "keywords": keywords,
        "client": keywords.get("client"),
        "times": "required" if plan.protocol == "temporal" else "ignore",
        "node_lists": {"targets": keywords.get("targets")},
    }


def _run_split(session: Session, split: PreparedSplit, *, first: bool) -> list[Tally]:
    cluster, plan, shards = session.cluster, split.plan, split.shards()
    if first and plan.top_k:
        seeds = cluster.submit(attrgetter("seeds"), split.trials)
        check_approximation(session, split.scorer, seeds, plan.top_k[-1])
    label = f"Split {split.repeat + 1} of {plan.splits}" if plan.splits > 1 else plan.protocol
    extra = [split.examples()] if first else []
    with session.stage("trials"):
        facts = run_shards(cluster, session.recording, shards + extra, label=label, unit="trials")
    return tallies_of(facts[: len(shards)])


def _write_metrics(session: Session, plan: Plan, splits: list[list[Tally]]) -> None:
    measures = measures_of(plan.protocol, plan.top_k)
    tallies = dict(zip(measures, zip(*splits, strict=True), strict=True))
    for path, table in {METRICS: metrics_table, "comparison.parquet": comparison_table}.items():
        session.recording.folder.write(path, table(plan.protocol, plan.methods, tallies))
