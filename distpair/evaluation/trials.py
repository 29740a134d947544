"""What the trials of every protocol have in common. No method has a say in them.

A trial is a seed and its true nodes. `edge_trials` and `group_trials` hold the two kinds, and
`drawing` chooses between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.evaluation.splits import Split
from distpair.graph.ids import NodeIds
from distpair.graph.seed_filter import SeedFilter
from distpair.methods.scorer import Scorer
from distpair.requests.protocols import Protocol


class Scope(NamedTuple):
    """The user's limits on what may be suggested, and on what may be a seed."""

    targets: Array | None = None
    seeds: SeedFilter | None = None
    excluded: Exclusions = NO_EXCLUSIONS

    def in_subgraph(self, nodes: Array, node_count: int) -> Self:
        """Renumber for the subgraph whose nodes are `nodes`, out of `node_count` in all."""
        targets = self.targets
        if targets is not None:
            targets = np.flatnonzero(np.isin(nodes, targets)).astype(np.uint32)
        seeds = self.seeds and self.seeds.of_nodes(nodes)
        return type(self)(targets, seeds, self.excluded.in_subgraph(nodes, node_count))

    def allowed(self, node_count: int) -> Array:
        """Return, for each node, whether it is among the targets."""
        allowed = np.full(node_count, self.targets is None)
        if self.targets is not None:
            allowed[self.targets] = True
        return allowed


@dataclass(frozen=True)
class Trials(ABC):
    """The trials on one split, in the numbering of its training graph."""

    protocol: Protocol
    split: Split
    scope: Scope
    seeds: Any  # This is an array with a row for each seed, or `Seeds` if they differ in size.
    true_counts: Array  # This is the number of true nodes of each seed.
    eligible: int  # This is how many seeds there were to draw from.

    def __len__(self) -> int:
        return len(self.seeds)

    @abstractmethod
    def true_nodes(self, row: int) -> Array:
        """Return the answers of one trial."""

    @abstractmethod
    def possible(self) -> int:
        """Count what could have been a trial, whether or not it was eligible."""

    @abstractmethod
    def training_sizes(self) -> dict[str, int]:
        """Count what the methods see, under the names that the manifest uses."""

    @abstractmethod
    def columns(self, ids: NodeIds, rows: Array) -> dict[str, pa.Array]:
        """Return the columns that say, in the user's ids, which trials these rows are."""

    def subset(self, name: str) -> Array:
        """Return a mask of the trials in one of the protocol's subsets. "" names them all."""
        return getattr(self, name) if name else np.full(len(self), True)

    def scores(self, scorer: Scorer, rows: slice) -> Iterator[tuple[str, int, Array]]:
        """For each method and trial, yield the method, the place in `rows` and all the scores."""
        return scorer.scores(self.seeds[rows])

    @abstractmethod
    def candidates(self, scorer: Scorer, row: int) -> Array:
        """Return, for each node, whether one trial ranks it."""

    def tie_tolerance(self, scorer: Scorer) -> float:
        """Return the relative difference up to which two scores tie."""
        return scorer.tie_tolerance
