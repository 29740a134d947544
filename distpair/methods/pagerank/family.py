"""The PageRank methods, from Nassar, Benson and Gleich, "Pairwise Link Prediction".

Node u's personalised PageRank vector x_u solves (I − αAD⁻¹)x = (1 − α)e_u. Each method solves for
the members of a seed and combines their vectors, in a way that is called the method's *form*.

Where the seeds are not all pairs, the members' vectors are cached, and `sets` combines them. On a
graph that is too large for the cache, the mean of three or more vectors is solved for directly.
"""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, batches
from distpair.core.plan import Planner
from distpair.core.query import Query
from distpair.core.seeds import Seeds
from distpair.graph.indexes import built_once
from distpair.methods.member_cache import Entry, MemberCache, expected_misses, usual_miss_rate
from distpair.methods.pagerank.certified import CertifiedFamily
from distpair.methods.pagerank.loeto import SEEDS_PER_SOLVE, loeto_vectors
from distpair.methods.pagerank.sets import Combination
from distpair.methods.pagerank.solve import NEARLY_SINGULAR
from distpair.methods.rounding import drop_noise

_FEWEST_SWEPT_SEEDS = 1000
_SECONDS_PER_SWEPT_SEED = 1e-5
_SECONDS_PER_COMBINED_SCORE = 2e-9
_CACHED_NODES = 5000  # The vectors of so many nodes all fit in a cache of the usual size.
_COMBINE: dict[str, Callable[[Array, Array], Array]] = {
    "mean": lambda from_u, from_v: (from_u + from_v) / 2,
    "maximum": np.maximum,
    "product": np.multiply,
}


