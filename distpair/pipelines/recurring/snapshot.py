"""The copy of its graph that a run keeps for the next one. All of this runs on a worker."""

import numpy as np
import pyarrow as pa

from distpair.graph.edge_list import EdgeList
from distpair.io.runs.folder import RunFolder, StorageError
from distpair.io.runs.history import GraphChange
from distpair.pipelines.recurring.lookup import ABSENT, BATCH_ROWS, Lookup

SNAPSHOT = "_graph"
NODES, EDGES = f"{SNAPSHOT}/nodes.parquet", f"{SNAPSHOT}/edges.parquet"


def save_snapshot(graph: EdgeList, folder: RunFolder) -> None:
    folder.write(NODES, pa.table({"id": graph.ids.values}))
    folder.write(EDGES, pa.table({"u": graph.edges[:, 0], "v": graph.edges[:, 1]}))


def graph_change(today: Lookup, previous: RunFolder) -> GraphChange | None:
    """What was added and removed since `previous`; None if its copy is missing or damaged."""
    try:
        return _change(today, previous.read_table(NODES)["id"], previous.read_table(EDGES))
    except StorageError:
        raise  # This may pass, and the next start would then make the comparison.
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
