"""Jaccard and Adamic–Adar: how much a node's neighbours overlap with the seed's.

Both sum a weight over shared neighbours z: 1 for Jaccard, and 1/ln d(z) for Adamic–Adar, where a
z of degree 1 counts 0. Each family has three forms: the overlap with Γ(e), and the maximum and the
product of the overlaps with u and with v.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from distpair.graph.indexes import built_once
from distpair.graph.jit import Array
from distpair.graph.lanes import whole_blocks
from distpair.methods.family import Block, Family, batches
from distpair.methods.local.two_steps import INTERSECTION, MAXIMUM, PRODUCT, UNION, score_overlaps
from distpair.methods.ranking import Ranking

_SCORES_PER_BATCH = 2**19
# Sums of multiples of this are exact, so equal scores tie whatever the order of their terms.
_QUANTUM = 2.0**-36


class _Overlap(Family):
    normalised: ClassVar[bool]

    @property
    def seconds_per_seed(self) -> float:
        degrees = self.graph.degrees.astype(np.float64)
        reach = float((degrees**2).sum() / max(degrees.sum(), 1)) ** 2
        return 3e-6 + 1e-9 * reach + 3e-10 * min(16 * reach, len(degrees)) * len(self.methods)

    def blocks(self, seeds: Array) -> Iterator[Block]:
        count = self.graph.node_count
        for first, batch in batches(seeds, max(_SCORES_PER_BATCH // count, 1)):
            vectors = np.zeros((len(self.methods), len(batch), whole_blocks(count)))
            self._score(batch, vectors, Ranking.empty(0, 1))
            for method, scores in zip(self.methods, vectors, strict=True):
                yield Block(method, first, np.ascontiguousarray(scores[:, :count]))

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        ranking = Ranking.empty(len(self.methods) * len(seeds), k)
        self._score(seeds, np.zeros((0, 0, 0)), ranking)
        nodes, scores = (np.split(array, len(self.methods)) for array in ranking.sort())
        return dict(zip(self.methods, map(Ranking, nodes, scores), strict=True))

    @built_once
    def _weights(self) -> Array:
        degrees = self.graph.degrees
        if self.normalised:
            return np.ones(len(degrees))
        weights: Array = (degrees > 1) / np.log(np.maximum(degrees, 2))
        return np.round(weights / _QUANTUM) * _QUANTUM

    def _score(self, seeds: Array, vectors: Array, ranking: Ranking) -> None:
        graph, candidates = self.graph, self.context.candidates
        whole = UNION if self.options.neighbourhood == "union" else INTERSECTION
        forms = [{"": whole, "max": MAXIMUM, "mul": PRODUCT}[name[3:]] for name in self.methods]
        ordered, rows = self._by_anchor(seeds)
        score_overlaps(
            graph.indptr,
            graph.indices,
            self._weights,
            self.normalised,
            np.array(forms),
            ordered,
            rows,
            candidates.allowed,
            candidates.most_joins,
            vectors,
            *ranking,
        )

    def _by_anchor(self, seeds: Array) -> tuple[Array, Array]:
        """The seeds grouped by a first end whose sums are worth keeping, and each one's row."""
        _, end, repeats = np.unique(seeds, return_inverse=True, return_counts=True)
        saving = self.graph.degrees[seeds] * (1 - 1 / repeats[end.reshape(-1, 2)])
        turned = np.where((saving[:, 1] > saving[:, 0])[:, None], seeds[:, ::-1], seeds)
        rows = np.argsort(turned[:, 0], stable=True)
        return np.ascontiguousarray(turned[rows]), rows


class Jaccard(_Overlap):
    name = "jaccard"
    normalised = True


class AdamicAdar(_Overlap):
    name = "adamic-adar"
    normalised = False
