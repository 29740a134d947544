"""The PageRank methods, from Nassar, Benson and Gleich, "Pairwise Link Prediction".

Node u's personalised PageRank vector x_u solves (I − αAD⁻¹)x = (1 − α)e_u. Each method solves for
the nodes of a seed and combines their vectors, in a way that is called the method's *form*.

The accuracy contract is relative to the score of a seed's best candidate, which is known only after
solving. So each seed is first solved to an error that is nearly always small enough. If the result
shows that it was not, the seed is solved again to a smaller error.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, batches
from distpair.core.plan import Planner
from distpair.core.query import Query
from distpair.core.seeds import Seeds
from distpair.graph.node_order import by_node, order_bytes
from distpair.kernels.lanes import WIDTH
from distpair.methods import rounding
from distpair.methods.isolated import Diffusion
from distpair.methods.pagerank.elimination import Elimination, EliminationSolver
from distpair.methods.pagerank.loeto import SEEDS_PER_SOLVE, loeto_vectors
from distpair.methods.pagerank.solve import (
    NEARLY_SINGULAR,
    READS_PER_EDGE,
    READS_PER_NODE,
    Solver,
    seconds_per_solve,
)
from distpair.methods.rounding import TOLERANCE, drop_noise, working_dtype

_SCORES_PER_BATCH = 2**21
_FEWEST_SWEPT_SEEDS = 1000
_SECONDS_PER_SWEPT_SEED = 1e-5
_FINEST_FLOAT32_ERROR = 1e-13
# The solver visits nodes in order, so symmetric nodes tie only if the error is below rounding.
# That accuracy costs little on a graph of up to this many times `SMALL_GRAPH_EDGES`.
_SMALL_GRAPHS = 25
_ROUNDING_ERROR = 1e-18
_FINEST_ERROR = 1e-130  # Not far below this, squared residuals underflow.
_COMBINE: dict[str, Callable[[Array, Array], Array]] = {
    "mean": lambda from_u, from_v: (from_u + from_v) / 2,
    "maximum": np.maximum,
    "product": np.multiply,
}


class CertifiedFamily(Diffusion):
    """A PageRank family that checks each seed's error against the accuracy contract."""

    name = "pagerank"
    elimination: Elimination | None = None

    @abstractmethod
    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        """Return the scores of each form that `allowed_error` needs, solving to within `error`."""

    def diffuse(self, seeds: Array) -> Iterator[Block]:
        for first, batch in batches(seeds, self.batch_size):
            scores = self._certified(batch, self.first_error)
            yield from (Block(method, first, scores[form]) for method, form in self.forms.items())

    def work_bytes(self) -> tuple[int, int]:
        vectors = 5 * WIDTH + 8 * self.batch_size
        return order_bytes(self.graph), 8 * vectors * self.graph.node_count

    @property
    def batch_size(self) -> int:
        return WIDTH * min(max(_SCORES_PER_BATCH // WIDTH // self.graph.node_count, 1), 16)

    @property
    def first_error(self) -> float:
        """The error of the first solve. It is far below the largest hub's stationary score."""
        if self.graph.edge_count <= _SMALL_GRAPHS * rounding.SMALL_GRAPH_EDGES:
            return _ROUNDING_ERROR
        hub_share = max(self.graph.strengths.max(), 1) / max(2 * self.graph.edge_count, 1)
        return float(TOLERANCE[self.options.precision] * min(1e-5, hub_share / 100))

    def dtype(self, error: float) -> type[np.floating]:
        single_may_do = error > _FINEST_FLOAT32_ERROR
        return working_dtype(self.graph, self.options) if single_may_do else np.float64

    def solver(self, error: float) -> Solver | EliminationSolver:
        if self.elimination:
            return EliminationSolver(self.elimination.astype(self.dtype(error)), self.options.alpha)
        return Solver(self.context.indexes, self.options.alpha, self.dtype(error))

    @property
    def seconds_per_solve(self) -> float:
        graph, elimination = self.reduced.graph, self.reduced.elimination
        whole = READS_PER_NODE * graph.node_count + READS_PER_EDGE * graph.edge_count
        reads = elimination.reads if elimination else whole
        return seconds_per_solve(reads, self.options.alpha)

    def for_many_solves(self) -> Self:
        """Return a copy that is prepared to solve for every node, by elimination if that pays."""
        family, alpha = copy(self), self.options.alpha
        if self._reduced:
            family._reduced = self._reduced.for_many_solves()
        elif Elimination.is_worthwhile(self.graph, alpha):
            family.elimination = Elimination.of(self.context.indexes.order, alpha)
        return family

    def vectors(self, sources: Array, error: float) -> Iterator[Array]:
        """Yield the vectors of `sources`, sixteen rows at a time, with entries within `error`."""
        solver, degrees = self.solver(error), self.graph.divisors
        for _, batch in batches(sources, WIDTH):
            y = solver.solve(batch, np.ones(len(batch)), error / degrees.max())
            rows = by_node(y, solver.place_of, len(batch))
            rows *= degrees
            yield drop_noise(rows, self.options)

    def best_scores(self, seeds: Array, scores: Mapping[str, Array]) -> dict[str, Array]:
        """Return, for each form, the score of each seed's best candidate."""
        top = self.context.candidates.top
        return {form: top(Seeds.of(seeds), rows, 1).scores[:, 0] for form, rows in scores.items()}

    def allowed_error(self, seeds: Array, best: Mapping[str, Array], error: float) -> Array:
        """Return, for each seed, the largest error in the vectors that keeps the contract.

        `best` has each form's best scores, computed within `error`. Half of the tolerance is left
        for rounding.
        """
        allowed = np.full(len(seeds), np.inf)
        for form in self.forms.values():
            scale = best[form].astype(np.float64)
            if form == "product":  # A factor's error is multiplied by the other factor.
                scale /= 2 * best["maximum"].astype(np.float64) + error
                components = self.graph.components[seeds]
                scale[components[:, 0] != components[:, 1]] = np.inf
            np.minimum(allowed, scale, out=allowed)
        if len(empty := np.flatnonzero(allowed == 0)):
            allowed[empty[~self.context.candidates.any_connected(Seeds.of(seeds[empty]))]] = np.inf
        allowed *= TOLERANCE[self.options.precision] / 2
        return allowed

    def _certified(self, seeds: Array, error: float) -> dict[str, Array]:
        """Return `combine`, solving again for the seeds that need a smaller error."""
        scores = self.combine(seeds, error)
        unsure = self.allowed_error(seeds, self.best_scores(seeds, scores), error) < error
        if unsure.any() and error > _FINEST_ERROR:
            finer = self._certified(seeds[unsure], max(error**1.5, _FINEST_ERROR))
            for form, rows in finer.items():
                scores[form][unsure] = rows
        return scores


class PairPageRank(CertifiedFamily):
    """`pairseed`, `max` and `mul`: the mean, maximum and product of the two ends' vectors."""

    @property
    def computed(self) -> tuple[str, ...]:
        """The forms to compute. The product needs the maximum too, to bound its error."""
        forms = tuple(self.forms.values())
        return (*forms, "maximum") if "product" in forms and "maximum" not in forms else forms

    @property
    def seconds_per_seed(self) -> float:
        return 2.5 * self.seconds_per_solve

    @property
    def swept_nodes(self) -> Array:
        """The nodes of `reduced` that a sweep solves for: the targets that have an edge."""
        nodes = self.reduced.context.candidates.by_degree
        return nodes[: np.count_nonzero(self.reduced.graph.degrees[nodes])]

    def is_worth_sweeping(self, seed_count: int) -> bool:
        """Whether solving for every candidate is less work than solving for every seed."""
        return seed_count >= max(len(self.swept_nodes) / 2, _FEWEST_SWEPT_SEEDS)

    def planner(self, query: Query) -> Planner | None:
        if query.listed is not None or len(query) < _FEWEST_SWEPT_SEEDS:
            return None
        from distpair.methods.pagerank.sweep_plan import SweepPlanner  # It imports this module.

        is_less_work = self.is_worth_sweeping(len(query))
        return SweepPlanner(self.for_many_solves(), query) if is_less_work else None

    def seconds_for(self, seed_count: int) -> float:
        if not self.is_worth_sweeping(seed_count):
            return super().seconds_for(seed_count)
        solving = len(self.swept_nodes) * self.for_many_solves().seconds_per_solve
        return solving + seed_count * len(self.methods) * _SECONDS_PER_SWEPT_SEED

    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        from_u, from_v = self.vectors_of_ends(seeds, error)
        return {form: _COMBINE[form](from_u, from_v) for form in self.computed}

    def vectors_of_ends(self, seeds: Array, error: float) -> Array:
        """Return the vectors in an array of shape (2, seeds, nodes)."""
        sources, ends = np.unique(seeds, return_inverse=True)
        vectors = np.concatenate(list(self.vectors(sources, error)))
        by_end: Array = vectors[ends.reshape(-1, 2).T]
        return by_end

    def diffuse_without_triangles(self, seeds: Array) -> Iterator[Block]:
        if self.options.alpha > NEARLY_SINGULAR:  # Only `Solver` corrects the rounding there.
            return super().diffuse_without_triangles(seeds)
        return _LoetoPageRank(self.context, self.records).diffuse(seeds)


class _LoetoPageRank(PairPageRank):
    """Scores each seed on the graph without the other edges of the seed's triangles."""

    def best_scores(self, seeds: Array, scores: Mapping[str, Array]) -> dict[str, Array]:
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


class NodePageRank(CertifiedFamily):
    """`single`, `sum`, `star` and `max`: PageRank from one node, and from its surroundings.

    Since x_i = (1 − α)e_i + α·mean(x_j over i's neighbours), one solve gives the first three. On a
    weighted graph that mean is weighted, so the unweighted mean takes a second solve.
    """

    @property
    def seconds_per_seed(self) -> float:
        graph, needs_maximum = self.reduced.graph, "maximum" in self.forms.values()
        solves = 1 + graph.is_weighted + needs_maximum * (8 + graph.degrees.mean())
        return float(1.25 * solves * self.seconds_per_solve)

    def combine(self, seeds: Array, error: float) -> dict[str, Array]:
        nodes, alpha = seeds[:, 0], self.options.alpha
        single = np.concatenate(list(self.vectors(nodes, error * alpha)))
        if self.graph.is_weighted and {"mean", "even"} & {*self.forms.values()}:
            neighbours_mean = self._neighbours_mean(nodes, error)
        else:
            neighbours_mean = single / alpha
            neighbours_mean[np.arange(len(nodes)), nodes] -= (1 - alpha) / alpha
        degrees = self.graph.degrees[nodes, None]
        scores = {
            "own": lambda: single,
            "mean": lambda: np.where(degrees > 0, (single + neighbours_mean) / 2, single),
            "even": lambda: (single + degrees * neighbours_mean) / (degrees + 1),
            "maximum": lambda: (single + self._neighbours_max(nodes, error)) / 2 * (degrees > 0),
        }
        return {form: scores[form]() for form in self.forms.values()}  # type: ignore[no-untyped-call]

    def _neighbours_mean(self, nodes: Array, error: float) -> Array:
        """Return the unweighted mean of the vectors of each node's neighbours."""
        graph, means = self.graph, np.zeros((len(nodes), self.graph.node_count))
        solver = Solver(self.context.indexes, self.options.alpha, self.dtype(error))
        for _, rows in batches(np.flatnonzero(graph.degrees[nodes]), WIDTH):
            degrees = graph.degrees[nodes[rows]]
            sources = np.concatenate([graph.neighbours(node) for node in nodes[rows]])
            lanes = np.repeat(np.arange(len(rows)), degrees)
            y = solver.solve(sources, 1 / degrees[lanes], error / graph.strengths.max(), lanes)
            means[rows] = by_node(y, solver.place_of, len(rows)) * graph.divisors
        return drop_noise(means, self.options)

    def _neighbours_max(self, nodes: Array, error: float) -> Array:
        """Return the entrywise maximum of the vectors of each node's neighbours."""
        around = [self.graph.neighbours(node) for node in nodes]
        sources = np.unique(np.concatenate(around))
        wanted = np.array([np.isin(sources, neighbours) for neighbours in around])
        largest = np.zeros((len(nodes), self.graph.node_count))
        vectors = (vector for rows in self.vectors(sources, error) for vector in rows)
        for vector, rows in zip(vectors, wanted.T, strict=True):
            for row in np.flatnonzero(rows):
                np.maximum(largest[row], vector, out=largest[row])
        return largest
