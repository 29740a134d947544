"""A synthetic graph some times the size of a given one, with the same degrees and clustering.

    python -m tests.benchmarks.scaled_graph EDGES OUT.parquet [--times 10]

Every node gets so many copies, and an edge joins copy i of one end to copy i + s of the other, so
degrees are kept exactly. The shift s is random for each pair of communities and 0 within one. That
keeps every triangle with two nodes in one community, and sends nine in ten of the other edges (at
ten times) to another copy, so that the copies are thoroughly mixed. Node ids are shuffled.
"""

import argparse

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distpair.graph.csr import Csr
from distpair.graph.layout import _communities
from distpair.graph.triangles import Oriented
from distpair.io.edges import read_edges
from distpair.options.inputs import InputOptions


def read_graph(path):
    edge_list = read_edges(path, InputOptions())
    return Csr.from_edges(len(edge_list.ids), edge_list.edges)


def scaled_edges(graph, times):
    """The edges, and the share of them that join two different copies."""
    rng = np.random.default_rng(0)
    edges = graph.edges()
    community = _communities(graph.indptr, graph.indices, np.argsort(graph.degrees, stable=True))
    sides = community[edges].astype(np.int64)
    _, pair = np.unique(sides.min(axis=1) << 32 | sides.max(axis=1), return_inverse=True)
    shift = rng.integers(times, size=pair.max() + 1)[pair] * np.sign(sides[:, 1] - sides[:, 0])
    names = rng.permutation(times * graph.node_count).astype(np.uint32).reshape(times, -1)
    return np.concatenate(
        [
            np.column_stack([names[copy, edges[:, 0]], names[(copy + shift) % times, edges[:, 1]]])
            for copy in range(times)
        ]
    ), (shift != 0).mean()


def describe(graph):
    triangles = Oriented.of(graph).count(graph.largest_component())[0]
    wedges = (graph.degrees * (graph.degrees - 1)).sum() / 2
    return (
        f"{graph.node_count:,} nodes, {graph.edge_count:,} edges, {triangles:,} triangles, "
        f"clustering {3 * triangles / wedges:.4f}, {len(np.unique(graph.components))} component(s)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("edges")
    parser.add_argument("out")
    parser.add_argument("--times", type=int, default=10)
    arguments = parser.parse_args()
    graph = read_graph(arguments.edges)
    edges, crossing = scaled_edges(graph, arguments.times)
    scaled = Csr.from_edges(arguments.times * graph.node_count, edges)
    source, destination = scaled.edges().T.astype(np.int64)
    pq.write_table(pa.table({"src": source, "dst": destination}), arguments.out)
    print(f"given:  {describe(graph)}\nscaled: {describe(scaled)}")
    print(f"{crossing:.0%} of the edges join two different copies")


if __name__ == "__main__":
    main()
