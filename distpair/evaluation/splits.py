"""Dividing a graph's edges into a training graph and the edges to predict."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.errors import InputError
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr


@dataclass(frozen=True)
class Split:
    """The training graph and the held-out edges, both on the training graph's nodes.

    A node outside the training graph cannot be scored, so its held-out edges are left out too.
    """

    training: Csr
    held_out: Csr
    nodes: Array  # Each node's number in the whole graph, in ascending order.
    annotations: Annotations  # The annotations of the training graph.
    share: float  # The share of edges chosen for training, before the largest component was taken.


def random_split(
    graph: Csr, share: float, rng: np.random.Generator, annotations: Annotations = NO_ANNOTATIONS
) -> Split:
    """Train on the largest component of a random `share` of the edges."""
    chosen = rng.permutation(graph.edge_count) < _part_of(graph.edge_count, share)
    return split_edges(graph, chosen, annotations.without_times())


def temporal_split(graph: Csr, annotations: Annotations, share: float) -> Split:
    """Train on the largest component of the earliest `share` of the edges.

    Edges with the same time stay on the same side. The cut is at the change of time that is nearest
    to `share`, or at the earlier of two that are equally near.
    """
    if (times := annotations.times) is None:
        raise ValueError("the temporal protocol needs the edges' times")
    instants, counts = np.unique(times, return_counts=True)
    if len(instants) == 1:
        raise InputError(
            "every edge has the same time, so there is no later edge to predict. "
            "Name another time column, or use the holdout protocol."
        )
    edges_so_far = np.cumsum(counts)[:-1]
    last = np.abs(edges_so_far - _part_of(graph.edge_count, share)).argmin()
    return split_edges(graph, times <= instants[last], annotations, until=instants[last])


def given_split(graph: Csr, test: Array, annotations: Annotations) -> Split:
    """Train on the whole of `graph`, and predict the user's `test` edges."""
    if known := np.count_nonzero(are_joined(graph, test)):
        raise InputError(
            f"{known:,} of the {len(test):,} test edges are in the training graph too, where the "
            "methods would see them. Remove them from one of the two."
        )
    share = graph.edge_count / (graph.edge_count + len(test))
    held_out = Csr.from_edges(graph.node_count, test)
    return Split(graph, held_out, np.arange(graph.node_count), annotations, share)


def no_split(graph: Csr, annotations: Annotations = NO_ANNOTATIONS) -> Split:
    """Train on the whole graph, for trials that each hide their own edges."""
    nothing = Csr.from_edges(graph.node_count, np.empty((0, 2), np.uint32))
    return Split(graph, nothing, np.arange(graph.node_count), annotations.without_times(), 1.0)


def split_edges(
    graph: Csr, chosen: Array, annotations: Annotations = NO_ANNOTATIONS, until: float | None = None
) -> Split:
    """Train on the largest component of the `chosen` edges, a mask over `graph.edges()`.

    If `until` is given, an edge's weight is the sum of its rows up to that time.

    >>> path = Csr.from_edges(5, np.array([[0, 1], [1, 2], [2, 3], [3, 4]]))
    >>> split_edges(path, np.array([True, False, True, True])).nodes.tolist()
    [2, 3, 4]
    """
    edges = graph.edges()
    in_component = Csr.from_edges(graph.node_count, edges[chosen]).largest_component()
    nodes = np.flatnonzero(in_component)
    inside = in_component[edges[:, 0]] & in_component[edges[:, 1]]
    # Renumbering keeps the order of nodes, and so of edges and their times.
    renumbered = (np.cumsum(in_component) - 1).astype(np.uint32)[edges]
    known = annotations.of_edges(inside & chosen, until)
    weights = known.weights_of(graph, inside & chosen)
    return Split(
        training=Csr.from_edges(len(nodes), renumbered[inside & chosen], weights),
        held_out=Csr.from_edges(len(nodes), renumbered[inside & ~chosen]),
        nodes=nodes,
        annotations=known.of_nodes(nodes),
        share=float(chosen.mean()),
    )


def without_triangles(graph: Csr, seeds: Array) -> Csr:
    """Remove (u, w) and (v, w), for each seed (u, v) and each of its common neighbours w."""
    kept = np.full(len(graph.indices), True)
    for u, v in seeds:
        _, at_u, at_v = np.intersect1d(
            graph.neighbours(u), graph.neighbours(v), assume_unique=True, return_indices=True
        )
        kept[graph.indptr[u] + at_u] = kept[graph.indptr[v] + at_v] = False
    # Sorting the entries by column gives the place of each one's mirror image.
    kept &= kept[np.argsort(graph.indices, kind="stable")]
    return graph.keeping(kept)


def _part_of(count: int, share: float) -> int:
    """Return `share` of `count`, rounded down exactly: as floats, 0.7 × 90 is just below 63."""
    return int(Fraction(str(share)) * count)
