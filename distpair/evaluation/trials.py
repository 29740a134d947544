"""A protocol's trials: the seeds, and the true nodes of each. No method has a say in them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions, contains, is_excluded
from distpair.core.filter import Filter
from distpair.core.seeds import as_pairs
from distpair.evaluation.splits import (
    Split,
    given_split,
    no_split,
    random_split,
    temporal_split,
    without_triangles,
)
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.graph.seed_filter import SeedFilter
from distpair.graph.triangles import count_common
from distpair.kernels.compiling import bare_kernel
from distpair.requests.evaluation import EvaluateRequest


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
    def of(cls, split: Split, protocol: str, candidates: str, allowed: Array) -> Self:
        if protocol == "loeto":
            return cls(split.training, allowed)
        if protocol == "links" or candidates == "neither":
            return cls(split.held_out, allowed)
        edges = np.concatenate([split.training.edges(), split.held_out.edges()])
        return cls(Csr.from_edges(len(split.nodes), edges), allowed, split.training)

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
class Trials:
    """The trials on one split, in the numbering of its training graph."""

    protocol: str
    split: Split
    truth: Truth
    targets: Array | None
    only: SeedFilter | None
    seeds: Array  # These are rows (u, v), or (u,) under `links`.
    true_counts: Array  # This is the number of true nodes of each seed.
    eligible: int  # This is how many seeds there were to draw from.
    per_repeat: int  # A fixed split holds several repeats, one after the other.

    def __len__(self) -> int:
        return len(self.seeds)

    def possible_seeds(self) -> Array:
        """Return the seeds that a user would score, whether or not they have true nodes."""
        return _possible_seeds(self.split.training, self.protocol, self.only)

    def graph_to_learn_from(self) -> Csr:
        """Return the edges that every trial may see, so that one model serves them all.

        Under `loeto` each trial hides edges of its own, so those of all the trials are taken out.
        """
        graph = self.split.training
        if self.protocol != "loeto":
            return graph
        return without_triangles(graph, self.seeds)


def draw_trials(
    graph: Csr,
    request: EvaluateRequest,
    repeat: int = 0,
    targets: Array | None = None,
    annotations: Annotations = NO_ANNOTATIONS,
    test: Array | None = None,
    only: SeedFilter | None = None,
    excluded: Exclusions = NO_EXCLUSIONS,
) -> Trials:
    """Split `graph` and draw seeds that have something to predict; there may be none.

    A random split is drawn afresh for each `repeat`. A fixed split would only give the same trials
    again, so it gets the seeds of all its repeats at once, without replacement.

    >>> kite = Csr.from_edges(4, np.array([[0, 1], [0, 2], [1, 2], [2, 3]]))
    >>> draw_trials(kite, EvaluateRequest(protocol="loeto", trials="all")).seeds.tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    rng = np.random.default_rng([request.parameters.random_seed, repeat])
    split = _split(graph, request, annotations, test, rng)
    allowed = np.full(len(split.nodes), True) if targets is None else np.isin(split.nodes, targets)
    truth = Truth.of(split, request.protocol, request.parameters.candidates, allowed)
    truth = replace(truth, excluded=excluded.in_subgraph(split.nodes, graph.node_count))

    only = only and only.of_nodes(split.nodes)
    possible = _possible_seeds(split.training, request.protocol, only)
    wanted = request.trials_per_repeat
    if wanted and not request.split_is_random:
        wanted *= request.repeats
    if request.protocol == "links":
        seeds, eligible = _hubs(split.training, possible, truth, wanted)
        true_counts = truth.counts(seeds)
    else:
        counts = truth.counts(possible)
        rows = np.flatnonzero(counts)
        eligible = len(rows)
        if wanted:  # Every edge is taken in order, where neighbouring seeds share work.
            rows = rng.permutation(rows)[:wanted]
        seeds, true_counts = possible[rows], counts[rows]

    inside = None if targets is None else np.flatnonzero(allowed).astype(np.uint32)
    per_repeat = request.trials_per_repeat or eligible
    return Trials(
        request.protocol, split, truth, inside, only, seeds, true_counts, eligible, per_repeat
    )


def _split(
    graph: Csr,
    request: EvaluateRequest,
    annotations: Annotations,
    test: Array | None,
    rng: np.random.Generator,
) -> Split:
    if test is not None:
        return given_split(graph, test, annotations)
    if request.split_is_random:
        return random_split(graph, request.share, rng, annotations)
    if request.protocol == "loeto":
        return no_split(graph, annotations)
    return temporal_split(graph, annotations, request.share)


def _possible_seeds(training: Csr, protocol: str, only: SeedFilter | None) -> Array:
    nodes = np.arange(training.node_count, dtype=np.uint32)[:, None]
    seeds = nodes if protocol == "links" else training.edges()
    return only.select(seeds) if only else seeds


def _hubs(training: Csr, nodes: Array, truth: Truth, wanted: int | None) -> tuple[Array, int]:
    """Return those of the `wanted` nodes of highest degree that have an AUC, and how many have.

    A node has an AUC if some of its candidates are true and some are not.
    """
    nodes = nodes[np.argsort(-training.degrees[nodes[:, 0]], kind="stable")]
    true = truth.counts(nodes)
    candidates = (
        truth.allowed.sum() - truth.count_joined(training, nodes) - truth.allowed[nodes[:, 0]]
    )
    if not truth.excluded.is_empty:
        for row in np.flatnonzero(true):
            ruled_out = truth.excluded.nodes_for(nodes[row])
            candidates[row] -= truth.allowed[ruled_out[ruled_out != nodes[row, 0]]].sum()
    has_auc = (true > 0) & (true < candidates)
    return nodes[:wanted][has_auc[:wanted]], int(has_auc.sum())
