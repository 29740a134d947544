"""Leaving isolated nodes out of PageRank and TRPR.

A diffusion passes over every node, and a node table can add far more isolated nodes than the graph
has edges. No walk reaches such a node, so it scores 0 unless it belongs to the seed. Where there
are many, a family therefore does its work on a *reduced* graph and translates the results back.
That graph keeps three isolated nodes as stand-ins: two for a seed's ends and one for all others.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Context, Family, batches
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes, built_once
from distpair.kernels.ranking import Ranking

_STAND_INS = 3
_TOLERATED_SHARE = 0.1  # Fewer isolated nodes than this do not repay a copy of the graph.
_SCORES_PER_BLOCK = 2**21


class _Numbering(NamedTuple):
    """How the nodes of the reduced graph correspond to those of the whole graph."""

    nodes: Array  # The whole graph's number for each node that is kept, in rising order.
    number_of: Array  # The reverse. Every isolated node has the number of the third stand-in.
    stand_ins: Array

    @classmethod
    def of(cls, graph: Csr) -> Self:
        kept = graph.degrees > 0
        stand_ins = np.flatnonzero(~kept)[:_STAND_INS]
        kept[stand_ins] = True
        numbers = np.cumsum(kept, dtype=np.uint32) - np.uint32(1)
        number_of = np.where(graph.degrees > 0, numbers, numbers[stand_ins[-1]])
        return cls(np.flatnonzero(kept).astype(np.uint32), number_of, numbers[stand_ins])


class Diffusion(Family):
    """A family whose scores spread along edges from the seed.

    Subclasses compute on `reduced`, and take their costs from its graph.
    """

    @abstractmethod
    def diffuse(self, seeds: Array) -> Iterator[Block]:
        """Compute `blocks` on this family's own graph."""

    @abstractmethod
    def work_bytes(self) -> tuple[int, int]:
        """Compute `memory` for this family's own graph."""

    def diffuse_without_triangles(self, seeds: Array) -> Iterator[Block]:
        """Compute `loeto_blocks` on this family's own graph."""
        return super().loeto_blocks(Seeds.of(seeds))

    @property
    def has_many_isolated_nodes(self) -> bool:
        isolated = self.graph.node_count - np.count_nonzero(self.graph.degrees)
        return bool(isolated > _STAND_INS + _TOLERATED_SHARE * self.graph.node_count)

    @property
    def reduced(self) -> Self:
        """The same family on the reduced graph, or this one if few nodes are isolated."""
        return self._reduced or self

    def memory(self) -> tuple[int, int]:
        if not self._reduced:
            return self.work_bytes()
        graph, (per_process, per_thread) = self.graph, self._reduced.work_bytes()
        copied = (8 + 32 * graph.is_weighted) * graph.edge_count
        return per_process + copied, per_thread + 16 * max(_SCORES_PER_BLOCK, graph.node_count)

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        return self.expand(seeds.pairs, self.reduced.diffuse(self.reduce(seeds.pairs)))

    def loeto_blocks(self, seeds: Seeds) -> Iterator[Block]:
        pairs = seeds.pairs
        return self.expand(pairs, self.reduced.diffuse_without_triangles(self.reduce(pairs)))

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        pairs = seeds.pairs
        rankings = {method: Ranking.empty(len(seeds), k) for method in self.methods}
        has_edge, is_apart = self.graph.degrees[pairs].any(axis=1), self.loses_exclusions(pairs)
        usual, apart = has_edge & ~is_apart, has_edge & is_apart
        for method, best in Family.top(
            self.reduced, Seeds.of(self.reduce(pairs[usual])), k
        ).items():
            rankings[method].nodes[usual], rankings[method].scores[usual] = self.restore(best)
        if apart.any():  # Their whole vectors are ranked under the whole graph's filter.
            for method, best in super().top(seeds[apart], k).items():
                rankings[method].nodes[apart], rankings[method].scores[apart] = best
        return rankings

    def listed(self, seeds: Seeds, nodes: Array) -> dict[str, Array]:
        if not self._reduced:
            return super().listed(seeds, nodes)
        ends, others = self.reduce(seeds.pairs), self._numbering.number_of[nodes]
        return self.reduced.listed(
            Seeds.of(ends), np.select([*(seeds.pairs == nodes[:, None]).T], [*ends.T], others)
        )

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return Family.seconds_per_row(self.reduced, rows_per_seed)

    def reduce(self, seeds: Array) -> Array:
        """Return the seeds in the numbering of `reduced`."""
        if not self._reduced:
            return seeds
        _, number_of, (lower, higher, _) = self._numbering
        stand_ins = np.where(seeds > seeds[:, ::-1], higher, lower)
        return np.where(self.graph.degrees[seeds] > 0, number_of[seeds], stand_ins)

    def loses_exclusions(self, seeds: Array) -> Array:
        """Return, for each seed, whether a stand-in would hide what is excluded for it."""
        is_at_risk = self._reduced is not None and not self.context.excluded.is_empty
        loses: Array = is_at_risk & (self.graph.degrees[seeds].min(axis=1) == 0)
        return loses

    def restore(self, ranking: Ranking) -> Ranking:
        """Return a ranking by `reduced` in the numbering of the whole graph."""
        if not self._reduced:
            return ranking
        return Ranking(self._numbering.nodes[ranking.nodes] * (ranking.scores > 0), ranking.scores)

    def expand(self, seeds: Array, blocks: Iterable[Block]) -> Iterator[Block]:
        """Give the blocks of `reduced` a column for every node of the whole graph."""
        if not self._reduced:
            yield from blocks
            return
        ends, height = self.reduce(seeds), max(_SCORES_PER_BLOCK // self.graph.node_count, 1)
        for method, first, block in blocks:
            for offset, scores in batches(block, height):
                rows = slice(first + offset, first + offset + len(scores))
                whole = scores.take(self._numbering.number_of, axis=1)
                np.put_along_axis(whole, seeds[rows], np.take_along_axis(scores, ends[rows], 1), 1)
                yield Block(method, rows.start, whole)

    @built_once
    def _numbering(self) -> _Numbering:
        return _Numbering.of(self.graph)

    @built_once
    def _reduced(self) -> Self | None:
        graph, targets = self.graph, self.context.targets
        if not self.has_many_isolated_nodes:
            return None
        nodes, number_of, _ = self._numbering
        indptr = graph.indptr[np.append(nodes, graph.node_count)]
        context = Context(
            Indexes(Csr(indptr, number_of[graph.indices], graph.weights)),
            self.options,
            None if targets is None else number_of[targets],
            excluded=self.context.excluded.in_subgraph(nodes, graph.node_count),
        )
        return type(self)(context, self.records)
