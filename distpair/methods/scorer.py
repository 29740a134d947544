"""Several methods on one graph, behind one interface."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import msgspec

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.core.family import Block, Context, Family, as_pairs
from distpair.core.method import Method
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes
from distpair.kernels.ranking import Ranking
from distpair.methods.precision import SIGNIFICANT_BITS
from distpair.methods.registry import family_of, resolve_methods
from distpair.options.scoring import MethodOptions

_MAPPED_BYTES_PER_EDGE = 8
_HELD_BYTES_PER_EDGE = 40  # the edge list too, the seeds, and copies in transit
_WEIGHT_BYTES_PER_EDGE = 48  # as given, relative, and a temporary
_GRAPH_BYTES_PER_NODE = 40


class Scorer:
    """Scores for seeds that are pairs of nodes. Threads may share one.

    >>> import numpy as np
    >>> path = Csr.from_edges(5, np.array([[0, 1], [1, 2], [2, 3], [3, 4]]))
    >>> Scorer(path, ["pairseed"], MethodOptions()).top(np.array([[0, 1]]), 2)["pairseed"].nodes
    array([[3, 4]], dtype=uint32)
    """

    node_seeds: ClassVar[bool] = False

    def __init__(
        self,
        graph: Csr | Indexes,
        methods: Sequence[str],
        options: MethodOptions,
        *,
        targets: Array | None = None,
        excluded: Exclusions = NO_EXCLUSIONS,
        annotations: Annotations = NO_ANNOTATIONS,
        learned: Mapping[str, bytes] | None = None,
        cache_bytes: int | None = None,
        epsilons: Mapping[str, float | None] | None = None,
    ) -> None:
        """`epsilons` has, for some methods, one that stands in for that of `options`."""
        indexes = graph if isinstance(graph, Indexes) else Indexes(graph)
        self.context = Context(
            indexes, options, targets, annotations, learned or {}, cache_bytes, excluded
        )
        self.records = resolve_methods(methods, node_seeds=self.node_seeds)
        self.methods = tuple(method.name for method in self.records)
        self._epsilons = epsilons or {}
        self._notices: list[str] = []
        self.families = self._families(self.records)
        stand_ins: dict[str, Method] = {}
        for family in self.families.values():
            if fallback := family.fallback():
                [other] = resolve_methods([fallback.method], node_seeds=self.node_seeds)
                stand_ins |= dict.fromkeys(family.methods, other)
                self._notices += fallback.notices
        if stand_ins:  # They are planned as that method is, and share its work.
            self.families = self._families(
                replace(stand_ins[one.name], name=one.name, approximate_family=None)
                if one.name in stand_ins
                else one
                for one in self.records
            )

    def _families(self, records: Iterable[Method]) -> dict[str, Family]:
        groups: dict[tuple[type[Family], float | None], list[Method]] = {}
        for method in records:
            epsilon = self._epsilons.get(method.name, self.context.options.epsilon)
            kind = family_of(method, approximate=bool(epsilon))
            groups.setdefault((kind, epsilon if method.approximate_family else None), []).append(
                method
            )
        return {
            kind.name: kind(self._context_at(epsilon), tuple(members))
            for (kind, epsilon), members in groups.items()
        }

    def _context_at(self, epsilon: float | None) -> Context:
        if epsilon == self.context.options.epsilon:
            return self.context
        options = msgspec.structs.replace(self.context.options, epsilon=epsilon, overlap=None)
        return replace(self.context, options=options)

    @property
    def tie_tolerance(self) -> float:
        """Scores closer than this, relatively, differ by rounding alone."""
        return 2.0 ** (3 - SIGNIFICANT_BITS[self.context.options.precision])

    @property
    def seconds_per_seed(self) -> float:
        return sum(family.seconds_per_seed for family in self.families.values())

    def candidates(self, u: int, v: int | None = None) -> Array:
        return self.context.candidates.mask(u, u if v is None else v)

    def scores(self, seeds: Array) -> Iterator[tuple[str, int, Array]]:
        """The method, the row of `seeds` and every node's score, for each method and seed."""
        for family in self.families.values():
            yield from _rows(family.blocks(as_pairs(seeds)))

    def loeto_scores(self, seeds: Array) -> Iterator[tuple[str, int, Array]]:
        """`scores`, each seed on the graph less the other edges of its triangles."""
        for family in self.families.values():
            yield from _rows(family.loeto_blocks(as_pairs(seeds)))

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        rankings: dict[str, Ranking] = {}
        for family in self.families.values():
            rankings |= family.top(as_pairs(seeds), min(k, self.context.graph.node_count))
        return {method: rankings[method] for method in self.methods}

    def memory(self) -> tuple[int, int]:
        """About how many bytes scoring takes: in each process, and in each of its threads."""
        graph = self.context.graph
        per_edge = _MAPPED_BYTES_PER_EDGE if graph.is_mapped else _HELD_BYTES_PER_EDGE
        per_edge += _WEIGHT_BYTES_PER_EDGE * graph.is_weighted
        own = per_edge * graph.edge_count + _GRAPH_BYTES_PER_NODE * graph.node_count
        shared, private = zip(*(family.memory() for family in self.families.values()), strict=True)
        return own + sum(shared), max(private)

    @property
    def memory_remedy(self) -> str:
        indexed = [
            name for one in self.families.values() if one.needs_triangles for name in one.methods
        ]
        if indexed:
            return (
                "Most of that may be the index of every triangle: leave out "
                f"{' and '.join(indexed)}, or use a machine with more memory."
            )
        return "Use fewer threads (--workers), a smaller --top-k, or a machine with more memory."

    def learn(self) -> dict[str, bytes]:
        """The models of the methods that have one, to be passed back as `learned`."""
        return {one.model_file: one.learn() for one in self.families.values() if one.model_file}

    def notices(self) -> list[str]:
        return self._notices + [
            one for family in self.families.values() for one in family.notices()
        ]


class NodeScorer(Scorer):
    """Scores for seeds that are single nodes, by the methods of the `links` protocol."""

    node_seeds = True


def _rows(blocks: Iterable[Block]) -> Iterator[tuple[str, int, Array]]:
    for method, first_seed, scores in blocks:
        for row, vector in enumerate(scores, first_seed):
            yield method, row, vector
