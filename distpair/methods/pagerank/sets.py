"""Combining the PageRank vectors of the members of seeds of any size.

The vectors arrive one at a time, in the order of the nodes, and each is added to every seed that
contains its node. So memory does not grow with the seeds' sizes, and the order in which a seed
lists its members changes no bit.

With s members, the product f is raised to the power 2/s. It is computed from a sum of logarithms,
which cannot underflow. Each factor is within ε of its true value, and is raised to at least ε. If m
is the smallest factor, then f is within a factor (1 ± ε/m)² of the truth, and so within 3·ε·f/m.
Where m is ε, the score is given as 0, which is within 4·ε·f/m. The *sensitivity* 2·f/m therefore
bounds the error as the larger factor does for a pair: the error is at most 2·ε times it.
"""

from collections.abc import Collection, Iterable

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.methods.rounding import drop_noise
from distpair.options.scoring import MethodOptions


class Combination:
    """The scores of a batch of seeds. A pair's scores have the same bits as in a job of pairs."""

    def __init__(self, graph: Csr, seeds: Seeds, forms: Collection[str], error: float) -> None:
        self._graph, self._seeds, self._sizes, self._error = graph, seeds, seeds.sizes, error
        shape = len(seeds), graph.node_count
        self._scores = {form: np.zeros(shape) for form in forms}
        if "product" in forms:
            self._scores["product"][self._sizes == 2] = 1
            self._extremes = np.zeros(shape)  # A pair's larger factor, or another seed's smallest.
            self._extremes[self._sizes != 2] = np.inf
        # A member that is repeated is added once. Only stand-ins for isolated nodes are repeated.
        keys = np.unique(seeds.members.astype(np.int64) << 32 | seeds.owners)
        nodes, starts = np.unique(keys >> 32, return_index=True)
        self.nodes = nodes.astype(np.uint32)
        self._rows = np.split(keys.astype(np.uint32), starts)[1:]

    def of(self, vectors: Iterable[Array], options: MethodOptions) -> dict[str, Array]:
        """Return the scores in each form, given the vector of each of `nodes`."""
        scores = self._scores
        for vector, rows in zip(vectors, self._rows, strict=True):
            for row in rows.tolist() if "mean" in scores else ():
                scores["mean"][row] += vector
            for row in rows.tolist() if "maximum" in scores else ():
                np.maximum(scores["maximum"][row], vector, out=scores["maximum"][row])
            if "product" in scores:
                self._multiply(vector, rows)
        if "mean" in scores:
            scores["mean"] /= self._sizes[:, None]
        for row in np.flatnonzero(self._sizes != 2).tolist():
            if "product" in scores:
                self._finish_product(row)
            for form in scores.keys() - {"maximum"}:
                drop_noise(scores[form][row], options)
        return scores | ({"sensitivity": self._extremes} if "product" in scores else {})

    def _multiply(self, vector: Array, rows: Array) -> None:
        products, extremes = self._scores["product"], self._extremes
        is_pair = self._sizes[rows] == 2
        for row in rows[is_pair].tolist():
            products[row] *= vector
            np.maximum(extremes[row], vector, out=extremes[row])
        if not is_pair.all():
            factors = np.maximum(vector, self._error)
            logarithms = np.log(factors)
            for row in rows[~is_pair].tolist():
                products[row] += logarithms
                np.minimum(extremes[row], factors, out=extremes[row])

    def _finish_product(self, row: int) -> None:
        """Turn a sum of logarithms into products, and the smallest factors into sensitivities."""
        products, smallest = self._scores["product"][row], self._extremes[row]
        components = self._graph.components
        own = components[self._seeds.at(row)]
        is_reached = (components == own[0]) & (own == own[0]).all()
        estimates = np.exp(products * (2 / self._sizes[row])) * is_reached
        np.multiply(estimates, smallest > self._error, out=products)
        np.divide(2 * estimates, smallest, out=smallest)
