"""A graph's labels, and whether its tables show them. Its pages always do."""

import pyarrow as pa

from distpair.graph.edge_list import EdgeList
from distpair.graph.labels import Labels
from distpair.graph.node_table import NodeTable
from distpair.options.inputs import InputOptions
from distpair.runs.format import read_manifest
from distpair.runs.labels import LABELS, labels_table
from distpair.runs.receipts import ClaimedFolder
from distpair.runs.stored_graph import StoredGraph


def labels_of(graph: EdgeList | StoredGraph) -> Labels | None:
    table = graph.node_table
    return None if table is None or table.labels is None else Labels(graph.ids, table.labels)


def asks_for_labels(options: InputOptions) -> bool:
    """Labels that an input merely brings along add no column: programs count on the old ones."""
    return options.nodes is not None or options.node_label_column is not None


def labels_for_tables(graph: EdgeList | StoredGraph, is_asked: bool) -> Labels | None:
    """A stored graph may have been asked when it was prepared."""
    labels = labels_of(graph)
    if labels and not is_asked and isinstance(graph, StoredGraph):
        prepared = read_manifest(graph.files.folder)
        is_asked = "nodes" in prepared["input"] or "node_label_column" in prepared["options"]
    return labels if is_asked else None


def with_labels(labels: Labels | None, table: pa.Table) -> pa.Table:
    return labels.beside(table) if labels else table


def fingerprint_of(labels: Labels | None) -> str | None:
    return NodeTable(labels.values).fingerprint() if labels else None


def store_labels(graph: EdgeList | StoredGraph, folder: ClaimedFolder) -> None:
    if (labels := labels_of(graph)) and not folder.is_whole(LABELS):
        folder.write(LABELS, labels_table(labels))
