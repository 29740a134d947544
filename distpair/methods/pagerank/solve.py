"""Personalised PageRank for sixteen sources at once, to a stated error.

With y = D⁻¹x, the system (I − αP)x = (1 − α)e is (D − αA)y = (1 − α)e, which is symmetric and
positive definite. Conjugate gradients adapt to the graph's own spectrum, and so need fewer products
than Chebyshev's fixed schedule. Their residual z also gives the bound: D⁻¹A has unit row sums, so
no entry of y is off by more than max|z| / (1 − α). Each lane stops on its own bound.
"""

from typing import Any

import numpy as np

from distpair.graph.csr import Csr
from distpair.graph.jit import Array, inline, kernel
from distpair.graph.lanes import WIDTH, absolute, aligned_zeros, load, maximum, splat, store

_NEARLY_SINGULAR = 0.999


class Solver:
    """Work space for one thread. A node without edges is treated as having degree 1."""

    def __init__(self, graph: Csr, alpha: float, dtype: type[np.floating]) -> None:
        self._graph, self._alpha = graph, alpha
        self.degrees = np.maximum(graph.degrees, 1).astype(dtype)
        self._vectors = aligned_zeros((4, graph.node_count, WIDTH), dtype)

    def solve(self, sources: Array, errors: Array | float) -> Array:
        """y for each source, in its lane and within its error. The next call overwrites it."""
        graph, alpha = self._graph, self._alpha
        y, z, p, q = self._vectors
        self._vectors[:3] = 0
        lanes = np.arange(len(sources))
        z[sources, lanes] = p[sources, lanes] = (1 - alpha) / self.degrees[sources]
        limits = np.zeros(WIDTH)
        limits[lanes] = errors * (1 - alpha)
        energy = np.zeros(WIDTH, y.dtype)
        energy[lanes] = z[sources, lanes] ** 2 * self.degrees[sources]
        _converge(graph.indptr, graph.indices, self.degrees, alpha, limits, energy, y, z, p, q)
        if alpha > _NEARLY_SINGULAR:
            # Rounding is magnified by 1/(1 − α), but only in the total mass, which is known.
            for lane in lanes[graph.degrees[sources] > 0]:
                y[:, lane] /= (y[:, lane] * self.degrees).sum()
        result: Array = y
        return result


def seconds_per_solve(graph: Csr, alpha: float) -> float:
    """A rough cost for one source, in a full batch."""
    products = min(6 / np.sqrt(1 - alpha), 200)
    return float(products * (1.8e-9 * graph.edge_count + 12e-9 * graph.node_count) / WIDTH) + 5e-6


@inline
def _sum_rows(vectors: Array, indices: Array, start: int, stop: int) -> Any:
    first = second = third = fourth = splat(vectors, 0)
    slot = np.uint64(start)
    for _ in range((stop - start) >> 2):
        first += load(vectors, indices[slot])
        second += load(vectors, indices[slot + np.uint64(1)])
        third += load(vectors, indices[slot + np.uint64(2)])
        fourth += load(vectors, indices[slot + np.uint64(3)])
        slot += np.uint64(4)
    for rest in range(slot, np.uint64(stop)):
        first += load(vectors, indices[rest])
    return (first + second) + (third + fourth)


@kernel
def _converge(
    indptr: Array,
    indices: Array,
    degrees: Array,
    alpha: float,
    limits: Array,
    energy: Array,
    y: Array,
    z: Array,
    p: Array,
    q: Array,
) -> None:
    """`energy` is zᵀDz in the lanes that are still running, and 0 in the others."""
    step, turn, largest = np.zeros_like(energy), np.zeros_like(energy), np.zeros_like(energy)
    while energy.max() > 0:
        curvature = splat(y, 0)
        for node in range(len(degrees)):
            around = _sum_rows(p, indices, indptr[node], indptr[node + 1])
            image = load(p, node) - splat(y, alpha / degrees[node]) * around
            store(q, node, image)
            curvature += splat(y, degrees[node]) * load(p, node) * image
        store(step, 0, curvature)
        for lane in range(WIDTH):
            step[lane] = energy[lane] / step[lane] if step[lane] > 0 else 0

        left = peak = splat(y, 0)
        for node in range(len(degrees)):
            residual = load(z, node) - load(step, 0) * load(q, node)
            store(z, node, residual)
            left += splat(y, degrees[node]) * residual * residual
            peak = maximum(peak, absolute(residual))
        store(turn, 0, left)
        store(largest, 0, peak)
        for lane in range(WIDTH):
            if step[lane] > 0 and largest[lane] > limits[lane]:
                energy[lane], turn[lane] = turn[lane], turn[lane] / energy[lane]
            else:
                energy[lane] = turn[lane] = 0

        for node in range(len(degrees)):
            store(y, node, load(y, node) + load(step, 0) * load(p, node))
            store(p, node, load(z, node) + load(turn, 0) * load(p, node))
