"""Personalised PageRank for sixteen sources at once, to a stated error.

With y = D⁻¹x, the system (I − αP)x = (1 − α)e is (D − αA)y = (1 − α)e, which is symmetric and
positive definite. It is solved by conjugate gradients, preconditioned by symmetric Gauss–Seidel in
Eisenstat's form, where an iteration reads each edge no more often than a plain product does and
half as many iterations are needed.

Write D⁻¹(D − αA) = F + B − I, with F lower and B upper triangular. The iteration runs on
F⁻¹(F + B − I)B⁻¹. Its residual z also gives the bound: D⁻¹A has unit row sums, so no entry of y is
off by more than max|z| / (1 − α). Each lane stops on its own bound.

With weights, A holds them and D their sums.
"""

from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.graph.indexes import Indexes
from distpair.graph.split_adjacency import CHUNK, SplitAdjacency
from distpair.kernels.compiling import bare_kernel, inline
from distpair.kernels.lanes import (
    WIDTH,
    absolute,
    aligned_zeros,
    at_least,
    before,
    four,
    load,
    maximum,
    splat,
    store,
)

NEARLY_SINGULAR = 0.999
READS_PER_EDGE, READS_PER_NODE = 14, 56  # of rows, in a solve at the default α
_ALL_LANES = 2**WIDTH - 1
_RUN = 256 * CHUNK  # A hub's row is added in runs, to keep float32 from drifting.


class Solver:
    """Work space for one thread. A node without edges is treated as having degree 1."""

    def __init__(self, indexes: Indexes, alpha: float, dtype: type[np.floating]) -> None:
        self.place_of, self._graph, self._alpha = indexes.order.place_of, indexes.order.graph, alpha
        self._degrees = self._graph.divisors.astype(dtype)
        system = indexes.adjacency, indexes.adjacency_weights(dtype)
        diagonal = self._degrees, dtype(alpha) / self._degrees
        self._iteration = ConjugateGradients(*system, *diagonal, alpha)

    def solve(
        self, sources: Array, masses: Array, error: float, lanes: Array | None = None
    ) -> Array:
        """In a lane for each source, its y times its mass, by place and within `error`.

        No entry is negative. The next call overwrites them. Sources of one component may be given
        `lanes` to share.
        """
        places, lanes = self.place_of[sources], np.arange(len(sources)) if lanes is None else lanes
        self._iteration.cleared()[places, lanes] = (
            (1 - self._alpha) * masses / self._degrees[places]
        )
        y = self._iteration.converge(int(places.min()), error)
        if self._alpha > NEARLY_SINGULAR:
            # Rounding is magnified by 1/(1 − α), but only in the total mass, which is known.
            for lane in np.unique(lanes[self._graph.degrees[places] > 0]):
                y[:, lane] *= masses[lanes == lane].sum() / (y[:, lane] * self._degrees).sum()
        return y


class ConjugateGradients:
    """For `diagonal` less a matrix whose rows sum to at most α times it.

    That matrix, over the diagonal, is `shares` times `weights`; no weights stand for ones.
    """

    def __init__(
        self,
        adjacency: SplitAdjacency,
        weights: tuple[Array, Array],
        diagonal: Array,
        shares: Array,
        alpha: float,
    ) -> None:
        self._system, self._alpha = (adjacency, *weights, diagonal, shares), alpha
        self._vectors = aligned_zeros((5, len(diagonal) + 1, WIDTH), diagonal.dtype)

    def cleared(self) -> Array:
        """Zeros, in which to put the right-hand side over the diagonal."""
        self._vectors[:3] = 0
        residual: Array = self._vectors[1, :-1]
        return residual

    def converge(self, first_source: int, error: float) -> Array:
        scalars, limit = np.zeros((4, WIDTH), self._vectors.dtype), error * (1 - self._alpha)
        _converge(*self._system, first_source, limit, scalars, *self._vectors)
        y: Array = self._vectors[0, :-1]
        return y


def seconds_per_solve(reads: float, alpha: float) -> float:
    """A rough cost for one source, in a full batch."""
    return float(1.5e-9 * reads * min(np.sqrt(0.15 / (1 - alpha)), 22) / WIDTH) + 5e-6


