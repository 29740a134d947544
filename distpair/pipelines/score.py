"""Ranking the candidates of many seeds, on a cluster."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Unpack

from distributed import Client

from distpair.io.runs.reader import Run
from distpair.options.keywords import BatchKeywords, Location
from distpair.pipelines.approximation import check_approximation
from distpair.pipelines.scoring.request import Request
from distpair.pipelines.scoring.shards import score_in_shards
from distpair.pipelines.scoring.sweep import plan_sweep, score_by_sweep
from distpair.pipelines.session import open_session


def score(
    edges: Any,
    out: Location,
    *,
    methods: str | Sequence[str] = "pairseed",
    top_k: int = 25,
    seeds: Any = None,
    sample: int | None = None,
    targets: Any = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Write the best candidates of every edge, of a `sample` of the edges, or of the pairs `seeds`.

    The same call on the same folder resumes.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = score(nx.path_graph(5), out, seeds=[(0, 1)])
    ...     run.predictions()["node"].to_pylist()
    [3, 4]
    """
    listing = {"methods": methods, "top_k": top_k, "sample": sample}
    given = {"seeds": seeds, "targets": targets, "client": client, **listing, **keywords}
    return _run("score", edges, out, Request.of(given, node_seeds=False), overwrite)


def score_nodes(
    edges: Any,
    out: Location,
    *,
    methods: str | Sequence[str] = "single",
    top_k: int = 25,
    seeds: Any = None,
    sample: int | None = None,
    targets: Any = None,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Unpack[BatchKeywords],
) -> Run:
    """Write the likeliest new neighbours of every node, of a `sample`, or of the nodes `seeds`.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     score_nodes(nx.path_graph(4), out, seeds=[0]).predictions()["node"].to_pylist()
    [2, 3]
    """
    listing = {"methods": methods, "top_k": top_k, "sample": sample}
    given = {"seeds": seeds, "targets": targets, "client": client, **listing, **keywords}
    return _run("score_nodes", edges, out, Request.of(given, node_seeds=True), overwrite)


def _run(command: str, edges: Any, out: Location, request: Request, overwrite: bool) -> Run:
    with open_session(
        command, edges, out, options=request.options, overwrite=overwrite, **request.reading
    ) as session:
        work = request.prepare(session)
        sweeps = {family: plan_sweep(session, work, family) for family in work.facts.families}
        check_approximation(session, work.scorer, work.seeds, work.k)
        parts = []
        for family, sweep in sweeps.items():
            with session.stage(f"score_{family.replace('-', '_')}"):
                if sweep:
                    parts += score_by_sweep(session, work, family, sweep)
                else:
                    parts += score_in_shards(session, work, family)
        session.recording.update(counts=_counts(parts, request.methods, work.count))
    return session.run()


def _counts(parts: list[dict[str, Any]], methods: Sequence[str], seeds: int) -> dict[str, Any]:
    totals = {key: Counter(dict.fromkeys(methods, 0)) for key in parts[0]}
    for part in parts:
        for key, total in totals.items():
            total.update(part[key])
    counts = {key: dict(total) for key, total in totals.items()}
    return {"seeds": seeds, "rows": totals["rows_by_method"].total(), **counts}
