"""`diagnose`: follow TRPR's iterates from a few seeds, and measure how far each step moves them."""

import time
from functools import partial

import numpy as np

from distpair.core.plan import ranges_of
from distpair.core.query import Query
from distpair.evaluation.convergence import Gap, median_gaps, trace
from distpair.evaluation.tables import gaps_table
from distpair.execution.executor import Shard, ShardOutput
from distpair.kernels.lanes import WIDTH
from distpair.methods.scorer import Scorer
from distpair.options.base import require
from distpair.pipeline.estimate import REPORT_SECONDS, Estimate, estimate_of, time_shards
from distpair.pipeline.queries import PreparedQuery, prepare_query
from distpair.pipeline.session import Session
from distpair.requests.scoring import DiagnoseRequest
from distpair.runs.reader import Run

_SAMPLED_ITERATIONS = 8


def run(session: Session, request: DiagnoseRequest) -> None:
    store, query = session.store, _prepare(session, request)
    shards = [
        _shard(query, method, rows, request.max_iterations)
        for method in request.methods
        for rows in ranges_of(query.count, WIDTH)
    ]
    with store.stage("iterate"):
        traces = store.run(shards, label="Iterating", unit="seeds")
    shape = len(request.methods), query.count, -1, len(Gap._fields)
    steps, overall = (
        np.array([gaps for facts in traces for gaps in facts[key]], float).reshape(shape)
        for key in ("steps", "overall")
    )
    seeds = session.executor.result(query.handle).seeds[:].matrix
    table = partial(gaps_table, session.graph.fetch_ids(), request.methods, seeds)
    early, late = request.parameters.iterations, steps.shape[2]
    store.files.write("convergence.parquet", table(steps, iteration=range(1, late + 1)))
    store.files.write("agreement.parquet", table(overall, early=[early], late=[late]))
    store.record(counts={"seeds": query.count})


def estimate(session: Session, request: DiagnoseRequest) -> Estimate:
    query, late = _prepare(session, request), request.max_iterations
    preparing = time.perf_counter() - session.started
    batches = ranges_of(query.count, WIDTH)
    sample = partial(_shard, query, request.methods[0], batches[0])
    loading, seconds = session.executor.call(time_shards, sample(2), sample(_SAMPLED_ITERATIONS))
    shards = len(request.methods) * len(batches)
    total = seconds / _SAMPLED_ITERATIONS * late * shards
    # Threads beyond the number of shards have nothing to do, so some of the time is not shared.
    unshared = total * max(1 / shards - 1 / session.executor.threads, 0)
    details = [f"Seeds: {query.count:,}, for {late:,} iterations."]
    setup = preparing + loading + REPORT_SECONDS + unshared
    return estimate_of(session, setup, total - unshared, query.scorer, details)


def medians(run: Run) -> dict[str, Gap]:
    """Summarise a finished diagnosis in one row for each method."""
    return median_gaps(run.table("convergence"), run.table("agreement"))


def _prepare(session: Session, request: DiagnoseRequest) -> PreparedQuery:
    query = prepare_query(session, request)
    require(query.count > 0, "there are no seeds to diagnose. List some, or leave out --seeds.")
    return query


def _shard(query: PreparedQuery, method: str, rows: range, iterations: int) -> Shard:
    arguments = query.scorer.handle, query.handle, method, rows, iterations
    return Shard(f"{method}-{rows.start}", len(rows), _follow_iterations, arguments)


def _follow_iterations(
    scorer: Scorer, query: Query, method: str, rows: range, iterations: int
) -> ShardOutput:
    steps, overall = trace(scorer, method, query.part(rows).seeds[:].matrix, iterations)
    return ShardOutput({}, {"steps": steps, "overall": overall})