@inline
def sum_row(vectors: Array, starts: Array, indices: Array, weights: Array, row: int) -> Any:
    total, at, stop = splat(vectors, 0), np.uint64(starts[row]), np.uint64(starts[row + 1])
    while at < stop:
        run, end = splat(vectors, 0), min(at + np.uint64(_RUN), stop)
        while before(at, end) and len(weights):
            run += _weigh_four(vectors, indices, weights, at) + _weigh_four(
                vectors, indices, weights, at + np.uint64(4)
            )
            at += np.uint64(CHUNK)
        while before(at, end):
            run += _sum_four(vectors, indices, at) + _sum_four(vectors, indices, at + np.uint64(4))
            at += np.uint64(CHUNK)
        total += run
    return total


@inline
def _sum_four(vectors: Array, indices: Array, at: np.uint64) -> Any:
    a, b, c, d = four(indices, at)
    return (load(vectors, a) + load(vectors, b)) + (load(vectors, c) + load(vectors, d))


@inline
def _weigh_four(vectors: Array, indices: Array, weights: Array, at: np.uint64) -> Any:
    (a, b, c, d), (p, q, r, s) = four(indices, at), four(weights, at)
    first = splat(vectors, p) * load(vectors, a) + splat(vectors, q) * load(vectors, b)
    return first + splat(vectors, r) * load(vectors, c) + splat(vectors, s) * load(vectors, d)


@bare_kernel
def _converge(
    adjacency: SplitAdjacency,
    lower_weights: Array,
    upper_weights: Array,
    degrees: Array,
    shares: Array,
    first_source: int,
    limit: float,
    scalars: Array,
    y: Array,
    z: Array,
    p: Array,
    t: Array,
    w: Array,
) -> None:
    lower_starts, lower, upper_starts, upper = adjacency
    # `energy` is zᵀDz in the lanes that are still running, and 0 in the others.
    energy, step, turn, largest = scalars[0], scalars[1], scalars[2], scalars[3]
    left = splat(y, 0)
    for node in range(first_source, len(degrees)):
        below = sum_row(z, lower_starts, lower, lower_weights, node)
        store(z, node, load(z, node) + splat(y, shares[node]) * below)
        left += splat(y, degrees[node]) * load(z, node) * load(z, node)
    store(energy, 0, left)

    while at_least(splat(y, 0), load(energy, 0)) != _ALL_LANES:
        for node in range(len(degrees) - 1, -1, -1):  # t = B⁻¹p
            store(p, node, load(z, node) + load(turn, 0) * load(p, node))
            above = sum_row(t, upper_starts, upper, upper_weights, len(degrees) - 1 - node)
            store(t, node, load(p, node) + splat(y, shares[node]) * above)
        curvature = splat(y, 0)
        for node in range(len(degrees)):  # w = F⁻¹(p − t), so that p's image is t + w
            below = sum_row(w, lower_starts, lower, lower_weights, node)
            image = load(p, node) + splat(y, shares[node]) * below
            store(w, node, image - load(t, node))
            curvature += splat(y, degrees[node]) * load(p, node) * image
        store(step, 0, curvature)
        for lane in range(WIDTH):
            step[lane] = energy[lane] / step[lane] if step[lane] > 0 else 0

        left = peak = splat(y, 0)
        for node in range(len(degrees)):
            store(y, node, load(y, node) + load(step, 0) * load(t, node))
            residual = load(z, node) - load(step, 0) * (load(t, node) + load(w, node))
            store(z, node, residual)
            left += splat(y, degrees[node]) * residual * residual
            peak = maximum(peak, absolute(residual))
        store(turn, 0, left)
        store(largest, 0, peak)
        for lane in range(WIDTH):
            if step[lane] > 0 and largest[lane] > limit:
                energy[lane], turn[lane] = turn[lane], turn[lane] / energy[lane]
            else:
                energy[lane] = turn[lane] = 0
    for node in range(len(degrees)):
        store(y, node, maximum(load(y, node), splat(y, 0)))
