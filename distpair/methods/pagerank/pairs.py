"""`pairseed`, `max` and `mul`: the mean, maximum and product of the two ends' PageRank vectors."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from distpair.graph.jit import Array
from distpair.methods.family import Block, batches
from distpair.methods.pagerank.certified import CertifiedFamily
from distpair.methods.pagerank.loeto import SEEDS_PER_SOLVE, loeto_vectors
from distpair.methods.pagerank.solve import NEARLY_SINGULAR, seconds_per_solve
from distpair.methods.precision import drop_noise

_COMBINE: dict[str, Callable[[Array, Array], Array]] = {
    "pairseed": lambda from_u, from_v: (from_u + from_v) / 2,
    "max": np.maximum,
    "mul": np.multiply,
}


class PairPageRank(CertifiedFamily):
    @property
    def computed(self) -> tuple[str, ...]:
        """The methods, and `max` too where it is needed to bound the error of `mul`."""
        needs_max = "mul" in self.methods and "max" not in self.methods
        return (*self.methods, "max") if needs_max else self.methods

    @property
    def seconds_per_seed(self) -> float:
        return 2.5 * seconds_per_solve(self.graph, self.options.alpha)

    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        from_u, from_v = self.vectors_of_ends(seeds, error)
        return {method: _COMBINE[method](from_u, from_v) for method in self.computed}

    def vectors_of_ends(self, seeds: Array, error: float) -> Array:
        sources, ends = np.unique(seeds, return_inverse=True)
        vectors = np.concatenate(list(self.vectors(sources, error)))
        by_end: Array = vectors[ends.reshape(-1, 2).T]
        return by_end

    def loeto_blocks(self, seeds: Array) -> Iterator[Block]:
        if self.options.alpha > NEARLY_SINGULAR:  # Only `Solver` corrects the rounding there.
            return super().loeto_blocks(seeds)
        return _LoetoPageRank(self.context, self.methods).blocks(seeds)


class _LoetoPageRank(PairPageRank):
    """Each seed on the graph less the other edges of its triangles."""

    def best_scores(self, seeds: Array, scores: Mapping[str, Array]) -> dict[str, Array]:
        """The common neighbours have become candidates too."""
        best, allowed = super().best_scores(seeds, scores), self.context.candidates.allowed
        for row, seed in enumerate(seeds):
            common = self.graph.common_neighbours(*seed)
            for method, rows in scores.items():
                best[method][row] = rows[row, common[allowed[common]]].max(
                    initial=best[method][row]
                )
        return best

    def vectors_of_ends(self, seeds: Array, error: float) -> Array:
        parameters = self.options.alpha, error, self.dtype(error)
        vectors = [
            drop_noise(loeto_vectors(self.context.indexes, batch, *parameters), self.options)
            for _, batch in batches(seeds, SEEDS_PER_SOLVE)
        ]
        return np.concatenate(vectors).reshape(len(seeds), 2, -1).swapaxes(0, 1)
