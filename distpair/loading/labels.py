"""Find a graph's labels, and decide whether its tables show them. Report pages always do."""

from typing import TYPE_CHECKING

import pyarrow as pa

from distpair.graph.edge_list import EdgeList
from distpair.graph.labels import Labels
from distpair.graph.node_table import NodeTable
from distpair.options.inputs import InputOptions
from distpair.runs.format import LABELS
from distpair.runs.labels import labels_table
from distpair.runs.receipts import ClaimedFolder
from distpair.runs.stored_graph import StoredGraph

if TYPE_CHECKING:  # `predict` uses this module, and must not import Dask.
    from distpair.loading.remote import RemoteGraph


def labels_of(graph: EdgeList | StoredGraph) -> Labels | None:
    table = graph.node_table
    return None if table is None or table.labels is None else Labels(graph.ids, table.labels)


def asks_for_labels(options: InputOptions) -> bool:
    """Return whether the user asked for labels.

    Labels that an input merely brings along add no column, as programs rely on the usual ones.
    """
    return options.nodes is not None or options.node_label_column is not None


def labels_for_tables(graph: EdgeList | StoredGraph, is_asked: bool) -> Labels | None:
    """Return the labels if they were asked for, either now or when the graph was prepared."""
    is_asked = is_asked or (isinstance(graph, StoredGraph) and graph.shows_labels)
    return labels_of(graph) if is_asked else None


def with_labels(labels: Labels | None, table: pa.Table) -> pa.Table:
    return labels.beside(table) if labels else table


def fingerprint_of(labels: Labels | None) -> str | None:
    return NodeTable(labels.values).fingerprint() if labels else None


def store_labels(graph: "RemoteGraph", folder: ClaimedFolder) -> None:
    """Have a worker copy the graph's labels, if it has any, into the run folder."""
    if graph.info.nodes_fingerprint:
        graph.cluster.result(graph.cluster.submit(_write_labels, graph.edge_list, folder))


def _write_labels(graph: EdgeList | StoredGraph, folder: ClaimedFolder) -> None:
    if (labels := labels_of(graph)) and not folder.is_whole(LABELS):
        folder.write(LABELS, labels_table(labels))
