"""The true nodes of a seed: the candidates that a method should have put first."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from distpair.evaluation.splits import Split
from distpair.graph.csr import Csr
from distpair.graph.jit import Array
from distpair.graph.triangles import count_common


@dataclass(frozen=True)
class Truth:
    """The `allowed` nodes joined to the whole of a seed in `hidden`, and not already in `known`."""

    hidden: Csr
    allowed: Array
    known: Csr | None = None

    @classmethod
    def of(cls, split: Split, protocol: str, candidates: str, allowed: Array) -> Self:
        if protocol == "loeto":
            return cls(split.training, allowed)
        if protocol == "links" or candidates == "neither":
            return cls(split.held_out, allowed)
        edges = np.concatenate([split.training.edges(), split.held_out.edges()])
        return cls(Csr.from_edges(len(split.nodes), edges), allowed, split.training)

    def nodes(self, seed: Array) -> Array:
        """The true nodes of an edge (u, v) or of a single node (u,)."""
        if len(seed) == 1:
            joined = self.hidden.neighbours(seed[0])
        else:
            joined = self.hidden.common_neighbours(*seed)
        if self.known is not None:
            joined = np.setdiff1d(joined, self.known.common_neighbours(*seed), assume_unique=True)
        true: Array = joined[self.allowed[joined]]
        return true

    def counts(self, seeds: Array) -> Array:
        """`len(self.nodes(seed))` for many seeds; fastest when they are sorted."""
        counts = count_joined(self.hidden, seeds, self.allowed)
        if self.known is not None:
            counts -= count_joined(self.known, seeds, self.allowed)
        return counts


def count_joined(graph: Csr, seeds: Array, allowed: Array) -> Array:
    """How many `allowed` nodes are adjacent to every node of each seed."""
    # A single node is the pair of it with itself.
    return count_common(graph, seeds[:, [0, -1]], allowed)
