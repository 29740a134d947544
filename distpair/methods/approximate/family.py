"""What the approximate families share: each scores a shortlist, and all other nodes score 0."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import msgspec
import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Family, batches
from distpair.graph.indexes import built_once
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.regions import Regions
from distpair.methods.approximate.shortlist import Pool

_SCORES_PER_BATCH = 2**21


class Work(NamedTuple):
    """Rough seconds, from counted steps and not from a clock, so that every worker agrees."""

    per_seed: float
    per_node: float  # once for each node that is an end of any seed


class ApproximateFamily(Family):
    usual_epsilon: ClassVar[float]

    @abstractmethod
    def top_with_work(self, seeds: Array, k: int) -> tuple[dict[str, Ranking], Work]:
        """A node's score must not depend on `k`."""

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        return self.top_with_work(seeds, k)[0]

    def with_epsilon(self, epsilon: float) -> Self:
        """A copy, with all that this one has built."""
        family = copy(self)
        family.options = msgspec.structs.replace(self.options, epsilon=epsilon, overlap=None)
        family.context = replace(self.context, options=family.options)
        return family

    def blocks(self, seeds: Array) -> Iterator[Block]:
        count = self.graph.node_count
        for first, batch in batches(seeds, max(_SCORES_PER_BATCH // count, 1)):
            most = 2 * self.shortlist_size + int(self.graph.degrees[batch].sum(axis=1).max())
            for method, (nodes, scores) in self.top(batch, min(most, count)).items():
                vectors, listed = np.zeros((len(batch), count)), np.nonzero(scores)
                vectors[listed[0], nodes[listed]] = scores[listed]
                yield Block(method, first, vectors)

    def notices(self) -> list[str]:
        if self.shortlist_size == self.graph.node_count:
            return []
        return [
            f"At epsilon {self.epsilon:g}, the candidates of {', '.join(self.methods)} come from "
            f"shortlists of {self.shortlist_size:,} nodes. A smaller epsilon makes them longer."
        ]

    @property
    def epsilon(self) -> float:
        assert self.options.epsilon is not None
        return self.options.epsilon

    @property
    def shortlist_size(self) -> int:
        return min(math.ceil(self.epsilon**-0.5), self.graph.node_count)

    @property
    def typical_degree(self) -> float:
        """The mean degree of an edge's end."""
        degrees = self.graph.degrees.astype(np.float64)
        return float((degrees**2).sum() / max(degrees.sum(), 1))

    @built_once
    def regions(self) -> Regions:
        return Regions.of(self.graph)

    @built_once
    def targets(self) -> Pool:
        return Pool.of(self.regions, self.context.candidates.allowed)
