"""Generalised preferential attachment (Avin et al., 2015), grown from a clique.

Each step is one of three events: a new node joins an old one, an edge joins two old nodes, or two
new nodes join each other. Old nodes are drawn in proportion to their degree, which is the same as
drawing uniformly from the ends of the edges so far. An edge event is redrawn until it is neither
a loop nor a repeat, and skipped while the graph is complete, so the graph is simple.
"""

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import inline, kernel
from distpair.options.generation import CLIQUE, GpaRequest

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def gpa_edges(request: GpaRequest) -> Array:
    """Return the edges (u, v), u < v, in order of arrival, on exactly `request.nodes` nodes.

    >>> gpa_edges(GpaRequest(nodes=8, edge_probability=0.0)).shape
    (13, 2)
    """
    rng = np.random.default_rng(request.random_seed)
    growth = 1 - request.edge_probability
    arrivals = request.nodes - CLIQUE
    # Drawing the events first gives a bound on the edges, so nothing has to grow.
    edge_events = rng.geometric(growth, arrivals) - 1
    is_component = rng.random(arrivals) * growth < request.component_probability
    most_edges = CLIQUE**2 + arrivals + int(edge_events.sum())
    edges = np.empty((most_edges, 2), np.uint32)
    seen = np.zeros(2 * most_edges, np.uint64)
    return edges[: _grow(request.nodes, edge_events, is_component, rng, edges, seen)]


def expected_edges(request: GpaRequest) -> int:
    """Estimate the number of edges that `gpa_edges` will allocate."""
    return int(request.nodes / (1 - request.edge_probability))


@kernel
def _grow(
    wanted: int,
    edge_events: Array,
    is_component: Array,
    rng: np.random.Generator,
    edges: Array,
    seen: Array,
) -> int:
    """Fill `edges`, and return how many there are. `edge_events[i]` precede the i-th arrival."""
    count = 0
    for v in range(CLIQUE):
        for u in range(v):
            count = _add(u, v, edges, count, seen)

    nodes, arrival = CLIQUE, 0
    while nodes < wanted:
        goal = min(count + edge_events[arrival], nodes * (nodes - 1) // 2)
        while count < goal:
            u, v = _by_degree(edges, count, rng), _by_degree(edges, count, rng)
            count = _add(min(u, v), max(u, v), edges, count, seen)
        if is_component[arrival] and nodes + 2 <= wanted:
            count = _add(nodes, nodes + 1, edges, count, seen)
            nodes += 2
        else:
            count = _add(_by_degree(edges, count, rng), nodes, edges, count, seen)
            nodes += 1
        arrival += 1
    return count


@inline
def _by_degree(edges: Array, count: int, rng: np.random.Generator) -> int:
    """Draw a node in proportion to its degree in the first `count` edges."""
    end = int(rng.random() * 2 * count)
    return np.int64(edges[end // 2, end % 2])  # type: ignore[return-value]


@kernel
def _add(u: int, v: int, edges: Array, count: int, seen: Array) -> int:
    """Append the edge unless it is a loop or in the hash table `seen`; return the new count."""
    if u == v:
        return count
    key = np.uint64(u) << np.uint64(32) | np.uint64(v)
    slot = np.int64((key * _GOLDEN_RATIO >> np.uint64(24)) % np.uint64(len(seen)))
    while seen[slot]:
        if seen[slot] == key:
            return count
        slot = (slot + 1) % len(seen)
    seen[slot] = key
    edges[count, 0], edges[count, 1] = u, v
    return count + 1
