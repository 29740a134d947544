"""Keep a copy of a run's graph, and find what the next run's graph has gained and lost.

Node numbers mean nothing from one run to the next, and even the type of the ids may change: one
new node called "x" turns every integer id into text. So runs are joined by id.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, to_numpy
from distpair.core.seeds import Seeds
from distpair.graph.edge_list import EdgeList
from distpair.graph.group_log import GroupLog
from distpair.graph.ids import NodeIds
from distpair.jobs.recurring.ledger import set_hashes
from distpair.runs.history import GraphChange
from distpair.runs.stored_graph import StoredGraph
from distpair.storage.folder import Folder, StorageError

ABSENT = -1
BATCH_ROWS = 1 << 20
SNAPSHOT = "_graph"
NODES, EDGES, GROUPS = (f"{SNAPSHOT}/{name}.parquet" for name in ("nodes", "edges", "groups"))


@dataclass(frozen=True)
class Lookup:
    """Today's graph, arranged for looking up many ids and edges at once."""

    ids: pa.Array
    keys: Array  # one for each edge, sorted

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
        if not len(self.keys):
            return np.zeros(len(a), np.bool_)
        keys = _keys(np.minimum(a, b), np.maximum(a, b))
        nearest = self.keys.take(np.searchsorted(self.keys, keys), mode="clip")
        joined: Array = (nearest == keys) & (a != ABSENT) & (b != ABSENT)
        return joined


def _keys(lower: Array, higher: Array) -> Array:
    keys: Array = lower.astype(np.uint64) << np.uint64(32) | higher.astype(np.uint64)
    return keys


def read_kept(folder: Folder, path: str) -> pa.Table | None:
    """Read a table that an earlier run kept, or return None if it is lost or damaged.

    Were that an error, `latest` could never move past the run.
    """
    try:
        return folder.read_table(path)
    except StorageError:
        raise  # The failure may be temporary, and the next start would then read the table.
    except (OSError, pa.ArrowException):
        return None


def save_edges(graph: EdgeList | StoredGraph, folder: Folder) -> None:
    folder.write(NODES, pa.table({"id": graph.ids.values}))
    u, v = graph.edges[:].T
    folder.write(EDGES, pa.table({"u": u, "v": v}))


def graph_change(today: Lookup, previous: Folder) -> GraphChange | None:
    """Count what was added and removed since `previous`, or return None if its copy is lost."""
    ids, edges = read_kept(previous, NODES), read_kept(previous, EDGES)
    try:
        return None if ids is None or edges is None else _change(today, ids["id"], edges)
    except LookupError:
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


def save_groups(graph: EdgeList | StoredGraph, folder: Folder) -> None:
    """Keep a hash of each group of a log that has no times to tell the new groups by."""
    log = graph.annotations.log
    if log is not None and log.times is None:
        hashes = set_hashes(graph.ids, Seeds.of(log.members))
        folder.write(GROUPS, pa.table({"hash": from_numpy(np.sort(hashes))}))


def groups_added(ids: NodeIds, log: GroupLog, previous: Folder) -> GroupLog | None:
    """Return the groups that `log` has more often than `previous` had, or None if that is lost."""
    if (kept := read_kept(previous, GROUPS)) is None:
        return None
    before, hashes = to_numpy(kept["hash"].combine_chunks()), set_hashes(ids, Seeds.of(log.members))
    distinct, rows, counts = np.unique(hashes, return_index=True, return_counts=True)
    counts_before = np.searchsorted(before, distinct, "right") - np.searchsorted(before, distinct)
    return log.take(np.repeat(rows, np.maximum(counts - counts_before, 0)))
