"""What the PageRank families share: solve for the seeds' nodes, and prove that it was enough.

The contract is relative to a seed's best candidate, which is known only after solving. So each seed
is solved to an error that is nearly always small enough, and again, more finely, if it was not.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np

from distpair.graph.jit import Array
from distpair.graph.lanes import WIDTH
from distpair.methods import precision
from distpair.methods.family import Block, Family, batches
from distpair.methods.pagerank.solve import Solver
from distpair.methods.precision import TOLERANCE, drop_noise, working_dtype

_SCORES_PER_BATCH = 2**21
_FINEST_FLOAT32_ERROR = 1e-13
# The solver visits nodes in order, so nodes that are alike tie only once the error is rounded away.
# That costs little on a graph up to this many times as large as a small one.
_SMALL_GRAPHS = 25
_ROUNDING_ERROR = 1e-18
_FINEST_ERROR = 1e-130  # Squared residuals underflow soon after.


class CertifiedFamily(Family):
    name = "pagerank"

    @abstractmethod
    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        """Each method's scores from `vectors`, and those of any other that `certain` needs."""

    def blocks(self, seeds: Array) -> Iterator[Block]:
        for first, batch in batches(seeds, self.batch_size):
            scores = self._certified(batch, self.first_error)
            yield from (Block(method, first, scores[method]) for method in self.methods)

    def memory(self) -> tuple[int, int]:
        return 0, 8 * self.graph.node_count * (5 * WIDTH + 8 * self.batch_size)

    @property
    def batch_size(self) -> int:
        return WIDTH * min(max(_SCORES_PER_BATCH // WIDTH // self.graph.node_count, 1), 16)

    @property
    def first_error(self) -> float:
        """Far below what the walk's long-run share of the largest hub would allow."""
        if self.graph.edge_count <= _SMALL_GRAPHS * precision.SMALL_GRAPH_EDGES:
            return _ROUNDING_ERROR
        hub_share = max(self.graph.degrees.max(), 1) / max(2 * self.graph.edge_count, 1)
        return float(TOLERANCE[self.options.precision] * min(1e-5, hub_share / 100))

    def dtype(self, error: float) -> type[np.floating]:
        single_may_do = error > _FINEST_FLOAT32_ERROR
        return working_dtype(self.graph, self.options) if single_may_do else np.float64

    def solver(self, error: float) -> Solver:
        return Solver(self.context.indexes, self.options.alpha, self.dtype(error))

    def vectors(self, sources: Array, error: float) -> Iterator[Array]:
        """The PageRank vectors of `sources`, sixteen rows at a time, every entry within `error`."""
        layout, solver = self.context.indexes.layout, self.solver(error)
        degrees = np.maximum(self.graph.degrees, 1)
        for _, batch in batches(layout.place_of[sources], WIDTH):
            rows = layout.by_node(solver.solve(batch, error / degrees.max()), len(batch))
            rows *= degrees
            yield drop_noise(np.maximum(rows, 0, out=rows), self.options)

    def best_scores(self, seeds: Array, scores: Mapping[str, Array]) -> dict[str, Array]:
        top = self.context.candidates.top
        return {method: top(seeds, rows, 1).scores[:, 0] for method, rows in scores.items()}

    def allowed_error(self, seeds: Array, best: Mapping[str, Array], error: float) -> Array:
        """For each seed, the error in the vectors that keeps the contract.

        `best` has each method's best score, found within `error`. Half of the tolerance is left
        for rounding.
        """
        allowed = np.full(len(seeds), np.inf)
        for method in self.methods:
            scale = best[method].astype(np.float64)
            if method == "mul":  # A factor's error is multiplied by the other factor.
                scale /= 2 * best["max"].astype(np.float64) + error
                components = self.graph.components[seeds]
                scale[components[:, 0] != components[:, 1]] = np.inf
            np.minimum(allowed, scale, out=allowed)
        if len(empty := np.flatnonzero(allowed == 0)):
            allowed[empty[self.context.candidates.connected(seeds[empty]) == 0]] = np.inf
        allowed *= TOLERANCE[self.options.precision] / 2
        return allowed

    def _certified(self, seeds: Array, error: float) -> dict[str, Array]:
        scores = self.combine(seeds, error)
        unsure = self.allowed_error(seeds, self.best_scores(seeds, scores), error) < error
        if unsure.any() and error > _FINEST_ERROR:
            finer = self._certified(seeds[unsure], max(error**1.5, _FINEST_ERROR))
            for method, rows in finer.items():
                scores[method][unsure] = rows
        return scores
