"""Personalised PageRank from both ends of eight seeds, each on the graph less its own triangles.

Conjugate gradients on (D − αA)y = (1 − α)e, with each lane's own D and A. The shared product runs
with a lane's two ends silenced, and the edges that they keep are added afterwards: subtracting the
lost ones would leave rounding noise where a score must be exactly zero. The bound on the error is
that of `solve`, with z the residual over D.
"""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes
from distpair.graph.node_order import by_node
from distpair.graph.split_adjacency import SplitAdjacency
from distpair.kernels.compiling import bare_kernel
from distpair.kernels.lanes import WIDTH, absolute, aligned_zeros, load, maximum, splat, store
from distpair.methods.pagerank.solve import sum_row

SEEDS_PER_SOLVE = WIDTH // 2


def loeto_vectors(
    indexes: Indexes, seeds: Array, alpha: float, error: float, dtype: type[np.floating]
) -> Array:
    """The vectors of u and of v for each seed in turn, every entry within `error`."""
    graph, places = indexes.order.graph, indexes.order.place_of[seeds]
    degrees, y, z, p, sums = aligned_zeros((5, graph.node_count + 1, WIDTH), dtype)
    degrees[:-1] = graph.strengths[:, None]
    targets, sources, weights = _hide_triangles(graph, places, degrees)
    degrees[degrees == 0], weights = 1, weights.astype(dtype)

    lanes = np.arange(places.size)
    ends = np.repeat(places, 2, axis=0).T, lanes
    start = places.ravel(), lanes
    z[start] = p[start] = (1 - alpha) / degrees[start]
    scalars = np.zeros((4, WIDTH), dtype)
    energy = scalars[0]
    energy[lanes] = degrees[start] * z[start] ** 2
    limit = error * (1 - alpha) / max(graph.strengths.max(), 1)
    while energy.any():
        silenced, p[ends] = p[ends], 0
        _sum_neighbours(indexes.adjacency, *indexes.adjacency_weights(dtype), p, sums)
        p[ends], sums[ends] = silenced, 0
        np.add.at(sums.ravel(), targets, weights * p.ravel()[sources])
        _advance(alpha, limit, degrees, sums, scalars, y, z, p)
    return by_node(np.maximum(y * degrees, 0), indexes.order.place_of, places.size)


def _hide_triangles(graph: Csr, seeds: Array, degrees: Array) -> tuple[Array, Array, Array]:
    """Lower `degrees`; return the ends' kept edges: flat indices to and from, and weights."""
    kept, weights = [], []
    for row, (u, v) in enumerate(seeds):
        (changed, left), lanes = (
            graph.strengths_without_triangles(u, v),
            slice(2 * row, 2 * row + 2),
        )
        degrees[changed, lanes] = left[:, None]
        for end, partner in ((u, v), (v, u)):
            slots = graph.indptr[end] + np.flatnonzero(
                ~np.isin(graph.neighbours(end), changed[:-2])
            )
            others = graph.indices[slots]
            inward = np.array([np.full(len(others), end), others], np.int64)
            edges = np.hstack([inward, inward[::-1, others != partner]])
            kept += [WIDTH * edges + lane for lane in range(WIDTH)[lanes]]
            own = graph.relative_weights[slots] if graph.is_weighted else np.ones(len(slots))
            weights += [own, own[others != partner]] * 2
    targets, sources = np.hstack(kept)
    return targets, sources, np.concatenate(weights)


@bare_kernel
def _sum_neighbours(
    adjacency: SplitAdjacency, lower_weights: Array, upper_weights: Array, p: Array, sums: Array
) -> None:
    lower_starts, lower, upper_starts, upper = adjacency
    nodes = len(p) - 1
    for node in range(nodes):
        store(sums, node, sum_row(p, lower_starts, lower, lower_weights, node))
    for row in range(nodes):
        node = nodes - 1 - row
        store(sums, node, load(sums, node) + sum_row(p, upper_starts, upper, upper_weights, row))


@bare_kernel
def _advance(
    alpha: float,
    limit: float,
    degrees: Array,
    image: Array,
    scalars: Array,
    y: Array,
    z: Array,
    p: Array,
) -> None:
    """One step, given A·p in `image`. `energy` is zᵀDz, or 0 in a lane that has finished."""
    energy, step, turn, largest = scalars[0], scalars[1], scalars[2], scalars[3]
    curvature = left = peak = splat(y, 0)
    for node in range(len(y) - 1):
        spread = splat(y, alpha) * load(image, node) / load(degrees, node)
        store(image, node, load(p, node) - spread)
        curvature += load(degrees, node) * load(p, node) * load(image, node)
    store(step, 0, curvature)
    for lane in range(WIDTH):
        step[lane] = energy[lane] / step[lane] if step[lane] > 0 else 0

    for node in range(len(y) - 1):
        store(y, node, load(y, node) + load(step, 0) * load(p, node))
        residual = load(z, node) - load(step, 0) * load(image, node)
        store(z, node, residual)
        left += load(degrees, node) * residual * residual
        peak = maximum(peak, absolute(residual))
    store(turn, 0, left)
    store(largest, 0, peak)
    for lane in range(WIDTH):
        if step[lane] > 0 and largest[lane] > limit:
            energy[lane], turn[lane] = turn[lane], turn[lane] / energy[lane]
        else:
            energy[lane] = turn[lane] = 0

    for node in range(len(y) - 1):
        store(p, node, load(z, node) + load(turn, 0) * load(p, node))
