"""The trials of the protocols that hide edges. A seed is an edge, or under `links` a node."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions, contains, is_excluded
from distpair.core.filter import Filter
from distpair.core.seeds import as_pairs
from distpair.evaluation.splits import Split, without_triangles
from distpair.evaluation.trials import Scope, Trials
from distpair.graph.csr import Csr
from distpair.graph.ids import NodeIds
from distpair.graph.triangles import count_common
from distpair.kernels.compiling import bare_kernel
from distpair.methods.scorer import Scorer
from distpair.requests.protocols import Protocol


@dataclass(frozen=True)
class Truth:
    """The true nodes of any seed.

    A true node is joined to the whole seed in `hidden`, but not yet in `known`. It is also an
    `allowed` target that is not `excluded`, or no method could suggest it.
    """

    hidden: Csr
    allowed: Array
    known: Csr | None = None
    excluded: Exclusions = NO_EXCLUSIONS

    @classmethod
    def of(cls, split: Split, protocol: Protocol, candidates: str, scope: Scope) -> Self:
        allowed, excluded = scope.allowed(len(split.nodes)), scope.excluded
        if not protocol.has_split:
            return cls(split.training, allowed, None, excluded)
        if protocol.seed == "node" or candidates == "neither":
            return cls(split.held_out, allowed, None, excluded)
        edges = np.concatenate([split.training.edges(), split.held_out.edges()])
        return cls(Csr.from_edges(len(split.nodes), edges), allowed, split.training, excluded)

    def nodes(self, seed: Array) -> Array:
        """Return the true nodes of an edge (u, v) or of a single node (u,)."""
        if len(seed) == 1:
            joined = self.hidden.neighbours(seed[0])
        else:
            joined = self.hidden.common_neighbours(*seed)
        if self.known is not None:
            joined = np.setdiff1d(joined, self.known.common_neighbours(*seed), assume_unique=True)
        if not self.excluded.is_empty:
            joined = np.setdiff1d(joined, self.excluded.nodes_for(seed), assume_unique=True)
        true: Array = joined[self.allowed[joined]]
        return true

    def counts(self, seeds: Array) -> Array:
        """Count the true nodes of many seeds. This is fastest when the seeds are sorted."""
        counts = self.count_joined(self.hidden, seeds)
        return counts if self.known is None else counts - self.count_joined(self.known, seeds)

    def count_joined(self, graph: Csr, seeds: Array) -> Array:
        """Count the possible suggestions that `graph` joins to every member of each seed."""
        pairs = as_pairs(seeds)
        counts = count_common(graph, pairs, self.allowed)
        if not self.excluded.is_empty:
            _uncount_excluded(
                Filter(graph.indptr, graph.indices, self.allowed, 2, self.excluded), pairs, counts
            )
        return counts


@bare_kernel
def _uncount_excluded(rule: Filter, seeds: Array, counts: Array) -> None:
    """Subtract from each seed's count of common neighbours those that are excluded."""
    indptr, indices = rule.indptr, rule.indices
    for row in range(len(seeds)):
        u, v = seeds[row, 0], seeds[row, 1]
        shorter, longer = indices[indptr[u] : indptr[u + 1]], indices[indptr[v] : indptr[v + 1]]
        if len(shorter) > len(longer):
            shorter, longer = longer, shorter
        for node in shorter:
            if counts[row] and rule.allowed[node] and contains(longer, node):
                counts[row] -= is_excluded(rule.excluded, u, v, node)


@dataclass(frozen=True)
class EdgeTrials(Trials):
    """Seeds of the training graph that have a true node. They are rows (u, v), or rows (u,)."""

    truth: Truth

    @classmethod
    def draw(
        cls,
        protocol: Protocol,
        split: Split,
        scope: Scope,
        wanted: int | None,
        rng: np.random.Generator,
        candidates: str,
    ) -> Self:
        """Draw `wanted` seeds, or take every eligible one. `candidates` names the rule."""
        truth = Truth.of(split, protocol, candidates, scope)
        seeds = _possible_seeds(split.training, protocol, scope)
        if protocol.takes_hubs:
            seeds = seeds[np.argsort(-split.training.degrees[seeds[:, 0]], kind="stable")]
        counts = truth.counts(seeds)
        is_eligible = counts > 0
        if protocol.seed == "node":  # An AUC needs a candidate that is not true.
            is_eligible &= counts < _candidate_counts(split.training, seeds, truth, is_eligible)

        rows = np.flatnonzero(is_eligible[:wanted] if protocol.takes_hubs else is_eligible)
        if wanted and not protocol.takes_hubs:  # Otherwise neighbouring seeds can share work.
            rows = rng.permutation(rows)[:wanted]
        eligible = int(is_eligible.sum())
        return cls(protocol, split, scope, seeds[rows], counts[rows], eligible, truth)

    def true_nodes(self, row: int) -> Array:
        return self.truth.nodes(self.seeds[row])

    def possible(self) -> int:
        return len(self.possible_seeds())

    def training_sizes(self) -> dict[str, int]:
        graph = self.split.training
        return {"training_nodes": graph.node_count, "training_edges": graph.edge_count}

    def columns(self, ids: NodeIds, rows: Array) -> dict[str, pa.Array]:
        ends = (ids.take(end) for end in self.split.nodes[self.seeds[rows].T])
        return dict(zip("uv", ends, strict=False))

    def scores(self, scorer: Scorer, rows: slice) -> Iterator[tuple[str, int, Array]]:
        score = scorer.scores if self.protocol.has_split else scorer.loeto_scores
        return score(self.seeds[rows])

    def candidates(self, scorer: Scorer, row: int) -> Array:
        candidates = scorer.candidates(*self.seeds[row])
        if not self.protocol.has_split:  # The scorer's graph still has the edges that are hidden.
            candidates[self.true_nodes(row)] = True
        return candidates

    def possible_seeds(self) -> Array:
        """Return the seeds that a user would score, whether or not they have true nodes."""
        return _possible_seeds(self.split.training, self.protocol, self.scope)

    def graph_to_learn_from(self) -> Csr:
        """Return the edges that every trial may see, so that one model serves them all.

        Under `loeto` each trial hides edges of its own, so those of all the trials are taken out.
        """
        graph = self.split.training
        return graph if self.protocol.has_split else without_triangles(graph, self.seeds)


def _possible_seeds(training: Csr, protocol: Protocol, scope: Scope) -> Array:
    nodes = np.arange(training.node_count, dtype=np.uint32)[:, None]
    seeds = nodes if protocol.seed == "node" else training.edges()
    return scope.seeds.select(seeds) if scope.seeds else seeds


def _candidate_counts(training: Csr, nodes: Array, truth: Truth, is_wanted: Array) -> Array:
    """Count the candidates of single nodes. Exclusions are counted only where `is_wanted`."""
    counts: Array = (
        truth.allowed.sum() - truth.count_joined(training, nodes) - truth.allowed[nodes[:, 0]]
    )
    if not truth.excluded.is_empty:
        for row in np.flatnonzero(is_wanted):
            ruled_out = truth.excluded.nodes_for(nodes[row])
            counts[row] -= truth.allowed[ruled_out[ruled_out != nodes[row, 0]]].sum()
    return counts
