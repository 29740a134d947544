"""A graph in this process, whether it is stored or must be read. It needs no Dask."""

from collections.abc import Sequence
from typing import Any

from distpair.graph.edge_list import EdgeList
from distpair.inputs.edges import open_nodes, read_edges
from distpair.inputs.nodes.table import read_node_table
from distpair.inputs.rows import Piece
from distpair.options.inputs import InputOptions, Times
from distpair.runs.stored_graph import StoredGraph, open_stored


def open_graph(edges: Any, options: InputOptions, times: Times) -> EdgeList | StoredGraph:
    if not (stored := open_stored(edges, options, times)):
        return read_edges(edges, options, times=times)
    nodes = open_nodes(options)
    return with_node_table(stored, nodes.pieces) if nodes else stored


def with_node_table(graph: StoredGraph, pieces: Sequence[Piece]) -> StoredGraph:
    nodes = read_node_table(pieces, graph.ids, may_add=False)
    return graph.with_node_table(nodes.table, nodes.notes)
