"""A protocol's trials: the seeds, and the true nodes of each. No method has a say in them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.request import EvaluateRequest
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


@dataclass(frozen=True)
class Truth:
    """The `allowed` nodes joined to the whole of a seed in `hidden`, and not already in `known`."""

    hidden: Csr
    allowed: Array
    known: Csr | None = None

    @classmethod
    def of(cls, split: Split, protocol: str, candidates: str, allowed: Array) -> Self:
        if protocol == "loeto":
            return cls(split.training, allowed)
        if protocol == "links" or candidates == "neither":
            return cls(split.held_out, allowed)
        edges = np.concatenate([split.training.edges(), split.held_out.edges()])
        return cls(Csr.from_edges(len(split.nodes), edges), allowed, split.training)

    def nodes(self, seed: Array) -> Array:
        """The true nodes of an edge (u, v) or of a single node (u,)."""
        if len(seed) == 1:
            joined = self.hidden.neighbours(seed[0])
        else:
            joined = self.hidden.common_neighbours(*seed)
        if self.known is not None:
            joined = np.setdiff1d(joined, self.known.common_neighbours(*seed), assume_unique=True)
        true: Array = joined[self.allowed[joined]]
        return true

    def counts(self, seeds: Array) -> Array:
        """`len(self.nodes(seed))` for many seeds; fastest when they are sorted."""
        counts = count_joined(self.hidden, seeds, self.allowed)
        if self.known is not None:
            counts -= count_joined(self.known, seeds, self.allowed)
        return counts


def count_joined(graph: Csr, seeds: Array, allowed: Array) -> Array:
    """How many `allowed` nodes are adjacent to every node of each seed."""
    # A single node is the pair of it with itself.
    return count_common(graph, seeds[:, [0, -1]], allowed)


@dataclass(frozen=True)
class Trials:
    """The trials on one split, in the numbering of its training graph."""

    protocol: str
    split: Split
    truth: Truth
    targets: Array | None
    only: SeedFilter | None
    seeds: Array  # rows (u, v), or (u,) under `links`
    true_counts: Array  # the number of true nodes of each seed
    eligible: int  # how many seeds there were to draw from
    per_repeat: int  # a fixed split holds several repeats, one after the other

    def __len__(self) -> int:
        return len(self.seeds)

    def possible_seeds(self) -> Array:
        """Those that a user would score, whether or not they have anything to predict."""
        return _possible_seeds(self.split.training, self.protocol, self.only)

    def graph_to_learn_from(self) -> Csr:
        """The edges that every trial may see: one model serves them all.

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
    """Those of the `wanted` nodes of highest degree that have an AUC, and how many nodes have."""
    nodes = nodes[np.argsort(-training.degrees[nodes[:, 0]], kind="stable")]
    true = truth.counts(nodes)
    neighbours = count_joined(training, nodes, truth.allowed)
    candidates = truth.allowed.sum() - neighbours - truth.allowed[nodes[:, 0]]
    has_auc = (true > 0) & (true < candidates)
    return nodes[:wanted][has_auc[:wanted]], int(has_auc.sum())
