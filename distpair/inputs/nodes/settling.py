"""A graph's nodes and their table, from the ids of its edges."""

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
    own: Sequence[tuple[Array, NodeTable]],
    origins: Sequence[Origin],
) -> Nodes:
    """`given` are the pieces of `--nodes`, and `own` the graphs' tables, each after its nodes."""
    if given and len(ids):
        end_names = {origin.end_names for origin in origins if origin.end_names}
        return read_node_table(given, NodeIds(ids), end_names.pop() if len(end_names) == 1 else ())
    return Nodes(ids, np.arange(len(ids), dtype=np.int32), _merged(own, len(ids)), [])


def _merged(tables: Sequence[tuple[Array, NodeTable]], node_count: int) -> NodeTable | None:
    """Where several graphs describe a node, the first does."""
    if not tables:
        return None
    described, firsts = np.unique(np.concatenate([nodes for nodes, _ in tables]), return_index=True)
    rows = np.full(node_count, -1)
    rows[described] = firsts
    lengths = [len(nodes) for nodes, _ in tables]
    return NodeTable.stacked([table for _, table in tables], lengths).take(rows)
