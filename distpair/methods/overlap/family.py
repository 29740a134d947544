"""The `js` and `aa` families: the overlap with Γ(e), and the maximum and the product of the
overlaps with u and with v. Both kernels give the same bits, so the cheaper one is taken."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Family, batches
from distpair.graph.indexes import built_once
from distpair.kernels.ranking import Ranking
from distpair.methods.overlap import direct, tiles, weighted
from distpair.methods.overlap.direct import count_paths
from distpair.methods.overlap.steps import (
    INTERSECTION,
    MAXIMUM,
    PRODUCT,
    UNION,
    Measure,
    Steps,
    edge_values,
)
from distpair.methods.overlap.tiling import Tiles
from distpair.methods.precision import TOLERANCE

_SCORES_PER_BATCH = 2**19
# Sums of multiples of this are exact, so equal scores tie whatever the order of their terms.
_QUANTUM = 2.0**-36
_ROUNDING_SHARE = 0.01  # of the tolerance
_PATHS_PER_EDGE = 10  # in one call, before tiles repay their making
_HUB_DEGREE = 256  # on average, over the paths' first steps
_SAMPLED_EDGES = 256


class _Overlap(Family):
    normalised: ClassVar[bool]

    @property
    def seconds_per_seed(self) -> float:
        """From the paths that leave the cheaper end of some edges, and avoid its partner."""
        graph = self.graph
        slots = np.random.default_rng(0).integers(max(len(graph.indices), 1), size=_SAMPLED_EDGES)
        slots = slots[: len(graph.indices)]
        edges = np.column_stack(
            [np.searchsorted(graph.indptr, slots, "right") - 1, graph.indices[slots]]
        )
        paths = (self._paths(edges) - graph.degrees[edges[:, ::-1]]).min(axis=1)
        return 5e-6 * len(self.methods) + 1.5e-9 * float(paths.sum()) / max(len(paths), 1)

    def memory(self) -> tuple[int, int]:
        return 16 * self.graph.edge_count * self.graph.is_weighted, super().memory()[1]

    def blocks(self, seeds: Array) -> Iterator[Block]:
        count, scratch = self.graph.node_count, direct.Scratch.of(self._degrees)
        for first, batch in batches(seeds, max(_SCORES_PER_BATCH // count, 1)):
            vectors = np.empty((len(self.methods), len(batch), count))
            self._score(
                *self._by_anchor(batch), scratch, vectors.reshape(-1, count), Ranking.empty(0, 1)
            )
            yield from (
                Block(method, first, rows)
                for method, rows in zip(self._forms, vectors, strict=True)
            )

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        ranking, (seeds, rows) = (
            Ranking.empty(len(self.methods) * len(seeds), k),
            self._by_anchor(seeds),
        )
        nodes, scores = (np.split(array, len(self.methods)) for array in ranking)
        rankings = dict(zip(self._forms, map(Ranking, nodes, scores), strict=True))
        if self._suits_tiles(seeds[:, 1]):
            for method, form in self._forms.items():
                self._rank_by_tiles(form, seeds, rows, rankings[method])
        else:
            self._score(seeds, rows, direct.Scratch.of(self._degrees), np.zeros((0, 0)), ranking)
        ranking.sort()
        return rankings

    def _suits_tiles(self, other_ends: Array) -> bool:
        """Tiles pay where paths lead through hubs, if there are enough to repay making them."""
        graph, spare, paths = self.graph, self.context.cache_bytes, self._paths(other_ends).sum()
        fits = spare is None or tiles.BYTES_PER_EDGE[graph.is_weighted] * graph.edge_count <= spare
        enough = _PATHS_PER_EDGE * graph.edge_count, _HUB_DEGREE * graph.degrees[other_ends].sum()
        return fits and bool(paths >= max(enough))

    def _score(
        self, seeds: Array, rows: Array, scratch: direct.Scratch, vectors: Array, ranking: Ranking
    ) -> None:
        graph, candidates = self.graph, self.context.candidates
        if graph.is_weighted:
            steps, rule = Steps.empty(graph, seeds), (candidates.allowed, candidates.most_joins)
            for position, form in enumerate(self._forms.values()):
                own = self._measure(
                    form, through_ends=candidates.most_joins > 0 or len(vectors) > 0
                )
                given = (
                    own,
                    self._degrees,
                    seeds,
                    rows + position * len(seeds),
                    *rule,
                    steps,
                    scratch,
                )
                weighted.score_weighted(graph.indptr, graph.indices, *given, vectors, *ranking)
            return
        measure = graph.indptr, graph.indices, self._weights, self._degrees, self.normalised
        forms, rule = (
            np.array(list(self._forms.values())),
            (candidates.allowed, candidates.most_joins),
        )
        direct.score_overlaps(*measure, forms, seeds, rows, *rule, scratch, vectors, *ranking)

    def _rank_by_tiles(self, form: int, seeds: Array, rows: Array, ranking: Ranking) -> None:
        graph, most_joins = self.graph, self.context.candidates.most_joins
        measure, steps = self._measure(form, through_ends=most_joins > 0), Steps.empty(graph, seeds)
        whole = graph.indptr, graph.indices, measure, self._tiles, most_joins
        tiles.rank_by_tiles(*whole, seeds, rows, steps, tiles.Scratch.empty(self._tiles), *ranking)

    def _measure(self, form: int, *, through_ends: bool) -> Measure:
        rounding = self._rounding if form == UNION else 0.0
        return Measure(form, self.normalised, self._weights, *self._values, rounding, through_ends)

    @property
    def _forms(self) -> dict[str, int]:
        """Each method's form, in the direct kernel's order."""
        whole = UNION if self.options.neighbourhood == "union" else INTERSECTION
        codes = {"whole": whole, "maximum": MAXIMUM, "product": PRODUCT}
        forms = {method: codes[form] for method, form in self.forms.items()}
        return dict(sorted(forms.items(), key=lambda item: item[1]))

    def _paths(self, nodes: Array) -> Array:
        distinct, which = np.unique(nodes.astype(np.uint32), return_inverse=True)
        paths: Array = count_paths(self.graph.indptr, self.graph.indices, distinct)[which]
        return paths

    def _by_anchor(self, seeds: Array) -> tuple[Array, Array]:
        """The seeds grouped by a first end whose sums are worth keeping, and each one's row."""
        _, end, repeats = np.unique(seeds, return_inverse=True, return_counts=True)
        saving = self.graph.degrees[seeds] * (1 - 1 / repeats[end])
        turns = seeds[:, 1] < seeds[:, 0] if self._anchor_matters else saving[:, 1] > saving[:, 0]
        turned = np.where(turns[:, None], seeds[:, ::-1], seeds)
        rows = np.argsort(turned[:, 0], stable=True)
        return np.ascontiguousarray(turned[rows]), rows

    @property
    def _anchor_matters(self) -> bool:
        """A union that rounds does so by which end is the anchor, so the seed alone must decide."""
        return self.graph.is_weighted and UNION in self._forms.values() and not self._rounding

    @built_once
    def _rounding(self) -> float:
        """A power of two above any weighted sum, if those sums can be exact in its last bit."""
        graph, (values, degrees) = self.graph, self._values
        if not graph.is_weighted:
            return 0.0
        above = 2.0 ** np.frexp(3 * (degrees if self.normalised else graph.strengths).max())[1]
        last_bit, least = above * 2.0**-52, values.min() ** 2 / np.log(graph.degrees.max() + 1)
        if self.normalised:
            return float(above * (not (values % last_bit).any()))
        return float(
            above * (last_bit <= _ROUNDING_SHARE * TOLERANCE[self.options.precision] * least)
        )

    @built_once
    def _values(self) -> tuple[Array, Array]:
        dtype = np.float32 if self.options.precision == "float32" else np.float64
        return edge_values(self.graph, normalised=self.normalised, dtype=dtype)

    @built_once
    def _degrees(self) -> Array:
        """In the narrowest type that keeps the sums exact."""
        values, degrees = self._values
        are_small_counts = self.normalised and degrees.max() < 2**22 and not (values % 1).any()
        return direct.padded(degrees, np.float32 if are_small_counts else np.float64)

    @built_once
    def _weights(self) -> Array:
        degrees = self.graph.degrees
        if self.normalised:
            return np.ones(len(degrees), self._degrees.dtype)
        weights: Array = np.round((degrees > 1) / np.log(np.maximum(degrees, 2)) / _QUANTUM)
        return weights * _QUANTUM

    @built_once
    def _tiles(self) -> Tiles:
        measure = self._measure(UNION, through_ends=False)
        return Tiles.of(
            self.graph, measure, self.context.candidates.allowed, self._degrees.dtype.type
        )


class Jaccard(_Overlap):
    name = "jaccard"
    normalised = True


class AdamicAdar(_Overlap):
    name = "adamic-adar"
    normalised = False
