"""Compare a run with the previous one: how the graph changed, and which predictions came true.

A prediction has come true if today its node is joined to both ends of its seed, or to the seed
itself where that is one node. Workers stream the predictions, and return only counts and examples.
Under `--candidates any`, a row that was true when it was listed is not counted as a prediction.

Node numbers mean nothing from one run to the next, and even the type of the ids may change: one
new node called "x" turns every integer id into text. So runs are joined by id.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distpair.arrays import Array
from distpair.cluster.cluster import Cluster
from distpair.cluster.future import Future
from distpair.graph.edge_list import EdgeList
from distpair.jobs.job import Step
from distpair.loading.remote import RemoteGraph
from distpair.runs.best import NODE_COLUMNS
from distpair.runs.format import BEST, METRICS, PREDICTIONS, NotAManifest, read_manifest
from distpair.runs.history import (
    Attempt,
    BestCameTrue,
    CameTrue,
    GraphChange,
    GraphSize,
    Metric,
    Prediction,
    Record,
    Review,
)
from distpair.runs.receipts import Inventory, Stamp, sealed
from distpair.runs.stored_graph import StoredGraph
from distpair.runs.strongest import read_strongest
from distpair.storage.folder import Folder, StorageError

ABSENT = -1
BATCH_ROWS = 1 << 20
FOLLOWED_METRICS = ("success", "auc")
SCORING_COMMANDS = ("score", "score_nodes")
SNAPSHOT = "_graph"
NODES, EDGES = f"{SNAPSHOT}/nodes.parquet", f"{SNAPSHOT}/edges.parquet"
TASKS_PER_THREAD = 4
EXAMPLES = 10

_Rows = TypeVar("_Rows", pa.Table, pa.RecordBatch)


@dataclass(frozen=True)
class Lookup:
    """Today's graph, arranged for looking up many ids and edges at once."""

    ids: pa.Array
    keys: Array  # one for each edge, sorted
    earlier: "Lookup | None" = None  # If this is given, `new_rows` drops what was true in it.

    @classmethod
    def of(cls, graph: EdgeList | StoredGraph) -> Self:
        return cls(graph.ids.values, _keys(*graph.edges[:].T))

    def nodes(self, ids: pa.Array | pa.ChunkedArray) -> Array:
        """Return each id's node, or ABSENT."""
        known = self.ids
        if ids.type != known.type:
            ids, known = ids.cast(pa.large_string()), known.cast(pa.large_string())
        return np.asarray(pc.index_in(ids, value_set=known).fill_null(ABSENT), np.int64)

    def joined(self, a: Array, b: Array) -> Array:
        """Return whether each pair of nodes is an edge."""
        keys = _keys(np.minimum(a, b), np.maximum(a, b))
        nearest = self.keys.take(np.searchsorted(self.keys, keys), mode="clip")
        joined: Array = (nearest == keys) & (a != ABSENT) & (b != ABSENT)
        return joined

    def new_rows(self, rows: _Rows) -> _Rows:
        """Drop the predictions whose node was joined to the whole seed in the `earlier` graph."""
        if not (earlier := self.earlier):
            return rows
        nodes = earlier.nodes(rows["node"])
        to_u, to_v = (earlier.joined(earlier.nodes(rows[end]), nodes) for end in "uv")
        kept: _Rows = rows.filter(~(to_u & (to_v | np.asarray(rows["v"].is_null()))))
        return kept


def _keys(lower: Array, higher: Array) -> Array:
    keys: Array = lower.astype(np.uint64) << np.uint64(32) | higher.astype(np.uint64)
    return keys


def summarise(
    attempt: Attempt, folder: Folder, graph: RemoteGraph, steps: Sequence[Step]
) -> Record:
    """Return the history's record of a finished run."""
    metrics = [
        msgspec.convert(row | {"step": step.name}, Metric)
        for step in steps
        if step.request.command == "evaluate"
        for row in folder.child(step.name).read_table(METRICS).to_pylist()
        if row["metric"] in (*FOLLOWED_METRICS, *(alert.metric for alert in step.alerts))
    ]
    size = msgspec.convert(graph.facts, GraphSize)
    return Record(**msgspec.structs.asdict(attempt), graph=size, metrics=metrics, breaches=[])


