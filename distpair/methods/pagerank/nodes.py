"""`single`, `sum`, `star` and `max`: PageRank from one node, and from its surroundings.

x_i = (1 − α)e_i + α·mean(x_j over i's neighbours), so one solve gives the first three.
"""

import numpy as np

from distpair.graph.jit import Array
from distpair.methods.pagerank.certified import CertifiedFamily
from distpair.methods.pagerank.solve import seconds_per_solve


class NodePageRank(CertifiedFamily):
    @property
    def seconds_per_seed(self) -> float:
        solves = 1 + ("max" in self.methods) * (8 + self.graph.degrees.mean())
        return float(1.25 * solves * seconds_per_solve(self.graph, self.options.alpha))

    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        nodes, alpha = seeds[:, 0], self.options.alpha
        single = np.concatenate(list(self.vectors(nodes, error * alpha)))
        neighbours_mean = single / alpha
        neighbours_mean[np.arange(len(nodes)), nodes] -= (1 - alpha) / alpha
        degrees = self.graph.degrees[nodes, None]
        scores = {
            "single": lambda: single,
            "sum": lambda: np.where(degrees > 0, (single + neighbours_mean) / 2, single),
            "star": lambda: (single + degrees * neighbours_mean) / (degrees + 1),
            "max": lambda: (single + self._neighbours_max(nodes, error)) / 2 * (degrees > 0),
        }
        return {method: scores[method]() for method in self.methods}  # type: ignore[no-untyped-call]

    def _neighbours_max(self, nodes: Array, error: float) -> Array:
        around = [self.graph.neighbours(node) for node in nodes]
        sources = np.unique(np.concatenate(around))
        wanted = np.array([np.isin(sources, neighbours) for neighbours in around])
        largest = np.zeros((len(nodes), self.graph.node_count))
        vectors = (vector for rows in self.vectors(sources, error) for vector in rows)
        for vector, rows in zip(vectors, wanted.T, strict=True):
            for row in np.flatnonzero(rows):
                np.maximum(largest[row], vector, out=largest[row])
        return largest
