"""PageRank from single nodes, as in Nassar, Benson and Gleich, "Pairwise Link Prediction"."""

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.methods.pagerank.certified import CertifiedFamily


class NodePageRank(CertifiedFamily):
    """`single`, `sum`, `star` and `max`: PageRank from one node, and from its surroundings.

    Since x_i = (1 − α)e_i + α·mean(x_j over i's neighbours), one solve gives the first three. On a
    weighted graph that mean is weighted, so the unweighted mean takes a second solve.
    """

    @property
    def seconds_per_seed(self) -> float:
        graph, needs_maximum = self.reduced.graph, "maximum" in self.forms.values()
        solves = 1 + graph.is_weighted + needs_maximum * (8 + graph.degrees.mean())
        return float(1.25 * solves * self.seconds_per_solve)

    def combine(self, seeds: Seeds, error: float) -> dict[str, Array]:
        nodes, alpha = seeds.members, self.options.alpha
        single = np.concatenate(list(self.vectors(nodes, error * alpha)))
        if self.graph.is_weighted and {"mean", "even"} & {*self.forms.values()}:
            neighbours_mean = self._neighbours_mean(nodes, error)
        else:
            neighbours_mean = single / alpha
            neighbours_mean[np.arange(len(nodes)), nodes] -= (1 - alpha) / alpha
        degrees = self.graph.degrees[nodes, None]
        scores = {
            "own": lambda: single,
            "mean": lambda: np.where(degrees > 0, (single + neighbours_mean) / 2, single),
            "even": lambda: (single + degrees * neighbours_mean) / (degrees + 1),
            "maximum": lambda: (single + self._neighbours_max(nodes, error)) / 2 * (degrees > 0),
        }
        return {form: scores[form]() for form in self.forms.values()}  # type: ignore[no-untyped-call]

    def _neighbours_mean(self, nodes: Array, error: float) -> Array:
        """Return the unweighted mean of the vectors of each node's neighbours."""
        graph, means = self.graph, np.zeros((len(nodes), self.graph.node_count))
        has_edge = graph.degrees[nodes] > 0
        neighbours = Seeds.of_lists(map(graph.neighbours, nodes[has_edge]))
        means[has_edge] = self.mean_vectors(neighbours, error)
        return means

    def _neighbours_max(self, nodes: Array, error: float) -> Array:
        """Return the entrywise maximum of the vectors of each node's neighbours."""
        around = [self.graph.neighbours(node) for node in nodes]
        sources = np.unique(np.concatenate(around))
        wanted = np.array([np.isin(sources, neighbours) for neighbours in around])
        largest = np.zeros((len(nodes), self.graph.node_count))
        vectors = (vector for rows in self.vectors(sources, error) for vector in rows)
        for vector, rows in zip(vectors, wanted.T, strict=True):
            for row in np.flatnonzero(rows):
                np.maximum(largest[row], vector, out=largest[row])
        return largest