class PageRank(CertifiedFamily):
    """`pairseed`, `max` and `mul`: the mean, maximum and product of the members' vectors."""

    @property
    def computed(self) -> tuple[str, ...]:
        """The forms to compute for pairs. The product needs the maximum too, to bound its error."""
        forms = tuple(self.forms.values())
        return (*forms, "maximum") if "product" in forms and "maximum" not in forms else forms

    @property
    def seconds_per_seed(self) -> float:
        return 2.5 * self.seconds_per_solve

    def seconds_for_each(self, seeds: Seeds) -> Array:
        count, sizes = self.reduced.graph.node_count, seeds.sizes
        per_member = len(self.methods) * (2e-6 + _SECONDS_PER_COMBINED_SCORE * count)
        per_member += 1.25 * self.seconds_per_solve * usual_miss_rate(seeds, count)
        is_whole = self.reduced._is_solved_whole(seeds)
        members = sizes * (~is_whole | (len(self.methods) > 1))
        seconds: Array = members * per_member + is_whole * 1.25 * self.seconds_per_solve
        return seconds

    def member_computations(self, seeds: Seeds) -> int:
        return expected_misses(seeds, self.reduced._cache.capacity)

    @property
    def swept_nodes(self) -> Array:
        """The nodes of `reduced` that a sweep solves for: the targets that have an edge."""
        nodes = self.reduced.context.candidates.by_degree
        return nodes[: np.count_nonzero(self.reduced.graph.degrees[nodes])]

    def is_worth_sweeping(self, seed_count: int) -> bool:
        """Whether solving for every candidate is less work than solving for every seed."""
        return seed_count >= max(len(self.swept_nodes) / 2, _FEWEST_SWEPT_SEEDS)

    def planner(self, query: Query) -> Planner | None:
        ranks_pairs = query.listed is None and query.seeds.are_pairs
        if not ranks_pairs or len(query) < _FEWEST_SWEPT_SEEDS:
            return None
        from distpair.methods.pagerank.sweep_plan import SweepPlanner  # It imports this module.

        is_less_work = self.is_worth_sweeping(len(query))
        return SweepPlanner(self.for_many_solves(), query) if is_less_work else None

    def seconds_for(self, seed_count: int) -> float:
        if not self.is_worth_sweeping(seed_count):
            return super().seconds_for(seed_count)
        solving = len(self.swept_nodes) * self.for_many_solves().seconds_per_solve
        return solving + seed_count * len(self.methods) * _SECONDS_PER_SWEPT_SEED

    def combine(self, seeds: Seeds, error: float) -> dict[str, Array]:
        if seeds.are_pairs:
            from_u, from_v = self.vectors_of_ends(seeds.pairs, error)
            return {form: _COMBINE[form](from_u, from_v) for form in self.computed}
        is_whole = self._is_solved_whole(seeds)
        if not is_whole.any():
            return self._combine_members(seeds, self.forms.values(), error)
        means = np.empty((len(seeds), self.graph.node_count))
        means[is_whole] = self.mean_vectors(seeds[is_whole], error)
        means[~is_whole] = self._combine_members(seeds[~is_whole], ["mean"], error)["mean"]
        others = {*self.forms.values()} - {"mean"}
        return {"mean": means} | (self._combine_members(seeds, others, error) if others else {})

    def vectors_of_ends(self, seeds: Array, error: float) -> Array:
        """Return the vectors in an array of shape (2, seeds, nodes)."""
        sources, ends = np.unique(seeds, return_inverse=True)
        vectors = np.concatenate(list(self.vectors(sources, error)))
        by_end: Array = vectors[ends.reshape(-1, 2).T]
        return by_end

    def diffuse_without_triangles(self, seeds: Seeds) -> Iterator[Block]:
        if self.options.alpha > NEARLY_SINGULAR:  # Only `Solver` corrects the rounding there.
            return super().diffuse_without_triangles(seeds)
        return _LoetoPageRank(self.context, self.records).diffuse(seeds)

    def _is_solved_whole(self, seeds: Seeds) -> Array:
        """Return, for each seed, whether its mean comes from one solve that starts at all members.

        Near α = 1 it never does, because the solver could not then correct several components.
        """
        is_large = self.graph.node_count > _CACHED_NODES and self.options.alpha <= NEARLY_SINGULAR
        return (seeds.sizes > 2) & (is_large and "mean" in self.forms.values())

    def _combine_members(
        self, seeds: Seeds, forms: Collection[str], error: float
    ) -> dict[str, Array]:
        def solve(nodes: Array) -> Iterator[Entry]:
            return ((vector.copy(),) for rows in self.vectors(nodes, error) for vector in rows)

        combination = Combination(self.graph, seeds, forms, error)
        entries = self._cache.fetch(combination.nodes, solve, tag=error)
        return combination.of((vector for (vector,) in entries), self.options)

    @built_once
    def _cache(self) -> MemberCache:
        return MemberCache(self.context.cache_bytes)


class _LoetoPageRank(PageRank):
    """Scores each seed on the graph without the other edges of the seed's triangles."""

    def best_scores(self, seeds: Seeds, scores: Mapping[str, Array]) -> dict[str, Array]:
        """Include the common neighbours, which are candidates once their edges are hidden."""
        best, rule = super().best_scores(seeds, scores), self.context.candidates.filter
        for row, seed in enumerate(seeds):
            common = self.graph.common_neighbours(*seed)
            common = np.setdiff1d(common[rule.allowed[common]], rule.excluded.nodes_for(seed), True)
            for form, rows in scores.items():
                best[form][row] = rows[row, common].max(initial=best[form][row])
        return best

    def vectors_of_ends(self, seeds: Array, error: float) -> Array:
        indexes, alpha, dtype = self.context.indexes, self.options.alpha, self.dtype(error)
        vectors = [
            drop_noise(loeto_vectors(indexes, batch, alpha, error, dtype), self.options)
            for _, batch in batches(seeds, SEEDS_PER_SOLVE)
        ]
        return np.concatenate(vectors).reshape(len(seeds), 2, -1).swapaxes(0, 1)
