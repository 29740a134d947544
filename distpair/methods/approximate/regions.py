"""A coarse map of the graph, for the mass that a local method does not follow node by node.

After a few steps, a random walk has forgotten its first node but not its part of the graph. So the
largest component is cut into fifteen regions that walks are slow to leave. They are found by
k-means on random vectors that have been smoothed along the edges. Every other component is a single
region, and all of those share the sixteenth number.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr, weight_at
from distpair.kernels.compiling import bare_kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros, load, splat, store
from distpair.methods.weighted_rows import WeightedRows

LEAST_DEGREE = 1e-35  # This replaces a degree of zero in a divisor.
_ELSEWHERE = WIDTH - 1
_SMOOTHING_ROUNDS = 10
_LAZINESS = 0.3  # Without it, the two sides of a bipartite graph would pass for regions.
_K_MEANS_ROUNDS = 10
_PAGERANK_ROUNDS = 15


class Regions(NamedTuple):
    """Each node's region, with the other facts about the graph that the kernels read."""

    region: Array
    component: Array  # Each node's component, numbered from 0.
    degrees: Array  # The weighted degrees, as float32.
    volumes: Array  # For each component, the sum of the degrees in each of the sixteen regions.
    weights: Array  # The graph's relative weights, as float32.

    @classmethod
    def of(cls, graph: Csr) -> Self:
        _, component = np.unique(graph.components, return_inverse=True)
        degrees, component = graph.strengths.astype(np.float32), component.astype(np.uint32)
        largest = component == np.bincount(component, graph.degrees).argmax()
        weights = graph.relative_weights.astype(np.float32)
        part, nodes = _part(graph, weights, largest)
        region = np.full(graph.node_count, _ELSEWHERE, np.uint8)
        region[nodes] = _cluster(part, (degrees * largest)[nodes])
        region[~largest] = _ELSEWHERE
        volumes = np.bincount(component * WIDTH + region, degrees, (component.max() + 1) * WIDTH)
        return cls(region, component, degrees, volumes.reshape(-1, WIDTH), weights)

    def links(self, graph: Csr) -> Array:
        """Return the total weight of each node's edges to each region."""
        members, links = _vectors(graph.node_count), _vectors(graph.node_count)
        members[np.arange(len(members)), self.region] = 1
        _add_neighbours(WeightedRows(graph.indptr, graph.indices, self.weights), members, links)
        return links

    def pagerank(self, graph: Csr, alpha: float) -> Array:
        """Return, for each region, the PageRank of a unit of mass that left it two steps ago."""
        start = (1 / _or_one(self.volumes[self.component, self.region])).astype(np.float32)
        part, nodes = _part(graph, self.weights, self.region != _ELSEWHERE)
        within = _diffuse(part, self.degrees[nodes], self.region[nodes], start[nodes], alpha)
        if isinstance(nodes, slice):
            return within
        whole = _vectors(graph.node_count)
        whole[:, _ELSEWHERE] = self.degrees * start  # In other components it stays spread evenly.
        whole[nodes] = within
        return whole


def pagerank_bytes(graph: Csr) -> int:
    """Estimate the peak memory of the regions and their PageRank: two vectors on `_part`."""
    volumes = np.bincount(graph.components, graph.degrees)
    vectors, copied = 2 * graph.node_count, 0
    if _is_worth_copying(graph, volumes.max()):
        members = int(np.count_nonzero(graph.components == volumes.argmax()))
        vectors, copied = graph.node_count + 2 * members, 16 * int(volumes.max())
    copied += 8 * graph.edge_count * graph.is_weighted
    return int(42 * graph.node_count + 4 * WIDTH * vectors + copied)


def _is_worth_copying(graph: Csr, volume: int) -> bool:
    return bool(0 < volume < graph.edge_count)


def _part(graph: Csr, weights: Array, components: Array) -> tuple[WeightedRows, Array | slice]:
    """Return the rows and nodes of the masked components, or of all if a copy saves little."""
    degrees = graph.degrees[components]
    if not _is_worth_copying(graph, degrees.sum()):
        return WeightedRows(graph.indptr, graph.indices, weights), slice(None)
    nodes, slots = np.flatnonzero(components), np.repeat(components, graph.degrees)
    indices = np.searchsorted(nodes, graph.indices[slots]).astype(np.uint32)
    indptr = np.concatenate([[0], np.cumsum(degrees)])
    return WeightedRows(indptr, indices, weights[slots] if len(weights) else weights), nodes


