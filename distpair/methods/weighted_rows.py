"""A sparse matrix as one argument to the kernels of PageRank and TRPR."""

from typing import NamedTuple, Self

from distpair.arrays import Array
from distpair.graph.csr import Csr


class WeightedRows(NamedTuple):
    """A matrix in compressed sparse rows."""

    indptr: Array
    indices: Array
    weights: Array  # An empty array stands for ones.

    @classmethod
    def of(cls, graph: Csr) -> Self:
        return cls(graph.indptr, graph.indices, graph.relative_weights)
