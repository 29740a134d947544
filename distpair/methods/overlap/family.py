"""The `js` and `aa` families: Jaccard similarity and Adamic–Adar.

Both measures add up the neighbours z that a node shares with the seed. Jaccard counts each z as 1,
and divides by the size of the union. Adamic–Adar counts z as 1/ln d(z), or as 0 if d(z) is 1. Each
measure has three forms: the overlap with the seed's neighbourhood Γ(S), and the maximum and the
product of the overlaps with its members.

A shared neighbour is the middle of a two-step path, so the sums come from following those paths.
For pairs, the kernels in `direct` and `tiles` give the same bits, and each call takes the cheaper
one. Other seeds are scored in `sets`.

The forms for pairs are from Nassar, Benson and Gleich, "Pairwise Link Prediction" (2019). The
second measure is from Adamic and Adar, "Friends and neighbors on the web" (2003).
"""

from collections.abc import Iterator
from itertools import groupby
from typing import ClassVar

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Family, batches, in_parts
from distpair.core.seeds import Seeds
from distpair.graph.group_log import Ragged
from distpair.graph.indexes import built_once
from distpair.kernels.ranking import Ranking
from distpair.methods.member_cache import MemberCache, expected_misses, usual_miss_rate
from distpair.methods.overlap import direct, tiles
from distpair.methods.overlap.formulas import INTERSECTION, MAXIMUM, PRODUCT, UNION
from distpair.methods.overlap.sets import SetScorer, sum_over_neighbours
from distpair.methods.overlap.steps import Batch, Measure, Steps, edge_values
from distpair.methods.overlap.tiling import Tiles
from distpair.methods.rounding import TOLERANCE

_SCORES_PER_BATCH = 2**19
# Sums of multiples of this are exact, so equal scores tie whatever the order of their terms.
_QUANTUM = 2.0**-36
_ROUNDING_SHARE = 0.01  # Rounding a weighted union's terms may use this share of the tolerance.
_PATHS_PER_EDGE = 10  # A call needs this many paths for each edge to repay building the tiles.
_HUB_DEGREE = 256  # Tiles pay only if the paths' middle nodes have this degree on average.
_SAMPLED_EDGES = 256
_SECONDS_PER_PATH = 1.5e-9
_SECONDS_PER_SET, _SECONDS_PER_TALLIED_NODE = 5e-5, 5e-9


