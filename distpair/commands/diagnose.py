"""`diagnose`: graph → TRPR's iterates from a few seeds → how far each step moves them."""

import logging
import time
from functools import partial
from typing import Any, Unpack

import numpy as np
from distributed import Client

from distpair.arrays import Array
from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.evaluation.convergence import Gap, median_gaps, trace
from distpair.evaluation.tables import gaps_table
from distpair.kernels.lanes import WIDTH
from distpair.methods.scorer import Scorer
from distpair.options.keywords import BatchKeywords, Location, Methods, Types
from distpair.options.scoring import MethodOptions
from distpair.pipeline.estimate import REPORT_SECONDS, Estimate, estimate_of, time_shards
from distpair.pipeline.requests import DIAGNOSED_PARAMETERS, DiagnoseRequest
from distpair.pipeline.scoring import ScorePlan, plan_scoring
from distpair.pipeline.session import Session, open_dry_run, open_session
from distpair.pipeline.sharding import ranges_of
from distpair.runs.reader import Run
from distpair.runs.receipts import Facts

logger = logging.getLogger(__name__)

_SAMPLED_ITERATIONS = 8


def diagnose(
    edges: Any,
    out: Location,
    *,
    methods: Methods = None,
    seeds: Any = None,
    sample: int | None = None,
    seed_types: Types = None,
    max_iterations: int = 200,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Follow `trpr` and `trprw` step by step, to see whether `iterations` steps are enough.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        out: The run folder, a path or a URL. The same call on the same folder resumes.
        methods: "trpr", "trprw" or, by default, both.
        seeds: The pairs to start from, as a file, a table or a list.
        sample: Start from this many random edges instead. By default, 8.
        seed_types: Start only from pairs between these two types.
        max_iterations: How many steps to follow.
        client: A Dask client to run on. It is left open.
        overwrite: Whether to replace a different run in `out`.
        **keywords: Those of the input, the methods and the cluster (docs/python.md), and `method`,
            another name for `methods`.
            Here `precision` defaults to "float64".

    Returns:
        The finished run. Its table "convergence" compares each iterate with the one before, and
        "agreement" compares iterate `iterations` with the last.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = diagnose(nx.path_graph(4), out, methods="trpr", seeds=[(0, 1)], max_iterations=20)
    ...     run.table("convergence")["change"].to_numpy()[:2].round(3).tolist()
    [0.425, 0.181]
    """
    named = {"methods": methods, "seed_types": seed_types, "max_iterations": max_iterations}
    request = DiagnoseRequest.of({"seeds": seeds, "sample": sample, **named, **keywords})
    for name in MethodOptions.keywords():
        if name not in DIAGNOSED_PARAMETERS and keywords.get(name) is not None:
            logger.warning("%s is ignored: diagnose follows every node's exact score.", name)
    return run_diagnose(request, edges, out, client, overwrite)


def run_diagnose(
    request: DiagnoseRequest, edges: Any, out: Location, client: Any = None, overwrite: bool = False
) -> Run:
    with open_session(request, edges, out, client, overwrite) as session:
        plan, late = plan_scoring(session, request, 1), request.max_iterations
        shards = [
            _shard(plan, method, rows, late)
            for method in request.methods
            for rows in ranges_of(plan.count, WIDTH)
        ]
        with session.stage("iterate"):
            traces = run_shards(
                session.cluster, session.recording, shards, label="Iterating", unit="seeds"
            )
        _write_tables(session, request, plan, traces)
        session.recording.update(counts={"seeds": plan.count})
    return session.run()


def estimate_diagnose(
    request: DiagnoseRequest, edges: Any, client: Any = None, out: Location | None = None
) -> Estimate:
    with open_dry_run(request, edges, client, out) as inputs:
        plan, late = plan_scoring(inputs, request, 1), request.max_iterations
        preparing = time.perf_counter() - inputs.started
        batches = ranges_of(plan.count, WIDTH)
        warm_up, sample = (
            _shard(plan, request.methods[0], batches[0], iterations)
            for iterations in (2, _SAMPLED_ITERATIONS)
        )
        loading, seconds = time_shards(inputs.cluster, warm_up, sample)
        shards = len(request.methods) * len(batches)
        total = seconds / _SAMPLED_ITERATIONS * late * shards
        # Threads beyond the number of shards have nothing to do.
        alone = total * max(1 / shards - 1 / inputs.cluster.threads, 0)
        details = [f"Seeds: {plan.count:,}, for {late:,} iterations."]
        setup = preparing + loading + REPORT_SECONDS + alone
        return estimate_of(inputs, setup, total - alone, plan.facts, details)


def medians(run: Run) -> dict[str, Gap]:
    """A finished diagnosis in one row for each method."""
    return median_gaps(run.table("convergence"), run.table("agreement"))


def _shard(plan: ScorePlan, method: str, rows: range, late: int) -> Shard:
    arguments = plan.scorer, method, plan.seeds, rows, late
    return Shard(f"{method}-{rows.start}", len(rows), _gaps, arguments)


def _gaps(scorer: Scorer, method: str, seeds: Array, rows: range, late: int) -> ShardOutput:
    steps, overall = trace(scorer, method, seeds[rows], late)
    return ShardOutput({}, {"steps": steps, "overall": overall})


def _write_tables(
    session: Session, request: DiagnoseRequest, plan: ScorePlan, traces: list[Facts]
) -> None:
    ids, seeds = session.cluster.result([plan.ids, plan.seeds])
    shape = len(request.methods), plan.count, -1, len(Gap._fields)
    steps, overall = (
        np.array([gaps for one in traces for gaps in one[key]], float).reshape(shape)
        for key in ("steps", "overall")
    )
    early, late = request.parameters.iterations, steps.shape[2]
    table, folder = partial(gaps_table, ids, request.methods, seeds[:]), session.recording.folder
    folder.write("convergence.parquet", table(steps, iteration=range(1, late + 1)))
    folder.write("agreement.parquet", table(overall, early=[early], late=[late]))