def compare(
    cluster: Cluster, graph: RemoteGraph, record: Record, previous: Record, top: Folder
) -> None:
    """Add to `record` how `graph` differs from the previous run's, and what has come true.

    Damage to the previous run costs only the comparison. Were it an error, `latest` could
    never move past that run.
    """
    folder = top.child(previous.name)
    today = cluster.submit(Lookup.of, graph.edge_list)
    record.change = cluster.result(cluster.submit(graph_change, today, folder))
    if record.change is None:
        record.notices.append(
            f"The graph of run {previous.name} could not be read, so the edges added and removed "
            "are not counted."
        )
    for step in (step for step in previous.steps if step.command in SCORING_COMMANDS):
        run = folder.child(step.name)
        graphs: Future | None = today
        if _lists_joined_nodes(run):
            graphs = cluster.submit(_with_earlier, today, folder) if record.change else None
        if graphs and (reviewed := review(cluster, graphs, run, step.command)):
            record.reviews.append(reviewed)
        else:
            record.notices.append(
                f"The predictions in {previous.name}/{step.name} could not all be read, so those "
                "that came true are not counted."
            )
    for step in record.steps:
        now, before = (
            read_strongest(top.child(f"{run.name}/{step.name}")) for run in (record, previous)
        )
        if now is not None and before is not None:
            known = {row.nodes for row in before}
            record.new[step.name] = [
                place for place, row in enumerate(now, 1) if row.nodes not in known
            ]


def _lists_joined_nodes(run: Folder) -> bool:
    """Tell whether a scoring run may have listed rows that were true already."""
    with suppress(FileNotFoundError, NotAManifest):
        return bool(read_manifest(run)["options"].get("candidates") == "any")
    return False


def _with_earlier(today: Lookup, previous: Folder) -> Lookup:
    ids, edges = previous.read_table(NODES)["id"].combine_chunks(), previous.read_table(EDGES)
    return replace(
        today, earlier=Lookup(ids, _keys(np.asarray(edges["u"]), np.asarray(edges["v"])))
    )


def save_snapshot(graph: EdgeList | StoredGraph, folder: Folder) -> None:
    """Store the graph's ids and edges, for the next run to compare its graph with."""
    folder.write(NODES, pa.table({"id": graph.ids.values}))
    u, v = graph.edges[:].T
    folder.write(EDGES, pa.table({"u": u, "v": v}))


def graph_change(today: Lookup, previous: Folder) -> GraphChange | None:
    """Count what was added and removed since `previous`, or return None if its copy is lost."""
    try:
        return _change(today, previous.read_table(NODES)["id"], previous.read_table(EDGES))
    except StorageError:
        raise  # The failure may be temporary, and the next start would then make the comparison.
    except (OSError, LookupError, pa.ArrowException):
        return None


def _change(today: Lookup, ids: pa.ChunkedArray, edges: pa.Table) -> GraphChange:
    nodes = today.nodes(ids)
    nodes_kept = int((nodes != ABSENT).sum())
    edges_kept = sum(
        int(today.joined(nodes[np.asarray(batch["u"])], nodes[np.asarray(batch["v"])]).sum())
        for batch in edges.to_batches(BATCH_ROWS)
    )
    return GraphChange(
        nodes_added=len(today.ids) - nodes_kept,
        nodes_removed=len(ids) - nodes_kept,
        edges_added=len(today.keys) - edges_kept,
        edges_removed=len(edges) - edges_kept,
    )


def review(cluster: Cluster, today: Future, step: Folder, command: str) -> Review | None:
    """Count the predictions of an earlier scoring `step` that are true in `today`.

    Return None if any part is lost or damaged, as a partial count would look like a whole one.
    """
    files = sealed(step)
    if files is None:
        return None
    parts = [(path, stamp) for path, stamp in files.items() if path.startswith(f"{PREDICTIONS}/")]
    tasks = min(len(parts), TASKS_PER_THREAD * cluster.threads)
    futures = [
        cluster.submit(_review_parts, today, command, step, dict(parts[first::tasks]))
        for first in range(tasks)
    ]
    reviews = [cluster.result(future) for future in futures]
    if None in reviews:
        return None
    whole = _merge(command, reviews)
    if BEST in files and files[BEST].matches(step, BEST):
        whole.best = cluster.result(cluster.submit(_review_best, today, step))
    return whole


