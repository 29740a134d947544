"""Reducing a run's parts to its best rows, on the workers, and explaining the strongest."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from distpair.core.method import Method
from distpair.graph.csr import Csr
from distpair.graph.ids import NodeIds
from distpair.graph.mutual import mutual_neighbours
from distpair.loading.labels import with_labels
from distpair.pipeline.session import Session
from distpair.requests.scoring import Request
from distpair.runs import strongest
from distpair.runs.best import DEFAULT_BEST, Fetch, Part, best_rows, leading_rows, merged
from distpair.runs.format import BEST, STRONGEST, STRONGEST_CSV
from distpair.runs.strongest import Mutual, Strong

_COLUMNS = ("method", "u", "v", "node", "score", "probability")
_MOST_ROWS_GATHERED = 2**21
_FETCHES_FOR_THE_PAGE = 3  # Where a few hubs are in every good row, its list stays short.


def write_best(
    session: Session,
    request: Request,
    methods: Sequence[Method],
    parts: Sequence[dict[str, Any]],
) -> None:
    """Write each method's best rows, and the report's list of the strongest.

    `parts` are the facts of the predictions' parts. The report lists the rows of a method that
    learns, if there is one, because only its scores are made to be compared between seeds.
    """
    folder, executor, graph = session.store.files, session.executor, session.graph
    if all(map(folder.is_whole, (BEST, STRONGEST, STRONGEST_CSV))):
        return
    fetches = {method: _fetch(session, parts, method.name) for method in methods}
    count, per_node = request.best or DEFAULT_BEST, request.best_per_node
    tables = [
        best_rows(fetch, count, per_node, each_once=method.node_seeds)
        for method, fetch in fetches.items()
    ]
    has_rows = dict(zip(methods, map(bool, map(len, tables)), strict=True))
    lead = max(methods, key=lambda method: (has_rows[method], method.learns))
    limits = strongest.COUNT, strongest.PER_NODE
    rows = best_rows(fetches[lead], *limits, each_once=True, most_fetches=_FETCHES_FOR_THE_PAGE)
    keeps_joined = request.parameters.candidates == "any"
    explained = executor.call(_explained, graph.csr, graph.ids, rows, keeps_joined)
    folder.write(BEST, executor.call(with_labels, session.labels, pa.concat_tables(tables)))
    folder.write(STRONGEST, msgspec.json.encode(explained))
    folder.write(STRONGEST_CSV, executor.call(strongest.as_csv, explained, session.labels))


def _fetch(session: Session, facts: Sequence[dict[str, Any]], method: str) -> Fetch:
    """Return a function that has the workers gather one method's leading rows."""
    relevant = enumerate(part for part in facts if method in part["best_scores"])
    parts = [Part(number, part["path"], part["best_scores"][method]) for number, part in relevant]
    executor, read = session.executor, session.store.files.read_bytes

    def gather(count: int, full_nodes: pa.Array | None) -> pa.Table:
        tasks = max(min(executor.threads, len(parts), _MOST_ROWS_GATHERED // count), 1)
        calls = [(read, parts[first::tasks], method, count, full_nodes) for first in range(tasks)]
        return merged(executor.map(leading_rows, calls), count)

    first = cache(partial(gather, full_nodes=None))  # Both lists begin with the same rows.
    return lambda count, full_nodes: (
        first(count) if full_nodes is None else gather(count, full_nodes)
    )


def _explained(graph: Csr, ids: NodeIds, rows: pa.Table, keeps_joined: bool) -> list[Strong]:
    """Add mutual neighbours. Skip rows that score 0, or already exist unless `keeps_joined`."""
    explained = []
    for row in rows.to_pylist():
        ends = [end for end in (row["u"], row["v"]) if end is not None]
        seed, node = np.array([ids.find(end) for end in ends]), ids.find(row["node"])
        joined = [
            end for end, member in zip(ends, seed, strict=True) if node in graph.neighbours(member)
        ]
        reasons: dict[str, Any] = {}
        for route, [mutual] in mutual_neighbours(graph, seed, np.array([node])).items():
            rarest = mutual[np.argsort(graph.degrees[mutual], stable=True)]
            named = ids.take(rarest[: strongest.NAMED_NEIGHBOURS]).to_pylist()
            reasons[route] = Mutual(len(mutual), named)
        if (keeps_joined or joined != ends) and row["score"] > 0:
            columns = {name: row.get(name) for name in _COLUMNS}
            explained.append(Strong(**columns, joined=joined, **reasons))
    return explained
