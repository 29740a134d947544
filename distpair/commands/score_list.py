"""`score-list`: graph and list → a score for each row, in shards → the best of them."""

import time
from typing import Any, Unpack

from distributed import Client

from distpair.cluster.shards import run_shards
from distpair.options.keywords import BatchKeywords, Location, Methods
from distpair.pipeline.best import write_best
from distpair.pipeline.estimate import Estimate, estimate_of, time_shards
from distpair.pipeline.listing import plan_list
from distpair.pipeline.requests import ScoreListRequest
from distpair.pipeline.scoring import total_counts
from distpair.pipeline.session import open_dry_run, open_session
from distpair.runs.reader import Run


def score_list(
    edges: Any,
    out: Location,
    *,
    list: Any,
    methods: Methods = None,
    best: int | None = None,
    best_per_node: int | None = None,
    horizon: float | None = None,
    model: Location | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Score the links or the triangles that you name. Every row gets a score.

    Args:
        list: A file, a table or a list. Its rows are two nodes, a link; or three, a seed and then
            a candidate.
        methods: For links, any of the single-node methods, by default "single". For rows of three,
            any method of `score`, by default "pairseed".
        edges, out, best, best_per_node, horizon, model, client, overwrite, **keywords: As for
            `score`.

    Returns:
        The finished run. Its `predictions()` are rows of method, row, u, v, node and score. For a
        link, v is null.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = score_list(nx.cycle_graph(4), out, list=[(0, 2), (0, 1)], methods="cn")
    ...     run.predictions()["score"].to_pylist()
    [2.0, 0.0]
    """
    named = {"methods": methods, "best": best, "best_per_node": best_per_node, "horizon": horizon}
    request = ScoreListRequest.of({"list": list, "model": model, **named, **keywords})
    return run_score_list(request, edges, out, client, overwrite)


def run_score_list(
    request: ScoreListRequest,
    edges: Any,
    out: Location,
    client: Any = None,
    overwrite: bool = False,
) -> Run:
    request.require_numeric_horizon()
    with open_session(request, edges, out, client, overwrite) as session:
        plan, parts = plan_list(session, request), []
        for family, shards in plan.shards.items():
            label = ", ".join(plan.facts.families[family].methods)
            with session.stage(f"score_{family.replace('-', '_')}"):
                parts += run_shards(
                    session.cluster, session.recording, shards, label=label, unit="rows"
                )
        counts = total_counts(parts, [method.name for method in plan.methods])
        kind = "links" if plan.methods[0].node_seeds else "triangles"
        session.recording.update(counts={"listed": plan.count, "kind": kind, **counts})
        with session.stage("best"):
            write_best(session, request, plan.methods, parts)
    return session.run()


def estimate_list(
    request: ScoreListRequest, edges: Any, client: Any = None, out: Location | None = None
) -> Estimate:
    with open_dry_run(request, edges, client, out) as inputs:
        plan, work = plan_list(inputs, request), 0.0
        setup = time.perf_counter() - inputs.started
        for shards in plan.shards.values():
            sample = shards[len(shards) // 2]
            _, seconds = time_shards(inputs.cluster, shards[0], sample)
            work += seconds * plan.count / sample.size
        names = ", ".join(method.name for method in plan.methods)
        return estimate_of(inputs, setup, work, plan.facts, [f"Rows: {plan.count:,}, for {names}."])