def _review_best(today: Lookup, step: Folder) -> list[BestCameTrue]:
    """Count each method's best rows that came true. Rows with the same nodes count once."""
    table = today.new_rows(step.read_table(BEST))
    nodes = today.nodes(table["node"])
    u, v = (today.joined(today.nodes(table[end]), nodes) for end in "uv")
    outcomes: dict[str, dict[frozenset[object], tuple[bool, float | None]]] = {}
    for row, to_u, to_v in zip(table.to_pylist(), u.tolist(), v.tolist(), strict=True):
        outcome = to_u and (to_v or row["v"] is None), row.get("probability")
        members = frozenset(row[name] for name in NODE_COLUMNS)
        outcomes.setdefault(row["method"], {}).setdefault(members, outcome)
    tallies = []
    for method, rows in outcomes.items():
        true, chances = zip(*rows.values(), strict=True)
        expected = None if None in chances else sum(chances)
        tallies.append(BestCameTrue(method, len(rows), sum(true), expected))
    return tallies


def _review_parts(today: Lookup, command: str, step: Folder, parts: Inventory) -> Review | None:
    reviews = []
    for path, stamp in parts.items():
        try:
            data = step.read_bytes(path)
        except FileNotFoundError:
            return None
        if Stamp.of(data) != stamp:
            return None
        file = pq.ParquetFile(pa.BufferReader(data))
        batches = file.iter_batches(
            BATCH_ROWS, columns=Prediction.__struct_fields__, use_threads=False
        )
        reviews += [_review_batch(today, command, today.new_rows(batch)) for batch in batches]
    return _merge(command, reviews)


def _review_batch(today: Lookup, command: str, batch: pa.RecordBatch) -> Review:
    nodes = today.nodes(batch["node"])
    true = today.joined(today.nodes(batch["u"]), nodes)
    if command == "score":
        # Few rows get this far, so the second edge costs almost nothing.
        rows = np.flatnonzero(true)
        true[rows] = today.joined(today.nodes(batch["v"].take(rows)), nodes[rows])

    first = np.asarray(batch["rank"]) == 1
    methods = pc.dictionary_encode(batch["method"])
    whole = Review(command, [], [])
    for code, method in enumerate(methods.dictionary.to_pylist()):
        chosen = np.asarray(methods.indices) == code
        masks = chosen, chosen & true, chosen & first, chosen & first & true
        whole.methods.append(CameTrue(method, *(int(mask.sum()) for mask in masks)))
        whole.examples += _best_ranked(batch, chosen & true)
    return whole


def _best_ranked(batch: pa.RecordBatch, wanted: Array) -> list[Prediction]:
    keys = [(key, "ascending") for key in ("rank", "u", "v")]
    best = batch.filter(wanted).sort_by(keys).slice(0, EXAMPLES)
    return msgspec.convert(best.to_pylist(), list[Prediction])


def _merge(command: str, reviews: list[Review]) -> Review:
    """Add up the counts, and keep the best-ranked examples, whatever the grouping."""
    totals: dict[str, CameTrue] = {}
    for tally in (tally for part in reviews for tally in part.methods):
        total = totals.setdefault(tally.method, CameTrue(tally.method))
        total.predictions += tally.predictions
        total.came_true += tally.came_true
        total.first_choices += tally.first_choices
        total.first_choices_true += tally.first_choices_true

    distinct: dict[tuple[object, ...], Prediction] = {}  # Methods often agree.
    examples = [example for part in reviews for example in part.examples]
    for example in sorted(examples, key=lambda row: (row.rank, row.u, row.v, row.method)):
        distinct.setdefault((example.u, example.v, example.node), example)
    methods = [totals[method] for method in sorted(totals)]
    return Review(command, methods, list(distinct.values())[:EXAMPLES])
