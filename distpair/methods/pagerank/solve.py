"""Personalised PageRank for sixteen sources at once, to a stated error.

A is the adjacency matrix, with the weights if there are any, and the diagonal matrix D holds its
row sums. With y = D⁻¹x, the PageRank system (I − αAD⁻¹)x = (1 − α)e becomes (D − αA)y = (1 − α)e,
which is symmetric and positive definite. It is solved by conjugate gradients with a symmetric
Gauss–Seidel preconditioner, which halves the number of iterations. In Eisenstat's form of that
method, an iteration reads each edge no more often than a plain matrix product does (Eisenstat,
"Efficient implementation of a class of preconditioned conjugate gradient methods", 1981).

Write D⁻¹(D − αA) = F + B − I, where F is lower and B is upper triangular. The iteration runs on
F⁻¹(F + B − I)B⁻¹. Its residual z also bounds the error: the rows of D⁻¹A sum to 1, so no entry of y
is wrong by more than max|z| / (1 − α). Each source has one lane of the vectors, and each lane stops
when its own bound is met.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.indexes import Indexes
from distpair.graph.split_adjacency import CHUNK, SplitAdjacency
from distpair.kernels.compiling import bare_kernel, inline, inline_kernel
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
from distpair.methods.weighted_rows import WeightedRows

NEARLY_SINGULAR = 0.999  # Above this α, rounding errors need a correction.
READS_PER_EDGE, READS_PER_NODE = 14, 56  # How many vector rows a solve reads, at the default α.
_ALL_LANES = 2**WIDTH - 1
_RUN = 256 * CHUNK  # A hub's row is summed in runs of this length, so that float32 does not drift.


class Halves(NamedTuple):
    """The two triangles of a `SplitAdjacency`, each with its weights."""

    lower: WeightedRows
    upper: WeightedRows

    @classmethod
    def of(cls, adjacency: SplitAdjacency, weights: tuple[Array, Array]) -> Self:
        lower = WeightedRows(adjacency.lower_starts, adjacency.lower, weights[0])
        return cls(lower, WeightedRows(adjacency.upper_starts, adjacency.upper, weights[1]))


class System(NamedTuple):
    """A diagonal matrix, minus a matrix whose rows sum to at most α times that diagonal."""

    halves: Halves
    diagonal: Array
    shares: Array  # Row i of the second matrix is diagonal[i]·shares[i] times the row of `halves`.


class Scalars(NamedTuple):
    """The coefficients of conjugate gradients, with one value for each lane."""

    energy: Array  # zᵀDz, or 0 in a lane that has finished.
    step: Array  # How far to move along the search direction.
    momentum: Array  # How much of that direction the next one keeps.
    largest: Array  # max|z|.


class _Vectors(NamedTuple):
    y: Array  # The solution.
    z: Array  # The residual.
    p: Array  # The search direction.
    t: Array  # B⁻¹p.
    w: Array  # F⁻¹(p − t), so that the preconditioned matrix times p is t + w.


class Solver:
    """One thread's solver for a whole graph. A node without edges counts as having degree 1."""

    def __init__(self, indexes: Indexes, alpha: float, dtype: type[np.floating]) -> None:
        self.place_of, self._graph, self._alpha = indexes.order.place_of, indexes.order.graph, alpha
        self._degrees = degrees = self._graph.divisors.astype(dtype)
        halves = Halves.of(indexes.adjacency, indexes.adjacency_weights(dtype))
        self._iteration = ConjugateGradients(System(halves, degrees, dtype(alpha) / degrees), alpha)

    def solve(
        self, sources: Array, masses: Array, error: float, lanes: Array | None = None
    ) -> Array:
        """Return each source's y times its mass, within `error`, with a row for each place.

        Each source gets its own lane, unless `lanes` makes sources of one component share one. No
        entry is negative. The next call overwrites the result.
        """
        places, lanes = self.place_of[sources], np.arange(len(sources)) if lanes is None else lanes
        residual = self._iteration.cleared()
        residual[places, lanes] = (1 - self._alpha) * masses / self._degrees[places]
        y = self._iteration.converge(int(places.min()), error)
        if self._alpha > NEARLY_SINGULAR:
            # Rounding is magnified by 1/(1 − α), but only in the total mass, which is known.
            for lane in np.unique(lanes[self._graph.degrees[places] > 0]):
                y[:, lane] *= masses[lanes == lane].sum() / (y[:, lane] * self._degrees).sum()
        return y


class ConjugateGradients:
    """The iteration for one `System`, with its work space."""

    def __init__(self, system: System, alpha: float) -> None:
        self._system, self._alpha, diagonal = system, alpha, system.diagonal
        self._vectors = _Vectors(*aligned_zeros((5, len(diagonal) + 1, WIDTH), diagonal.dtype))

    def cleared(self) -> Array:
        """Return zeros, to be filled with the right-hand side divided by the diagonal."""
        y, z, p, _, _ = self._vectors
        y[:] = z[:] = p[:] = 0
        return z[:-1]

    def converge(self, first_source: int, error: float) -> Array:
        """Solve to within `error`. The right-hand side must be zero before `first_source`."""
        scalars = Scalars(*np.zeros((4, WIDTH), self._vectors.y.dtype))
        _converge(self._system, first_source, error * (1 - self._alpha), scalars, self._vectors)
        return self._vectors.y[:-1]


