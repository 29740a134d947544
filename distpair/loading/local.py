"""Load a graph into this process, from a stored graph or any other input, without Dask."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

from distpair.graph.edge_list import EdgeList
from distpair.inputs.edges import open_nodes, read_edges
from distpair.inputs.nodes.table import read_node_table
from distpair.inputs.rows import Piece
from distpair.inputs.sources.consistency import read_consistently
from distpair.options.inputs import InputOptions, Times
from distpair.runs.stored_graph import StoredGraph, open_stored
from distpair.runs.watching import guarded

_Method = TypeVar("_Method", bound=Callable[..., Any])


def open_graph(edges: Any, options: InputOptions, times: Times) -> EdgeList | StoredGraph:
    if not (stored := open_stored(edges, options, times)):
        return read_edges(edges, options, times=times)
    if not (nodes := open_nodes(options)):
        return stored
    return read_consistently(nodes, lambda table: with_node_table(stored, table.pieces))


def with_node_table(graph: StoredGraph, pieces: Sequence[Piece]) -> StoredGraph:
    """Return `graph` with the node table in `pieces` in place of its stored one."""
    nodes = read_node_table(pieces, graph.ids, may_add=False)
    return graph.with_node_table(nodes.table, nodes.notes)


def checks_stored_graph(method: _Method) -> _Method:
    """Make a method fail if `self.edge_list` is a stored graph whose files were overwritten."""

    @wraps(method)
    def checked(self: Any, *args: Any, **keywords: Any) -> Any:
        graph = self.edge_list
        with guarded(graph.files.guard if isinstance(graph, StoredGraph) else None):
            return method(self, *args, **keywords)

    return cast(_Method, checked)
