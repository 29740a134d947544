"""`pairseed`, `max` and `mul`: the mean, maximum and product of the two ends' PageRank vectors."""

from collections.abc import Callable

import numpy as np

from distpair.graph.jit import Array
from distpair.methods.pagerank.certified import CertifiedFamily
from distpair.methods.pagerank.solve import seconds_per_solve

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
        sources, ends = np.unique(seeds, return_inverse=True)
        vectors = np.concatenate(list(self.vectors(sources, error)))
        from_u, from_v = vectors[ends.reshape(-1, 2).T]
        return {method: _COMBINE[method](from_u, from_v) for method in self.computed}
