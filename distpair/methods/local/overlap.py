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
from distpair.methods.family import Block, Family, batches
from distpair.methods.local.two_steps import (
    INTERSECTION,
    MAXIMUM,
    PRODUCT,
    UNION,
    Scratch,
    padded,
    score_overlaps,
)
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
        count, scratch = self.graph.node_count, Scratch.of(self._node_values[1])
        for first, batch in batches(seeds, max(_SCORES_PER_BATCH // count, 1)):
            vectors = np.empty((len(self.methods) * len(batch), count))
            self._score(batch, scratch, vectors, Ranking.empty(0, 1))
            for method, scores in zip(
                self._forms, np.split(vectors, len(self.methods)), strict=True
            ):
                yield Block(method, first, scores)

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        ranking = Ranking.empty(len(self.methods) * len(seeds), k)
        self._score(seeds, Scratch.of(self._node_values[1]), np.zeros((0, 0)), ranking)
        nodes, scores = (np.split(array, len(self.methods)) for array in ranking.sort())
        return dict(zip(self._forms, map(Ranking, nodes, scores), strict=True))

    @property
    def _forms(self) -> dict[str, int]:
        """Each method's form, in the kernel's order."""
        whole = UNION if self.options.neighbourhood == "union" else INTERSECTION
        forms = {
            name: {"": whole, "max": MAXIMUM, "mul": PRODUCT}[name[3:]] for name in self.methods
        }
        return dict(sorted(forms.items(), key=lambda item: item[1]))

    @built_once
    def _node_values(self) -> tuple[Array, Array]:
        """Each node's weight and degree, in the narrowest type that keeps their sums exact."""
        degrees = self.graph.degrees
        if self.normalised:
            dtype = np.float32 if degrees.max() < 2**22 else np.float64
            return np.ones(len(degrees), dtype), padded(degrees, dtype)
        weights = (degrees > 1) / np.log(np.maximum(degrees, 2))
        return np.round(weights / _QUANTUM) * _QUANTUM, padded(degrees, np.float64)

    def _score(self, seeds: Array, scratch: Scratch, vectors: Array, ranking: Ranking) -> None:
        candidates = self.context.candidates
        score_overlaps(
            self.graph.indptr,
            self.graph.indices,
            *self._node_values,
            self.normalised,
            np.array(list(self._forms.values())),
            *self._by_anchor(seeds),
            candidates.allowed,
            candidates.most_joins,
            scratch,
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
