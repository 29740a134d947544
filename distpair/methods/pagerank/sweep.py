"""PageRank for very many seeds, at one solve per node and without an n × n array.

d(u)·x_u[w] = d(w)·x_w[u], so solving for a slab of candidates w gives their scores for every seed.
A slab reports only its survivors: the candidates that enter a seed's top k among the slabs that
this process has seen so far. Which slabs those are varies from run to run, but a member of the
final top k survives whatever they are, so merging the survivors always gives the same ranking.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distpair.graph.indexes import Lock
from distpair.graph.jit import Array
from distpair.graph.lanes import WIDTH, aligned_zeros
from distpair.methods.family import batches
from distpair.methods.pagerank.fold import COMBINERS, STRIDE, fill_columns, fold
from distpair.methods.pagerank.pairs import PairPageRank
from distpair.methods.precision import drop_noise
from distpair.methods.ranking import Ranking

_PILOT_SEEDS = 64
_PILOT_MARGIN = 4


class Survivors(NamedTuple):
    """Candidates that may be in the top k; `rows` count from the start of a section of seeds."""

    rows: Array
    nodes: Array
    scores: Array


@dataclass
class _Leaders:
    """One section's running top k in this process, and the slabs that it has seen."""

    rankings: dict[str, Ranking] = field(default_factory=dict)
    slabs: set[int] = field(default_factory=set)
    lock: Lock = field(default_factory=Lock)


class Sweep:
    """Candidates in slabs of `slab_width`, and seeds in sections of `section_size` ≤ 65,536."""

    def __init__(
        self, family: PairPageRank, seeds: Array, k: int, slab_width: int, section_size: int
    ) -> None:
        self.family, self.seeds = family, seeds
        self.slab_width, self.section_size = slab_width, section_size
        self.depths = {method: k if method in family.methods else 1 for method in family.computed}
        self.error = self._pilot()
        # Hubs rank high for most seeds: taking them first leaves the later slabs few survivors.
        candidates = np.flatnonzero(family.context.candidates.allowed).astype(np.uint32)
        self._candidates = candidates[np.argsort(-family.graph.degrees[candidates], stable=True)]
        self._leaders: dict[int, _Leaders] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_leaders": {}}

    def section(self, section: int) -> Array:
        return self.seeds[section * self.section_size :][: self.section_size]

    def survivors(self, slab: int) -> Iterator[Survivors]:
        """For each section in turn, the survivors under each of `depths`' methods."""
        nodes, scores = self._solve(slab)
        context = self.family.context
        for first, seeds in batches(self.seeds, self.section_size):
            places = context.indexes.layout.place_of[seeds]
            leaders = self._leaders.setdefault(first, _Leaders())
            with leaders.lock:
                # A task may run twice, and a candidate must not compete with itself.
                rankings = {} if slab in leaders.slabs else leaders.rankings
                leaders.slabs.add(slab)
                found = []
                for method, k in self.depths.items():
                    if method not in rankings:
                        rankings[method] = Ranking.empty(len(seeds), k, scores.dtype)
                    rule = COMBINERS[method], context.candidates.most_joins
                    found.append(fold(scores, nodes, seeds, places, *rule, *rankings[method]))
            yield from (Survivors(*arrays) for arrays in found)

    def merge(self, section: int, slabs: Iterable[Iterable[Survivors]]) -> dict[str, Ranking]:
        """A section's final rankings, from what `survivors` gave for it in every slab."""
        seeds = self.section(section)
        self._leaders.pop(section * self.section_size, None)
        rankings = {method: Ranking.empty(len(seeds), k) for method, k in self.depths.items()}
        for slab in slabs:
            for ranking, survivors in zip(rankings.values(), slab, strict=True):
                ranking.offer_all(*survivors)
        best = {method: ranking.sort().scores[:, 0] for method, ranking in rankings.items()}
        unsure = self.family.allowed_error(seeds, best, self.error) < self.error
        for method, redone in self.family.top(seeds[unsure], max(self.depths.values())).items():
            rankings[method].nodes[unsure], rankings[method].scores[unsure] = redone
        return {method: rankings[method] for method in self.family.methods}

    def _pilot(self) -> float:
        """An error that suits nearly every seed; `merge` solves again for the few it does not."""
        family = self.family
        sample = self.seeds[:: -(-len(self.seeds) // _PILOT_SEEDS)].copy()
        allowed = []
        for _, seeds in batches(sample, family.batch_size):
            best = family.best_scores(seeds, family.combine(seeds, family.first_error))
            allowed.append(family.allowed_error(seeds, best, family.first_error).min())
        return float(
            np.clip(min(allowed) / _PILOT_MARGIN, *family.first_error * np.array([1e-3, 1e2]))
        )

    def _solve(self, slab: int) -> tuple[Array, Array]:
        """The slab's candidates, and x_u[w] with a row for each place u and a column for each w."""
        layout, solver = self.family.context.indexes.layout, self.family.solver(self.error)
        nodes = self._candidates[slab * self.slab_width : (slab + 1) * self.slab_width]
        shape = len(solver.degrees), -(-len(nodes) // STRIDE) * STRIDE
        scores = aligned_zeros(shape, solver.degrees.dtype)
        for first, places in batches(layout.place_of[nodes], WIDTH):
            y = solver.solve(places, self.error / solver.degrees[places].astype(np.float64))
            fill_columns(layout.graph.indptr, layout.graph.indices, places, y, first, scores)
        return nodes, drop_noise(scores, self.family.options)
