"""What a family of methods is: those that share their work, computed together."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import Candidates
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.core.method import Method
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes
from distpair.graph.node_order import NodeOrder
from distpair.kernels.ranking import Ranking
from distpair.options.scoring import MethodOptions


@dataclass(frozen=True, eq=False)
class Context:
    """All that a score depends on, apart from the seed."""

    indexes: Indexes
    options: MethodOptions
    targets: Array | None = None
    annotations: Annotations = NO_ANNOTATIONS
    learned: Mapping[str, bytes] = field(default_factory=dict)
    cache_bytes: int | None = None  # to spare beyond `Family.memory`; it changes no score
    excluded: Exclusions = NO_EXCLUSIONS

    @property
    def graph(self) -> Csr:
        return self.indexes.graph

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.graph, self.options.candidates, self.targets, self.excluded)

    def without_triangles_on(self, u: int, v: int) -> "Context":
        graph = self.graph.without_triangles_on(u, v)
        indexes = Indexes(graph, NodeOrder.unchanged(graph))
        return replace(self, indexes=indexes, annotations=self.annotations.without_times())


class Block(NamedTuple):
    """One method's float64 score of every node, a row for each of some consecutive seeds."""

    method: str
    first_seed: int
    scores: Array


class Fallback(NamedTuple):
    """The method whose scores stand in for those of one that could not learn, and why."""

    method: str
    notices: list[str]


class Family(ABC):
    """Seeds are C-contiguous uint32 rows (u, v). No seed's result may depend on the others.

    Several threads use one instance, and constructing it must be cheap.
    """

    name: ClassVar[str]
    needs_triangles: ClassVar[bool] = False

    def __init__(self, context: Context, records: tuple[Method, ...]) -> None:
        self.context, self.records = context, records
        self.forms = {method.name: method.form for method in records}
        self.methods = tuple(self.forms)
        # The name of what `learn` makes, if it makes anything.
        self.model_file = f"{self.name}.json" if any(one.learns for one in records) else None
        self.graph, self.options = context.graph, context.options

    @abstractmethod
    def blocks(self, seeds: Array) -> Iterator[Block]:
        """Whole score vectors, a bounded number at a time."""

    @property
    @abstractmethod
    def seconds_per_seed(self) -> float:
        """A rough cost of `top`, from the input alone: it sizes the shards."""

    def seconds_for(self, seed_count: int) -> float:
        """A rough cost of a whole job, by the best plan."""
        return seed_count * self.seconds_per_seed

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        rankings = {method: Ranking.empty(len(seeds), k) for method in self.methods}
        for method, first, scores in self.blocks(seeds):
            rows = slice(first, first + len(scores))
            best = self.context.candidates.top(seeds[rows], scores, k)
            rankings[method].nodes[rows], rankings[method].scores[rows] = best
        return rankings

    def listed(self, seeds: Array, nodes: Array) -> dict[str, Array]:
        """Each method's score of each of `nodes`, for the seed in the same row."""
        distinct, places = np.unique(seeds, axis=0, return_inverse=True)
        found = {method: np.empty(len(nodes)) for method in self.methods}
        order = np.argsort(places.ravel(), stable=True)
        places = places.ravel()[order]
        for method, first, scores in self.blocks(distinct):
            start, stop = np.searchsorted(places, [first, first + len(scores)])
            rows = order[start:stop]
            found[method][rows] = scores[places[start:stop] - first, nodes[rows]]
        return found

    def seconds_per_row(self, rows_per_seed: float) -> float:
        """A rough cost of `listed`, where so many rows share a seed."""
        return (self.seconds_per_seed + 2e-9 * self.graph.node_count) / rows_per_seed

    def probabilities(
        self, seeds: Array, nodes: Array, scores: Array, horizon: float
    ) -> Array | None:
        """For rows as in `listed`, the chance of each within `horizon`, if the scores tell it."""
        return None

    def loeto_blocks(self, seeds: Array) -> Iterator[Block]:
        """`blocks`, each seed on the graph less the other edges of its triangles."""
        for row, (u, v) in enumerate(seeds):
            family = type(self)(self.context.without_triangles_on(u, v), self.records)
            for method, _, scores in family.blocks(seeds[row : row + 1]):
                yield Block(method, row, scores)

    def memory(self) -> tuple[int, int]:
        """Bytes beyond the graph's own: for each process, and for each thread."""
        return 0, 64 * self.graph.node_count

    def learn(self) -> bytes:
        """The model that every worker is then given, as `Context.learned[model_file]`."""
        raise NotImplementedError

    def fallback(self) -> Fallback | None:
        """What to compute instead, given what was learned."""
        return None

    def notices(self) -> list[str]:
        """What the user should know about how these scores come about."""
        return []


def batches(seeds: Array, size: int) -> Iterator[tuple[int, Array]]:
    """Consecutive runs of seeds, each with the position of its first."""
    return ((first, seeds[first : first + size]) for first in range(0, len(seeds), size))


def as_pairs(seeds: Array) -> Array:
    """Seeds as families take them. A single node u becomes (u, u)."""
    seeds = np.asarray(seeds)
    columns = seeds[:, None] if seeds.ndim == 1 else seeds
    return np.array(columns[:, [0, -1]], np.uint32, order="C")
