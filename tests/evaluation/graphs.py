"""Small graphs for the evaluation tests."""

import networkx as nx
import numpy as np
import pyarrow as pa

from distpair.graph.csr import Csr


def csr(edges):
    edges = np.array(list(edges))
    return Csr.from_edges(edges.max() + 1, edges)


def clustered_edges(nodes=60, seed=1):
    """A connected graph with hubs and many triangles, as sorted pairs."""
    graph = nx.powerlaw_cluster_graph(nodes, 5, 0.7, seed=seed)
    return sorted(tuple(sorted(edge)) for edge in graph.edges)


def original_edges(split, graph):
    """One of a split's graphs as a set of pairs, in the numbering of the whole graph."""
    return set(map(tuple, split.nodes[graph.edges()].tolist()))


def history(edges):
    """A table of these edges, one a second."""
    source, target = np.array(edges).T
    return pa.table({"src": source, "dst": target, "time": np.arange(len(source)) + 10**9})
