"""Ranking the candidates of many seeds, on a cluster."""

from typing import Any, Unpack

from distributed import Client

from distpair.options.keywords import BatchKeywords, Location, Methods, Types
from distpair.pipeline.best import write_best
from distpair.pipeline.estimate import Estimate, estimate_scoring
from distpair.pipeline.requests import ScoreNodesRequest, ScoreRequest
from distpair.pipeline.scoring import plan_scoring, score_in_shards, total_counts
from distpair.pipeline.session import open_session
from distpair.pipeline.sweep import plan_sweep, score_by_sweep
from distpair.runs.reader import Run


def score(
    edges: Any,
    out: Location,
    *,
    methods: Methods = None,
    top_k: int = 25,
    seeds: Any = None,
    sample: int | None = None,
    targets: Any = None,
    seed_types: Types = None,
    target_type: str | None = None,
    best: int | None = None,
    best_per_node: int | None = None,
    horizon: float | None = None,
    model: Location | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Write the best candidates of every edge, or of some pairs of nodes.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        out: The run folder, a path or a URL. The same call on the same folder resumes.
        methods: A name or a list of names; "all" is the paper's twelve. By default, "pairseed".
        top_k: How many rows each seed gets from each method, at most.
        seeds: The pairs to score, as a file, a table or a list. By default, every edge.
        sample: Score this many random edges instead.
        targets: The only nodes to rank, as a file, a table or a list.
        seed_types: Take as seeds only the pairs between these two types, as ("gene", "disease").
        target_type: Rank only the nodes of this type.
        best: How many rows of each method the run's `best()` has. By default, 1,000.
        best_per_node: In how many of those one node may stand, at most.
        horizon: How many edges are missing or will arrive, as a share of those that the graph has.
            It adds the column probability, for blend.
        model: A finished run or a stored graph, whose model blend takes instead of learning.
        client: A Dask client to run on. It is left open.
        overwrite: Whether to replace a different run in `out`.
        **keywords: Those of the input, the methods and the cluster (docs/python.md), and `method`,
            another name for `methods`.

    Returns:
        The finished run. Its `predictions()` are rows of method, u, v, rank, node and score.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = score(nx.path_graph(5), out, seeds=[(0, 1)])
    ...     run.predictions()["node"].to_pylist()
    [3, 4]
    """
    named: dict[str, Any] = {"methods": methods, "top_k": top_k, "sample": sample}
    named |= {"best": best, "best_per_node": best_per_node, "horizon": horizon, "model": model}
    named |= {"seed_types": seed_types, "target_type": target_type}
    request = ScoreRequest.of({"seeds": seeds, "targets": targets, **named, **keywords})
    return run_score(request, edges, out, client, overwrite)


def score_nodes(
    edges: Any,
    out: Location,
    *,
    methods: Methods = None,
    top_k: int = 25,
    seeds: Any = None,
    sample: int | None = None,
    targets: Any = None,
    seed_types: Types = None,
    target_type: str | None = None,
    best: int | None = None,
    best_per_node: int | None = None,
    horizon: float | None = None,
    model: Location | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Write the likeliest new neighbours of every node, or of some.

    Args:
        methods: Any of the single-node methods, or "all". By default, "single".
        seeds: The nodes to score, as a file, a table or a list. By default, every node.
        sample: Score this many random nodes instead.
        seed_types: Take as seeds only the nodes of this one type.
        edges, out, top_k, targets, target_type, best, best_per_node, horizon, model, client,
            overwrite, **keywords: As for `score`.

    Returns:
        The finished run, as from `score`. The column v is null.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     score_nodes(nx.path_graph(4), out, seeds=[0]).predictions()["node"].to_pylist()
    [2, 3]
    """
    named: dict[str, Any] = {"methods": methods, "top_k": top_k, "sample": sample}
    named |= {"best": best, "best_per_node": best_per_node, "horizon": horizon, "model": model}
    named |= {"seed_types": seed_types, "target_type": target_type}
    request = ScoreNodesRequest.of({"seeds": seeds, "targets": targets, **named, **keywords})
    return run_score(request, edges, out, client, overwrite)


def estimate_score(edges: Any, *, client: Client | None = None, **keywords: Any) -> Estimate:
    """Time a short sample of a `score` run. Writes nothing.

    Args:
        edges, client, **keywords: As for `score`, less `out` and `overwrite`.

    Returns:
        The time and the memory that the whole run would take.
    """
    return estimate_scoring(ScoreRequest.of(keywords), edges, client)


def run_score(
    request: ScoreRequest, edges: Any, out: Location, client: Any = None, overwrite: bool = False
) -> Run:
    request.require_numeric_horizon()
    with open_session(request, edges, out, client, overwrite) as session:
        plan = plan_scoring(session, request, request.top_k)
        sweeps = {family: plan_sweep(session, plan, family) for family in plan.facts.families}
        parts = []
        for family, sweep in sweeps.items():
            with session.stage(f"score_{family.replace('-', '_')}"):
                if sweep:
                    parts += score_by_sweep(session, plan, family, sweep)
                else:
                    parts += score_in_shards(session, plan, family)
        counts = {"seeds": plan.count, **total_counts(parts, request.methods)}
        session.recording.update(counts=counts)
        session.notify(_why_empty(request, counts["rows_by_method"]))
        with session.stage("best"):
            write_best(session, request, request.records, parts)
    return session.run()


def _why_empty(request: ScoreRequest, rows: dict[str, int]) -> list[str]:
    if not (empty := [method for method, count in rows.items() if not count]):
        return []
    is_strict = request.parameters.candidates == "neither" and not request.node_seeds
    among = "node" if request.targets is None and request.target_type is None else "target"
    why = f"every {among} is in the seed, is joined to it already, or scores 0"
    remedy = " With --candidates not-both, a node may be joined to one end." * is_strict
    return [f"There are no rows for {', '.join(empty)}: for each seed, {why}.{remedy}"]
