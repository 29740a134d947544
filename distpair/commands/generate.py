"""The `generate` command, which writes a synthetic graph to one file. It needs no cluster."""

import os
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.arrays import from_numpy
from distpair.display.progress import showing
from distpair.execution.memory import require_local_memory
from distpair.graph.generators import expected_edges, gpa_edges
from distpair.options.generation import GpaRequest
from distpair.runs.edge_file import EdgeFile

_BYTES_PER_EDGE = 64  # at the peak, when the edges exist both as a table and as text


@showing("Growing the graph")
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

    Args:
        out: A path or URL that ends in .parquet, or in .csv, .tsv or .txt with or without .gz.
        nodes: How many nodes, at least 5.
        edge_probability: The probability that a step joins two old nodes.
        component_probability: The probability that a step adds two new nodes, joined to each
            other. The remaining steps join a new node to an old one.
        random_seed: The same seed gives the same graph.
        overwrite: Whether to replace a different file of that name.
        storage_options: fsspec's settings, if `out` is a URL.

    Returns:
        The edges in order of arrival, in the columns `src` and `dst`.

    >>> generate_gpa(nodes=100, edge_probability=0).num_rows  # the 5-clique, then one for each node
    105
    """
    request = GpaRequest.pick(
        {
            "nodes": nodes,
            "edge_probability": edge_probability,
            "component_probability": component_probability,
            "random_seed": random_seed,
        }
    )
    file = None if out is None else EdgeFile(out, storage_options)
    edge_count = expected_edges(request)
    require_local_memory(
        _BYTES_PER_EDGE * edge_count,
        f"a graph of {edge_count:,} edges",
        "Ask for fewer nodes, or a lower edge probability.",
    )
    ends = [from_numpy(column.astype(np.int64)) for column in gpa_edges(request).T]
    edges = pa.Table.from_arrays(ends, ["src", "dst"])
    if file:
        file.write(edges, overwrite=overwrite)
    return edges