def _diffuse(
    rows: WeightedRows, degrees: Array, region: Array, start: Array, alpha: float
) -> Array:
    """Run a power iteration for PageRank from each region, and then take two plain steps."""
    divisor, home = _or_one(degrees)[:, None], (np.arange(len(region)), region)
    per_edge, sums = _vectors(len(region)), _vectors(len(region))
    per_edge[home] = start
    for _ in range(_PAGERANK_ROUNDS):
        _add_neighbours(rows, per_edge, sums)
        sums *= alpha
        np.divide(sums, divisor, out=per_edge)
        per_edge[home] += (1 - alpha) * start
    _add_neighbours(rows, per_edge, sums)
    sums /= divisor
    _add_neighbours(rows, sums, per_edge)
    return per_edge


def _cluster(rows: WeightedRows, weights: Array) -> Array:
    """Return each node's region. Nodes with a weight of zero do not influence the regions."""
    if not weights.any():
        return np.zeros(len(weights), np.uint8)
    rng = np.random.default_rng(0)
    divisor = _or_one(weights)[:, None]
    shares = weights / weights.sum(dtype=np.float64)
    points, sums = _vectors(len(weights)), _vectors(len(weights))
    rng.standard_normal(dtype=np.float32, out=points)
    points /= np.sqrt(divisor)
    points[weights == 0] = 0
    for _ in range(_SMOOTHING_ROUNDS):
        _add_neighbours(rows, points, sums)
        sums /= divisor
        points *= _LAZINESS
        points += sums
        mean = np.einsum("i,ij", shares, points).astype(np.float32)
        np.subtract(points, mean, out=points, where=(weights > 0)[:, None])
    del sums
    _normalise(points)
    centres, distances = np.zeros((WIDTH, WIDTH), np.float32), np.full(len(points), 2.0)
    for centre in centres[:_ELSEWHERE]:  # k-means++
        odds = shares * (distances**2 + 1e-9)
        centre[:] = points[rng.choice(len(points), p=odds / odds.sum())]
        distances = np.minimum(distances, 1 - np.einsum("ij,j", points, centre))
    nearest = np.zeros(len(points), np.uint8)
    for _ in range(_K_MEANS_ROUNDS):
        totals = _vectors(WIDTH + 1)
        _assign(points, weights, np.ascontiguousarray(centres.T), nearest, totals)
        centres = totals[:WIDTH]
        _normalise(centres)
    return nearest


def _normalise(rows: Array) -> None:
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _or_one(divisors: Array) -> Array:
    return np.where(divisors > 0, divisors, 1)


def _vectors(node_count: int) -> Array:
    """Allocate sixteen vectors. These dominate the memory, so callers reuse two of them."""
    return aligned_zeros((node_count, WIDTH), np.float32)


@bare_kernel
def _add_neighbours(rows: WeightedRows, vectors: Array, sums: Array) -> None:
    indptr, indices, weights = rows
    for node in range(len(sums)):
        total = splat(vectors, 0)
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            total += load(vectors, indices[slot]) * splat(vectors, weight_at(weights, slot))
        store(sums, node, total)


@bare_kernel
def _assign(points: Array, weights: Array, centres: Array, nearest: Array, sums: Array) -> None:
    """Find each point's `nearest` column of `centres`, and add the weighted point to its `sums`.

    The extra row of `sums` is work space.
    This avoids BLAS, whose rounding depends on the number of threads: all workers must agree.
    """
    likeness = sums[WIDTH]
    for node in range(len(points)):
        products = splat(points, 0)
        for axis in range(WIDTH):
            products += splat(points, points[node, axis]) * load(centres, axis)
        store(likeness, 0, products)
        best = 0
        for centre in range(_ELSEWHERE):
            best = centre if likeness[centre] > likeness[best] else best
        nearest[node] = best
        store(sums, best, load(sums, best) + splat(points, weights[node]) * load(points, node))
