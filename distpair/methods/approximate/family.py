"""The base of the approximate families. They score a shortlist, and give other nodes 0."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import msgspec
import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import Exclusions, earlier_nodes_of, partners_of
from distpair.core.family import Block, Family, batches
from distpair.core.seeds import Seeds
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import bare_kernel
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.regions import Regions
from distpair.methods.approximate.shortlist import Pool

_SCORES_PER_BATCH = 2**21


class Work(NamedTuple):
    """Estimated seconds. They come from counted steps, so that every worker agrees."""

    per_seed: float
    per_node: float  # This is spent once for each node that is an end of any seed.


class ApproximateFamily(Family):
    """A family whose accuracy and cost are set by `epsilon`."""

    usual_epsilon: ClassVar[float]  # `--overlap` uses this if it cannot measure the overlap.

    @abstractmethod
    def rank_shortlists(self, seeds: Array, k: int) -> tuple[dict[str, Ranking], Work]:
        """Rank each seed's shortlist. A node's score must not depend on `k`."""

    def top_with_work(self, seeds: Array, k: int) -> tuple[dict[str, Ranking], Work]:
        """Return `top`, and the work that it took.

        If a seed's exclusions could take up over half of its shortlist, it is scored at a smaller
        epsilon, with a longer shortlist. That keeps its list full.
        """
        crowded = 2 * self._exclusion_counts(seeds) > self.shortlist_size
        if self.shortlist_size == self.reachable_count or not crowded.any():
            return self.rank_shortlists(seeds, k)
        rankings = {method: Ranking.empty(len(seeds), k) for method in self.methods}
        usual = self.rank_shortlists(seeds[~crowded], k)  # This builds what `_finer` shares.
        finer = self._finer.top_with_work(seeds[crowded], k)
        for rows, (found, _) in ((~crowded, usual), (crowded, finer)):
            for method, ranking in rankings.items():
                ranking.nodes[rows], ranking.scores[rows] = found[method]
        share = crowded.mean()
        return rankings, Work(*np.average([usual[1], finer[1]], 0, [1 - share, share]))

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        return self.top_with_work(seeds.pairs, k)[0]

    def with_epsilon(self, epsilon: float) -> Self:
        """Return a copy for another ε. It shares what this family has built."""
        family = copy(self)
        family.options = msgspec.structs.replace(self.options, epsilon=epsilon, overlap=None)
        family.context = replace(self.context, options=family.options)
        vars(family).pop("_finer", None)
        return family

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        count = self.graph.node_count
        for first, batch in batches(seeds.pairs, max(_SCORES_PER_BATCH // count, 1)):
            most = 2 * self.shortlist_size + int(self.graph.degrees[batch].sum(axis=1).max())
            most += 8 * int(self._exclusion_counts(batch).max())
            for method, (nodes, scores) in self.top(Seeds.of(batch), min(most, count)).items():
                vectors, listed = np.zeros((len(batch), count)), np.nonzero(scores)
                vectors[listed[0], nodes[listed]] = scores[listed]
                yield Block(method, first, vectors)

    def notices(self) -> list[str]:
        if self.shortlist_size == self.reachable_count:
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
        return min(math.ceil(self.epsilon**-0.5), self.reachable_count)

    @built_once
    def reachable_count(self) -> int:
        """The number of nodes that have an edge, or 1 if none has. No other node gets a score."""
        return max(int(np.count_nonzero(self.graph.degrees)), 1)

    @property
    def typical_degree(self) -> float:
        """The mean degree of the node at the end of a random edge."""
        degrees = self.graph.degrees.astype(np.float64)
        return float((degrees**2).sum() / max(degrees.sum(), 1))

    @built_once
    def regions(self) -> Regions:
        return Regions.of(self.graph)

    @built_once
    def targets(self) -> Pool:
        return Pool.of(self.regions, self.context.candidates.filter.allowed)

    @built_once
    def _finer(self) -> Self:
        """The copy whose shortlists are twice as long. It gets none of the spare memory."""
        family = self.with_epsilon(self.epsilon / 4)
        family.context = replace(family.context, cache_bytes=0)
        return family

    def _exclusion_counts(self, seeds: Array) -> Array:
        counts = np.empty(len(seeds), np.int64)
        _count_exclusions(self.context.excluded, seeds, counts)
        return counts


@bare_kernel
def _count_exclusions(excluded: Exclusions, seeds: Array, counts: Array) -> None:
    for row in range(len(seeds)):
        counts[row] = len(earlier_nodes_of(excluded, seeds[row, 0], seeds[row, 1]))
        for end in range(2):
            counts[row] += len(partners_of(excluded, seeds[row, end]))