def seconds_per_solve(reads: float, alpha: float) -> float:
    """Estimate the cost of one source, in a full batch."""
    return float(1.5e-9 * reads * min(np.sqrt(0.15 / (1 - alpha)), 22) / WIDTH) + 5e-6


@inline_kernel
def sum_row(vectors: Array, half: WeightedRows, row: int) -> Any:
    """Return one row of `half` times `vectors`."""
    starts, indices, weights = half
    total, slot, stop = splat(vectors, 0), np.uint64(starts[row]), np.uint64(starts[row + 1])
    while slot < stop:
        run, end = splat(vectors, 0), min(slot + np.uint64(_RUN), stop)
        while before(slot, end) and len(weights):
            middle = slot + np.uint64(4)
            run += _weigh_four(vectors, half, slot) + _weigh_four(vectors, half, middle)
            slot += np.uint64(CHUNK)
        while before(slot, end):
            middle = slot + np.uint64(4)
            run += _sum_four(vectors, indices, slot) + _sum_four(vectors, indices, middle)
            slot += np.uint64(CHUNK)
        total += run
    return total


@inline
def _sum_four(vectors: Array, indices: Array, slot: np.uint64) -> Any:
    a, b, c, d = four(indices, slot)
    return (load(vectors, a) + load(vectors, b)) + (load(vectors, c) + load(vectors, d))


@inline
def _weigh_four(vectors: Array, half: WeightedRows, slot: np.uint64) -> Any:
    (a, b, c, d), (p, q, r, s) = four(half.indices, slot), four(half.weights, slot)
    first = splat(vectors, p) * load(vectors, a) + splat(vectors, q) * load(vectors, b)
    return first + splat(vectors, r) * load(vectors, c) + splat(vectors, s) * load(vectors, d)


@inline_kernel
def set_step(scalars: Scalars, curvature: Any) -> None:
    """Set each lane's step, given p times the matrix times p."""
    energy, step, _, _ = scalars
    store(step, 0, curvature)
    for lane in range(WIDTH):
        step[lane] = energy[lane] / step[lane] if step[lane] > 0 else 0


@inline_kernel
def set_momentum(scalars: Scalars, new_energy: Any, peak: Any, limit: float) -> None:
    """Prepare each lane's next direction, or stop the lane if its max|z| is within `limit`."""
    energy, step, momentum, largest = scalars
    store(momentum, 0, new_energy)
    store(largest, 0, peak)
    for lane in range(WIDTH):
        if step[lane] > 0 and largest[lane] > limit:
            energy[lane], momentum[lane] = momentum[lane], momentum[lane] / energy[lane]
        else:
            energy[lane] = momentum[lane] = 0


@bare_kernel
def _converge(
    system: System, first_source: int, limit: float, scalars: Scalars, vectors: _Vectors
) -> None:
    ((lower, upper), degrees, shares), (y, z, p, t, w) = system, vectors
    energy = splat(y, 0)
    for node in range(first_source, len(degrees)):  # Apply F⁻¹ to the right-hand side.
        store(z, node, load(z, node) + splat(y, shares[node]) * sum_row(z, lower, node))
        energy += splat(y, degrees[node]) * load(z, node) * load(z, node)
    store(scalars.energy, 0, energy)

    while at_least(splat(y, 0), load(scalars.energy, 0)) != _ALL_LANES:
        for node in range(len(degrees) - 1, -1, -1):
            store(p, node, load(z, node) + load(scalars.momentum, 0) * load(p, node))
            above = sum_row(t, upper, len(degrees) - 1 - node)
            store(t, node, load(p, node) + splat(y, shares[node]) * above)
        curvature = splat(y, 0)
        for node in range(len(degrees)):
            below = sum_row(w, lower, node)
            image = load(p, node) + splat(y, shares[node]) * below
            store(w, node, image - load(t, node))
            curvature += splat(y, degrees[node]) * load(p, node) * image
        set_step(scalars, curvature)

        energy = peak = splat(y, 0)
        for node in range(len(degrees)):
            store(y, node, load(y, node) + load(scalars.step, 0) * load(t, node))
            residual = load(z, node) - load(scalars.step, 0) * (load(t, node) + load(w, node))
            store(z, node, residual)
            energy += splat(y, degrees[node]) * residual * residual
            peak = maximum(peak, absolute(residual))
        set_momentum(scalars, energy, peak, limit)
    for node in range(len(degrees)):
        store(y, node, maximum(load(y, node), splat(y, 0)))
