"""Graphs for tests: Hypothesis's, awkward ones, and the paper's example."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr

# u = 0 and v = 1 are the couple, 2 is the stranger, and 3 to 8 are the friends of all three.
COUPLE = [(0, 1), *((person, friend) for person in range(3) for friend in range(3, 9))]


def csr(graph):
    graph = nx.convert_node_labels_to_integers(nx.Graph(graph), ordering="sorted")
    return Csr.from_edges(len(graph), np.array(graph.edges))


def clustered(nodes, edges_per_node=4, seed=0):
    return csr(nx.powerlaw_cluster_graph(nodes, edges_per_node, 0.6, seed=seed))


def web_like(core):
    """A dense core with hubs, twins, cliques and pendant trees on it; and some nodes apart."""
    graph, rng = nx.gnp_random_graph(core, min(30 / core, 0.4), seed=0), np.random.default_rng(0)

    def attach(part, menu):
        """Join `part`'s first node, or all if it has no edge, to the nodes of `menu`."""
        nodes = range(len(graph), len(graph) + len(part))
        graph.update(nx.relabel_nodes(part, dict(enumerate(nodes))))
        graph.add_edges_from((a, b) for a in nodes[: 1 if part.edges else None] for b in menu)

    for size in (core // 2, core // 4, 3):
        attach(nx.empty_graph(size), [0, *rng.choice(range(1, core), 4).tolist()])
        attach(nx.empty_graph(size), [1])
        attach(nx.complete_graph(min(size, 20)), rng.choice(core, 2).tolist())
        attach(nx.random_labeled_tree(size, seed=size), [size])
    attach(nx.path_graph(4), [])
    attach(nx.empty_graph(1), [])
    return graph


@st.composite
def small_graphs(draw):
    """Sparse to complete, often with several components and with nodes that have no edge."""
    nodes = draw(st.integers(2, 40))
    density = draw(st.sampled_from([0.03, 0.08, 0.2, 0.5, 0.9, 1.0]))
    graph = nx.gnp_random_graph(nodes, density, seed=draw(st.integers(0, 1000)))
    graph.add_edge(0, 1)
    return csr(graph)


WEIGHTS = {
    "counts": lambda rng, size: rng.zipf(2, size).clip(max=1000),
    "mostly ones": lambda rng, size: rng.geometric(0.95, size),
    "four orders": lambda rng, size: 10 ** rng.uniform(-7, -3, size),
    "twelve orders": lambda rng, size: 10 ** rng.uniform(-6, 6, size),
    "a few heavy": lambda rng, size: np.where(
        rng.random(size) < 0.1, 1e12, rng.uniform(1, 2, size)
    ),
    "a few light": lambda rng, size: np.where(
        rng.random(size) < 0.3, 1e-12, rng.uniform(1, 2, size)
    ),
}


def weighted(graph, kind, seed=0):
    weights = WEIGHTS[kind](np.random.default_rng(seed), graph.edge_count)
    return Csr.from_edges(graph.node_count, graph.edges(), weights)


def weighted_graphs():
    return st.builds(weighted, small_graphs(), st.sampled_from(list(WEIGHTS)), st.integers(0, 1000))


def some_pairs(graph, count=20):
    """Edges, and pairs that need not be edges, in both orders."""
    rng = np.random.default_rng(graph.edge_count)
    anywhere = [rng.choice(graph.node_count, 2, replace=False) for _ in range(count // 2)]
    return np.array([*rng.choice(graph.edges(), count // 2), *anywhere], np.uint32)


def some_sets(graph, sizes=(1, 2, 3, 4, 7)):
    """For each size, a seed of nodes from anywhere, and one that lies around an edge. Unsorted."""
    rng, seeds = np.random.default_rng(graph.edge_count), []
    for size in sizes:
        near = np.union1d(*map(graph.neighbours, rng.choice(graph.edges())))
        seeds += [rng.permutation(graph.node_count)[:size], rng.permutation(near)[:size]]
    return Seeds.of_lists(seeds)
