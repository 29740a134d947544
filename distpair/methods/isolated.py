"""Leaving isolated nodes out of PageRank and TRPR.

A diffusion passes over every node, and a node table can add far more isolated nodes than the graph
has edges. No walk reaches such a node, so it scores 0 unless it belongs to the seed. Where there
are many, a family therefore does its work on a *reduced* graph and translates the results back.
That graph keeps three isolated nodes as stand-ins: two for a seed's members and one for all others.
A seed with several isolated members repeats a stand-in, which must score as any one of them would.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Context, Family, batches, in_parts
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
    def diffuse(self, seeds: Seeds) -> Iterator[Block]:
        """Compute `blocks` on this family's own graph."""

    @abstractmethod
    def work_bytes(self) -> tuple[int, int]:
        """Compute `memory` for this family's own graph."""

    def diffuse_without_triangles(self, seeds: Seeds) -> Iterator[Block]:
        """Compute `loeto_blocks` on this family's own graph."""
        return super().loeto_blocks(seeds)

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
        return self.expand(seeds, self.reduced.diffuse(self.reduce(seeds)))

    def loeto_blocks(self, seeds: Seeds) -> Iterator[Block]:
        return self.expand(seeds, self.reduced.diffuse_without_triangles(self.reduce(seeds)))

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        has_edge = seeds.reduce(np.maximum, self.graph.degrees[seeds.members]) > 0
        is_apart = self.loses_exclusions(seeds)  # These need the whole graph's filter.
        parts = (has_edge & ~is_apart, self._top_in_reduced), (has_edge & is_apart, super().top)
        return in_parts(self.methods, seeds, k, parts)

    def listed(self, seeds: Seeds, nodes: Array) -> dict[str, Array]:
        if not self._reduced:
            return super().listed(seeds, nodes)
        reduced, owners = self.reduce(seeds), seeds.owners
        numbers = self._numbering.number_of[nodes]
        is_listed = seeds.members == nodes[owners]
        numbers[owners[is_listed]] = reduced.members[is_listed]
        return self.reduced.listed(reduced, numbers)

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return Family.seconds_per_row(self.reduced, rows_per_seed)

    def reduce(self, seeds: Seeds) -> Seeds:
        """Return the seeds in the numbering of `reduced`."""
        if not self._reduced:
            return seeds
        (_, number_of, (lower, higher, _)), members = self._numbering, seeds.members
        lowest = np.repeat(seeds.reduce(np.minimum, members), seeds.sizes)
        stand_ins = np.where(members > lowest, higher, lower)
        has_edge = self.graph.degrees[members] > 0
        return seeds.with_members(np.where(has_edge, number_of[members], stand_ins))

    def loses_exclusions(self, seeds: Seeds) -> Array:
        """Return, for each seed, whether a stand-in would hide what is excluded for it."""
        is_at_risk = self._reduced is not None and not self.context.excluded.is_empty
        has_isolated = seeds.reduce(np.minimum, self.graph.degrees[seeds.members]) == 0
        loses: Array = is_at_risk & has_isolated
        return loses

    def restore(self, ranking: Ranking) -> Ranking:
        """Return a ranking by `reduced` in the numbering of the whole graph."""
        if not self._reduced:
            return ranking
        return Ranking(self._numbering.nodes[ranking.nodes] * (ranking.scores > 0), ranking.scores)

    def expand(self, seeds: Seeds, blocks: Iterable[Block]) -> Iterator[Block]:
        """Give the blocks of `reduced` a column for every node of the whole graph."""
        if not self._reduced:
            yield from blocks
            return
        reduced, height = self.reduce(seeds), max(_SCORES_PER_BLOCK // self.graph.node_count, 1)
        for method, first, block in blocks:
            for offset, scores in batches(block, height):
                rows = slice(first + offset, first + offset + len(scores))
                whole = scores.take(self._numbering.number_of, axis=1)
                owners = seeds[rows].owners
                whole[owners, seeds[rows].members] = scores[owners, reduced[rows].members]
                yield Block(method, rows.start, whole)

    def _top_in_reduced(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        rankings = Family.top(self.reduced, self.reduce(seeds), k)
        return {method: self.restore(ranking) for method, ranking in rankings.items()}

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
            cache_bytes=self.context.cache_bytes,
            excluded=self.context.excluded.in_subgraph(nodes, graph.node_count),
        )
        return type(self)(context, self.records)
