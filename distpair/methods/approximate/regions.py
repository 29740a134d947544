"""A coarse map of the graph, for the mass that a local method does not follow node by node.

After a few steps a walk has forgotten its node but not its part of the graph. So the largest
component is cut into fifteen regions that walks are slow to leave, by k-means on smoothed random
vectors. Every other component is a single region, and they all go by the sixteenth number.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr, weight_at
from distpair.kernels.compiling import kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros, load, splat, store

LEAST_DEGREE = 1e-35  # stands for none in a divisor
_ELSEWHERE = WIDTH - 1
_SMOOTHING_ROUNDS = 10
_LAZINESS = 0.3  # Without it, the two sides of a bipartite graph would pass for regions.
_K_MEANS_ROUNDS = 10
_PAGERANK_ROUNDS = 15


class _Rows(NamedTuple):
    indptr: Array
    indices: Array
    weights: Array


class Regions(NamedTuple):
    region: Array  # of each node
    component: Array  # of each node, numbered from 0
    degrees: Array  # weighted, as float32
    volumes: Array  # (components, 16): the sum of the degrees in each region
    weights: Array  # the graph's relative ones, as float32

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
        """The weight of each node's edges to each region."""
        members, links = _vectors(graph.node_count), _vectors(graph.node_count)
        members[np.arange(len(members)), self.region] = 1
        _add_neighbours(_Rows(graph.indptr, graph.indices, self.weights), members, links)
        return links

    def pagerank(self, graph: Csr, alpha: float) -> Array:
        """A column for each region: the PageRank of a unit of mass that left it two steps ago."""
        start = (1 / _or_one(self.volumes[self.component, self.region])).astype(np.float32)
        part, nodes = _part(graph, self.weights, self.region != _ELSEWHERE)
        within = _diffuse(part, self.degrees[nodes], self.region[nodes], start[nodes], alpha)
        if isinstance(nodes, slice):
            return within
        whole = _vectors(graph.node_count)
        whole[:, _ELSEWHERE] = self.degrees * start  # A whole component's mass stays as it is.
        whole[nodes] = within
        return whole


def pagerank_bytes(graph: Csr) -> int:
    """About what the regions and their PageRank take at the peak: two vectors on `_part`."""
    volumes = np.bincount(graph.components, graph.degrees)
    vectors, copied = 2 * graph.node_count, 0
    if _is_worth_copying(graph, volumes.max()):
        members = int(np.count_nonzero(graph.components == volumes.argmax()))
        vectors, copied = graph.node_count + 2 * members, 16 * int(volumes.max())
    copied += 8 * graph.edge_count * graph.is_weighted
    return int(42 * graph.node_count + 4 * WIDTH * vectors + copied)


def _is_worth_copying(graph: Csr, volume: int) -> bool:
    return bool(0 < volume < graph.edge_count)


def _part(graph: Csr, weights: Array, components: Array) -> tuple[_Rows, Array | slice]:
    """The rows of some whole components, and their nodes; or all, if that is not much more."""
    degrees = graph.degrees[components]
    if not _is_worth_copying(graph, degrees.sum()):
        return _Rows(graph.indptr, graph.indices, weights), slice(None)
    nodes, slots = np.flatnonzero(components), np.repeat(components, graph.degrees)
    indices = np.searchsorted(nodes, graph.indices[slots]).astype(np.uint32)
    indptr = np.concatenate([[0], np.cumsum(degrees)])
    return _Rows(indptr, indices, weights[slots] if len(weights) else weights), nodes


def _diffuse(rows: _Rows, degrees: Array, region: Array, start: Array, alpha: float) -> Array:
    divisor = _or_one(degrees)[:, None]
    per_edge, sums, own = (
        _vectors(len(region)),
        _vectors(len(region)),
        (np.arange(len(region)), region),
    )
    per_edge[own] = start
    for _ in range(_PAGERANK_ROUNDS):
        _add_neighbours(rows, per_edge, sums)
        sums *= alpha
        np.divide(sums, divisor, out=per_edge)
        per_edge[own] += (1 - alpha) * start
    _add_neighbours(rows, per_edge, sums)
    sums /= divisor
    _add_neighbours(rows, sums, per_edge)
    return per_edge


def _cluster(rows: _Rows, weights: Array) -> Array:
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
    for _ in range(_K_MEANS_ROUNDS):
        nearest, centres = _assign(points, weights, np.ascontiguousarray(centres.T))
        _normalise(centres)
    return nearest


def _normalise(rows: Array) -> None:
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _or_one(divisors: Array) -> Array:
    return np.where(divisors > 0, divisors, 1)


def _vectors(node_count: int) -> Array:
    """On a large graph these are most of the memory, so two are reused throughout."""
    return aligned_zeros((node_count, WIDTH), np.float32)


@kernel
def _add_neighbours(rows: _Rows, vectors: Array, sums: Array) -> None:
    indptr, indices, weights = rows
    for node in range(len(sums)):
        total = splat(vectors, 0)
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            total += load(vectors, indices[slot]) * splat(vectors, weight_at(weights, slot))
        store(sums, node, total)


@kernel
def _assign(points: Array, weights: Array, centres: Array) -> tuple[Array, Array]:
    """Each point's nearest column of `centres`, and each centre's weighted sum of points.

    BLAS would round differently with the number of threads, and workers must agree.
    """
    nearest = np.zeros(len(points), np.uint8)
    sums, likeness = np.zeros((WIDTH, WIDTH), np.float32), np.zeros(WIDTH, np.float32)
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
    return nearest, sums
