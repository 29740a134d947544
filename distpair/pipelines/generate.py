"""`generate`: options → synthetic edges → one file. It needs no cluster."""

import os
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.cluster.memory import require_local_memory
from distpair.graph.arrow import from_numpy
from distpair.graph.generators import expected_edges, gpa_edges
from distpair.io.edge_writer import EdgeFile
from distpair.options.generation import GpaOptions

_BYTES_PER_EDGE = 64  # at the peak, when the edges exist both as a table and as text


def generate_gpa(
    out: str | os.PathLike[str] | None = None,
    *,
    nodes: int,
    edge_probability: float = 0.5,
    component_probability: float = 0.0,
    random_seed: int = 0,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> pa.Table:
    """Grow a graph by generalised preferential attachment, and write it to `out` if given.

    Each step adds an edge between old nodes, a new component of two nodes, or else a new node.
    The result has the columns `src` and `dst`, in order of arrival.

    >>> generate_gpa(nodes=100, edge_probability=0).num_rows  # the 5-clique, then one for each node
    105
    """
    options = GpaOptions.pick(
        {
            "nodes": nodes,
            "edge_probability": edge_probability,
            "component_probability": component_probability,
            "random_seed": random_seed,
        }
    )
    file = None if out is None else EdgeFile(out, storage_options)
    edge_count = expected_edges(options)
    require_local_memory(
        _BYTES_PER_EDGE * edge_count,
        f"a graph of {edge_count:,} edges",
        "Ask for fewer nodes, or a lower edge probability.",
    )
    ends = [from_numpy(column.astype(np.int64)) for column in gpa_edges(options).T]
    edges = pa.Table.from_arrays(ends, ["src", "dst"])
    if file:
        file.write(edges, overwrite=overwrite)
    return edges
