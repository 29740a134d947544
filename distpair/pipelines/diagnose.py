"""`diagnose`: graph → TRPR's iterates from a few seeds → how far each step moves them."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
from distributed import Client

from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.evaluation.convergence import Gap, median_gaps, trace
from distpair.evaluation.tables import gaps_table
from distpair.graph.jit import Array
from distpair.graph.lanes import WIDTH
from distpair.io.runs.reader import Run
from distpair.io.runs.receipts import Facts
from distpair.methods.scorer import Scorer
from distpair.options.base import refuse_unknown, require
from distpair.options.cluster import ClusterOptions
from distpair.options.evaluation import DIAGNOSED_METHODS, DIAGNOSED_SEEDS, DiagnoseOptions
from distpair.options.inputs import InputOptions
from distpair.options.keywords import BatchKeywords, Location
from distpair.options.scoring import MethodOptions
from distpair.pipelines.estimate import Estimate, estimate_of
from distpair.pipelines.evaluate_timing import REPORT_SECONDS, time_shards
from distpair.pipelines.scoring.request import Request, Work
from distpair.pipelines.session import Session, open_inputs, open_session
from distpair.pipelines.sharding import ranges_of

_RECORDED = ("methods", "sample", "alpha", "iterations", "precision", "random_seed")
# A job shares its method options among its steps; the iteration followed here is always exact.
_NOT_FOR_SCORING = ("max_iterations", "epsilon")
_SAMPLED_ITERATIONS = 8


def diagnose(
    edges: Any,
    out: Location,
    *,
    methods: str | Sequence[str] = DIAGNOSED_METHODS,
    seeds: Any = None,
    sample: int | None = None,
    max_iterations: int = 200,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Follow `trpr` and `trprw` step by step, from a `sample` of the edges or the pairs `seeds`.

    The table "convergence" compares each iterate with the one before, and "agreement" compares
    iterate `iterations` with the last. The precision defaults to float64.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = diagnose(nx.path_graph(4), out, methods="trpr", seeds=[(0, 1)], max_iterations=20)
    ...     run.table("convergence")["change"].to_numpy()[:2].round(3).tolist()
    [0.425, 0.181]
    """
    design = {"methods": methods, "sample": sample, "max_iterations": max_iterations}
    given = {"seeds": seeds, "client": client, **design, **keywords}
    (request, late), options = _request(given), recorded_options(given)
    with open_session(
        "diagnose", edges, out, options=options, overwrite=overwrite, **request.reading
    ) as session:
        work = request.prepare(session)
        shards = [
            _shard(work, method, rows, late)
            for method in request.methods
            for rows in ranges_of(work.count, WIDTH)
        ]
        with session.stage("iterate"):
            traces = run_shards(
                session.cluster, session.recording, shards, label="Iterating", unit="seeds"
            )
        _write_tables(session, request, work, traces)
        session.recording.update(counts={"seeds": work.count})
    return session.run()


def estimate_diagnose(edges: Any, **keywords: Any) -> Estimate:
    """What `diagnose` would take, given its arguments less `out`. Writes nothing."""
    request, late = _request(keywords)
    with open_inputs(edges, **request.reading) as inputs:
        work = request.prepare(inputs)
        preparing = time.perf_counter() - inputs.started
        batches = ranges_of(work.count, WIDTH)
        warm_up, sample = (
            _shard(work, request.methods[0], batches[0], iterations)
            for iterations in (2, _SAMPLED_ITERATIONS)
        )
        loading, seconds = time_shards(inputs.cluster, warm_up, sample)
        shards = len(request.methods) * len(batches)
        total = seconds / _SAMPLED_ITERATIONS * late * shards
        # Threads beyond the number of shards have nothing to do.
        alone = total * max(1 / shards - 1 / inputs.cluster.threads, 0)
        details = [f"Seeds: {work.count:,}, for {late:,} iterations."]
        setup = preparing + loading + REPORT_SECONDS + alone
        return estimate_of(inputs, setup, total - alone, work.facts.memory, details)


def recorded_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """All that shapes a diagnosis, checked and with its defaults."""
    request, late = _request(keywords)
    return {name: request.options[name] for name in _RECORDED} | {"max_iterations": late}


def medians(run: Run) -> dict[str, Gap]:
    """A finished diagnosis in one row for each method."""
    return median_gaps(run.table("convergence"), run.table("agreement"))


def _request(keywords: Mapping[str, Any]) -> tuple[Request, int]:
    """The seeds and methods as `score` would take them, and the last iteration."""
    groups = DiagnoseOptions, MethodOptions, InputOptions, ClusterOptions
    refuse_unknown(keywords.keys() - {"seeds", "client"}, *groups)
    design = DiagnoseOptions.pick(keywords)
    request = Request.of(
        {
            **{name: value for name, value in keywords.items() if name not in _NOT_FOR_SCORING},
            "methods": DIAGNOSED_METHODS if "all" in design.methods else design.methods,
            "sample": design.sample or (DIAGNOSED_SEEDS if keywords.get("seeds") is None else None),
            # In float32, rounding would hide the change long before the last iteration.
            "precision": keywords.get("precision") or "float64",
        },
        node_seeds=False,
    )
    early, late = request.parameters.iterations, design.max_iterations
    require(
        early < late,
        f"max_iterations ({late}) must exceed iterations ({early}), "
        "the iterate that is compared with the last.",
    )
    return request, late


def _shard(work: Work, method: str, rows: range, late: int) -> Shard:
    arguments = work.scorer, method, work.seeds, rows, late
    return Shard(f"{method}-{rows.start}", len(rows), _gaps, arguments)


def _gaps(scorer: Scorer, method: str, seeds: Array, rows: range, late: int) -> ShardOutput:
    steps, overall = trace(scorer, method, seeds[rows], late)
    return ShardOutput({}, {"steps": steps, "overall": overall})


def _write_tables(session: Session, request: Request, work: Work, traces: list[Facts]) -> None:
    ids, seeds = session.cluster.result([work.ids, work.seeds])
    shape = len(request.methods), work.count, -1, len(Gap._fields)
    steps, overall = (
        np.array([gaps for one in traces for gaps in one[key]], float).reshape(shape)
        for key in ("steps", "overall")
    )
    early, late = request.parameters.iterations, steps.shape[2]
    table, folder = partial(gaps_table, ids, request.methods, seeds), session.recording.folder
    folder.write("convergence.parquet", table(steps, iteration=range(1, late + 1)))
    folder.write("agreement.parquet", table(overall, early=[early], late=[late]))