class _Overlap(Family):
    """What the two measures share. Jaccard is the `normalised` one."""

    normalised: ClassVar[bool]

    @property
    def seconds_per_seed(self) -> float:
        """Estimate from a sample of edges: count the cheaper end's paths that avoid the other."""
        graph = self.graph
        slots = np.random.default_rng(0).integers(max(len(graph.indices), 1), size=_SAMPLED_EDGES)
        slots = slots[: len(graph.indices)]
        edges = np.column_stack(
            [np.searchsorted(graph.indptr, slots, "right") - 1, graph.indices[slots]]
        )
        paths = (self._paths(edges) - graph.degrees[edges[:, ::-1]]).min(axis=1)
        following = _SECONDS_PER_PATH * float(paths.sum()) / max(len(paths), 1)
        return 5e-6 * len(self.methods) + following

    def seconds_for_each(self, seeds: Seeds) -> Array:
        graph, forms, paths = self.graph, self._forms.values(), self._paths(seeds.members)
        all_paths, seconds = seeds.reduce(np.add, paths), np.full(len(seeds), _SECONDS_PER_SET)
        if min(forms) <= UNION:
            seconds += _SECONDS_PER_PATH * np.minimum(all_paths, graph.edge_count)
        if max(forms) > UNION:
            tallied = seeds.reduce(np.add, np.minimum(paths, graph.node_count))
            seconds += _SECONDS_PER_TALLIED_NODE * tallied
            seconds += _SECONDS_PER_PATH * usual_miss_rate(seeds, graph.node_count) * all_paths
        return np.where(seeds.sizes == 2, self.seconds_per_seed, seconds)

    def member_computations(self, seeds: Seeds) -> int:
        return expected_misses(seeds, self._cache.capacity)

    def memory(self) -> tuple[int, int]:
        return 16 * self.graph.edge_count * self.graph.is_weighted, 128 * self.graph.node_count

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        count, scratch = self.graph.node_count, direct.Scratch.of(self._degrees)
        sets = None if seeds.are_pairs else self._set_scorer()
        for first, some in batches(seeds, max(_SCORES_PER_BATCH // count, 1)):
            vectors, is_pair = np.zeros((len(self.methods), len(some), count)), some.sizes == 2
            if is_pair.any():
                batch = self._by_anchor(some[is_pair].pairs)
                of_pairs = vectors if is_pair.all() else vectors.compress(is_pair, axis=1)
                self._score_directly(
                    batch, scratch, of_pairs.reshape(-1, count), Ranking.empty(0, 1)
                )
                if of_pairs is not vectors:
                    vectors[:, is_pair] = of_pairs
            for row in np.flatnonzero(~is_pair).tolist():
                assert sets is not None
                found = sets.scores(some.at(row))
                for rows, form in zip(vectors, self._forms.values(), strict=True):
                    rows[row].put(*found[form])
            for method, rows in zip(self._forms, vectors, strict=True):
                yield Block(method, first, rows)

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        if seeds.are_pairs:
            return self._top_of_pairs(seeds, k)
        is_pair = seeds.sizes == 2
        parts = (is_pair, self._top_of_pairs), (~is_pair, self._top_of_sets)
        return in_parts(self.methods, seeds, k, parts)

    def _top_of_sets(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        sets, candidates = self._set_scorer(), self.context.candidates
        parts: dict[str, list[Ranking]] = {method: [] for method in self.methods}
        for _, some in batches(seeds, max(_SCORES_PER_BATCH // self.graph.node_count, 1)):
            found = [sets.scores(seed) for seed in some]
            for method, form in self._forms.items():
                nodes, scores = zip(*(forms[form] for forms in found), strict=True)
                lists = Ragged(np.cumsum([0, *map(len, nodes)]), np.concatenate(nodes))
                parts[method].append(candidates.top_among(some, lists, np.concatenate(scores), k))
        return {method: Ranking.join(rankings) for method, rankings in parts.items()}

    def _set_scorer(self) -> SetScorer:
        measure = self._measure(list(self._forms.values()))
        return SetScorer(self.graph, measure, self._totals, self._cache, self.options)

    def _top_of_pairs(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        ranking = Ranking.empty(len(self.methods) * len(seeds), k)
        batch = self._by_anchor(seeds.pairs)
        nodes, scores = (np.split(array, len(self.methods)) for array in ranking)
        rankings = dict(zip(self._forms, map(Ranking, nodes, scores), strict=True))
        if self._suits_tiles(batch.seeds[:, 1]):
            rule, layout = self.context.candidates.filter_with_graph, self._tiles
            for method, form in self._forms.items():
                measure, steps = self._measure([form]), Steps.empty(self.graph, batch.seeds)
                scratch = tiles.Scratch.empty(layout)
                tiles.rank_by_tiles(rule, measure, layout, batch, steps, scratch, rankings[method])
        else:
            self._score_directly(batch, direct.Scratch.of(self._degrees), np.zeros((0, 0)), ranking)
        ranking.sort()
        return rankings

    def _suits_tiles(self, other_ends: Array) -> bool:
        """Tell whether the paths lead through hubs, and are enough to repay building the tiles."""
        graph, spare, paths = self.graph, self.context.cache_bytes, self._paths(other_ends).sum()
        fits = spare is None or tiles.BYTES_PER_EDGE[graph.is_weighted] * graph.edge_count <= spare
        enough = _PATHS_PER_EDGE * graph.edge_count, _HUB_DEGREE * graph.degrees[other_ends].sum()
        return fits and bool(paths >= max(enough))

    def _score_directly(
        self, batch: Batch, scratch: direct.Scratch, vectors: Array, ranking: Ranking
    ) -> None:
        """Call the direct kernel once for each group of forms that can share their sums."""
        rule, steps = (
            self.context.candidates.filter_with_graph,
            Steps.empty(self.graph, batch.seeds),
        )
        is_weighted = self.graph.is_weighted
        for _, forms in groupby(self._forms.values(), lambda form: is_weighted and form > UNION):
            measure = self._measure(list(forms), every_node=len(vectors) > 0)
            direct.score_directly(rule, measure, batch, steps, scratch, vectors, ranking)
            batch = batch._replace(rows=batch.rows + len(measure.forms) * len(batch.rows))

    def _measure(self, forms: list[int], *, every_node: bool = False) -> Measure:
        return Measure(
            forms=np.array(forms),
            normalised=self.normalised,
            weights=self._weights,
            values=self._values[0],
            degrees=self._values[1],
            rounding=self._rounding if UNION in forms else 0.0,
            through_ends=every_node or self.context.candidates.filter.max_joins > 0,
        )

    @property
    def _forms(self) -> dict[str, int]:
        """Each method's form, in the ascending order that the direct kernel needs."""
        whole = UNION if self.options.neighbourhood == "union" else INTERSECTION
        codes = {"whole": whole, "maximum": MAXIMUM, "product": PRODUCT}
        forms = {method: codes[form] for method, form in self.forms.items()}
        return dict(sorted(forms.items(), key=lambda item: item[1]))

    def _paths(self, nodes: Array) -> Array:
        distinct, which = np.unique(nodes.astype(np.uint32), return_inverse=True)
        paths: Array = direct.count_paths(self.graph.indptr, self.graph.indices, distinct)[which]
        return paths

    def _by_anchor(self, seeds: Array) -> Batch:
        """Choose as each seed's anchor the end whose sums save more work, and group by it."""
        _, end, repeats = np.unique(seeds, return_inverse=True, return_counts=True)
        saving = self.graph.degrees[seeds] * (1 - 1 / repeats[end])
        swap = seeds[:, 1] < seeds[:, 0] if self._anchor_matters else saving[:, 1] > saving[:, 0]
        oriented = np.where(swap[:, None], seeds[:, ::-1], seeds)
        rows = np.argsort(oriented[:, 0], stable=True)
        return Batch(np.ascontiguousarray(oriented[rows]), rows)

    @property
    def _anchor_matters(self) -> bool:
        """Whether a union's rounding depends on the anchor. The seed alone must then choose it."""
        return self.graph.is_weighted and UNION in self._forms.values() and not self._rounding

    @built_once
    def _rounding(self) -> float:
        """A power of two above every weighted sum, or 0 if its last bit is too coarse a unit.

        Sums of multiples of that bit are exact, so they do not depend on which end is the anchor.
        """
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
        """The degrees, in the narrowest type that keeps the sums exact."""
        values, degrees = self._values
        are_small_counts = self.normalised and degrees.max() < 2**22 and not (values % 1).any()
        return direct.padded(degrees, np.float32 if are_small_counts else np.float64)

    @built_once
    def _weights(self) -> Array:
        """How much each node counts as a shared neighbour."""
        degrees = self.graph.degrees
        if self.normalised:
            return np.ones(len(degrees))
        weights: Array = np.round((degrees > 1) / np.log(np.maximum(degrees, 2)) / _QUANTUM)
        return weights * _QUANTUM

    @built_once
    def _totals(self) -> Array:
        """Each node's sum over all of its neighbours, or nothing if some sums are not exact."""
        graph = self.graph
        if graph.is_weighted:
            return np.empty(0)
        if self.normalised:
            return graph.degrees.astype(np.float64)
        totals = sum_over_neighbours(graph.indptr, graph.indices, self._weights)
        return totals if totals.max() < 2**52 * _QUANTUM else np.empty(0)

    @built_once
    def _cache(self) -> MemberCache:
        return MemberCache(self.context.cache_bytes)

    @built_once
    def _tiles(self) -> Tiles:
        rule = self.context.candidates.filter_with_graph
        return Tiles.of(rule, self._measure([UNION]), self._degrees.dtype.type)


class Jaccard(_Overlap):
    name = "jaccard"
    normalised = True


class AdamicAdar(_Overlap):
    name = "adamic-adar"
    normalised = False
