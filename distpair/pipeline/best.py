"""Reducing a run's parts to its best rows, on the workers, and explaining the strongest."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import positions
from distpair.core.query import Query
from distpair.core.seeds import Seeds
from distpair.execution.executor import named
from distpair.graph.csr import Csr
from distpair.graph.edge_list import EdgeList
from distpair.graph.ids import NodeIds
from distpair.graph.mutual import mutual_neighbours
from distpair.loading.labels import labels_of, with_labels
from distpair.pipeline.answering import Names
from distpair.pipeline.queries import PreparedQuery
from distpair.pipeline.reasons import GroupExplainer
from distpair.pipeline.session import Session
from distpair.requests.scoring import Request
from distpair.runs import strongest
from distpair.runs.best import DEFAULT_BEST, Fetch, Part, best_rows, leading_rows, merged
from distpair.runs.format import BEST, STRONGEST, STRONGEST_CSV
from distpair.runs.stored_graph import StoredGraph
from distpair.runs.strongest import Completion, Id, Mutual, Strong, Strongest

_COLUMNS = ("method", "u", "v", "node", "score", "probability")
_MOST_ROWS_GATHERED = 2**21
_SPARE_ROWS_FOR_GROUPS = 400
_FETCHES_FOR_THE_PAGE = 3  # Where a few hubs are in every good row, its list stays short.


def write_best(
    session: Session,
    request: Request,
    query: PreparedQuery,
    parts: Sequence[dict[str, Any]],
) -> None:
    """Write each method's best rows, and the report's list of the strongest.

    `parts` are the facts of the predictions' parts. The report lists the rows of a method that
    learns, if there is one, because only its scores are made to be compared between seeds.
    """
    folder, executor, graph = session.store.files, session.executor, session.graph
    if all(map(folder.is_whole, (BEST, STRONGEST, STRONGEST_CSV))):
        return
    methods = query.recipe.methods
    fetches = {method: _fetch(session, parts, method.name) for method in methods}
    count, per_node = request.best or DEFAULT_BEST, request.best_per_node
    tables = [
        best_rows(fetch, count, per_node, each_once=method.node_seeds)
        for method, fetch in fetches.items()
    ]
    has_rows = dict(zip(methods, map(bool, map(len, tables)), strict=True))
    lead = max(methods, key=lambda method: (has_rows[method], method.learns))
    # Groups with the same members have the same rows, so many more are fetched than are shown.
    spare = _SPARE_ROWS_FOR_GROUPS if request.set_seeds else 1
    rows = best_rows(
        fetches[lead],
        spare * strongest.COUNT,
        spare * strongest.PER_NODE,
        each_once=not request.set_seeds,
        most_fetches=_FETCHES_FOR_THE_PAGE,
    )
    explained: Strongest
    if by_groups := request.explains_by_groups(is_log=graph.info.groups is not None):
        explained = executor.call(
            _explain_completions, graph.edge_list, query.handle, query.names, rows
        )
    else:
        keeps_joined = request.parameters.candidates == "any"
        explained = executor.call(_explain_best_rows, graph.csr, graph.ids, rows, keeps_joined)
    folder.write(
        BEST,
        executor.call(named("add_labels", with_labels), session.labels, pa.concat_tables(tables)),
    )
    folder.write(STRONGEST, msgspec.json.encode(explained))
    kind = Completion if by_groups else Strong
    folder.write(
        STRONGEST_CSV,
        executor.call(
            named("write_strongest_csv", strongest.as_csv), explained, session.labels, kind
        ),
    )


def _fetch(session: Session, facts: Sequence[dict[str, Any]], method: str) -> Fetch:
    """Return a function that has the workers gather one method's leading rows."""
    relevant = enumerate(part for part in facts if method in part["best_scores"])
    parts = [Part(number, part["path"], part["best_scores"][method]) for number, part in relevant]
    executor, read = session.executor, session.store.files.read_bytes

    def gather(count: int, full_nodes: pa.Array | None) -> pa.Table:
        tasks = max(min(executor.threads, len(parts), _MOST_ROWS_GATHERED // count), 1)
        calls = [(read, parts[first::tasks], method, count, full_nodes) for first in range(tasks)]
        return merged(executor.map(named("find_best_rows", leading_rows), calls), count)

    first = cache(partial(gather, full_nodes=None))  # Both lists begin with the same rows.
    return lambda count, full_nodes: (
        first(count) if full_nodes is None else gather(count, full_nodes)
    )


def _explain_best_rows(
    graph: Csr, ids: NodeIds, rows: pa.Table, keeps_joined: bool
) -> list[Strong]:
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


def _explain_completions(
    graph: EdgeList | StoredGraph, query: Query, names: Names, rows: pa.Table
) -> list[Completion]:
    """Explain rows by earlier groups. Skip repeats, and nodes that were suggested often enough."""
    ids, explainer = names.nodes, GroupExplainer(graph, labels_of(graph))
    if names.groups is None:
        ends = [rows[name].combine_chunks() for name in ("u", "v") if not rows[name].null_count]
        seeds = Seeds.of(np.column_stack(list(map(ids.find_all, ends))))
    else:
        seeds = query.seeds[positions(pc.index_in(rows["group"].combine_chunks(), names.groups))]
    found: dict[frozenset[Id], Completion] = {}
    suggested: Counter[Id] = Counter()
    for row, seed in zip(rows.to_pylist(), seeds, strict=True):
        members, node = ids.take(seed).to_pylist(), row["node"]
        key = frozenset([*members, node])
        if key in found or suggested[node] == strongest.PER_NODE or row["score"] <= 0:
            continue
        [(reason, *_)] = explainer.explain(seed, np.array([ids.find(node)]))
        found[key] = Completion(
            row["method"], row.get("group"), members, node, row["score"], reason
        )
        suggested[node] += 1
        if len(found) == strongest.COUNT:
            break
    return list(found.values())
