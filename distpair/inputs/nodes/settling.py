"""Determine a graph's final nodes and node table, once the ids in its edges are known."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.graph.ids import NodeIds
from distpair.graph.node_table import NodeTable
from distpair.inputs.nodes.table import Nodes, read_node_table
from distpair.inputs.rows import Origin, Piece


def settle_nodes(
    ids: pa.Array,
    given: Sequence[Piece],
    attributes: Sequence[tuple[Array, NodeTable]],
    origins: Sequence[Origin],
) -> Nodes:
    """Return the nodes with their table: that of `--nodes`, or else the graph files' attributes.

    `given` holds the pieces of `--nodes`. `attributes` holds a table for each input that has one,
    paired with the node number of each of its rows.
    """
    if given and len(ids):
        end_names = {origin.end_names for origin in origins if origin.end_names}
        return read_node_table(given, NodeIds(ids), end_names.pop() if len(end_names) == 1 else ())
    return Nodes(ids, np.arange(len(ids), dtype=np.int32), _merged(attributes, len(ids)), notes=[])


def _merged(tables: Sequence[tuple[Array, NodeTable]], node_count: int) -> NodeTable | None:
    """Merge the tables of several inputs. If a node is in more than one, the first wins."""
    if not tables:
        return None
    described, firsts = np.unique(np.concatenate([nodes for nodes, _ in tables]), return_index=True)
    rows = np.full(node_count, -1)
    rows[described] = firsts
    lengths = [len(nodes) for nodes, _ in tables]
    return NodeTable.stacked([table for _, table in tables], lengths).take(rows)
