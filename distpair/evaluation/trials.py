"""Drawing a protocol's trials. No method and no option of a method has a say in them."""

from dataclasses import dataclass

import numpy as np

from distpair.evaluation.splits import (
    Split,
    no_split,
    random_split,
    temporal_split,
    without_triangles,
)
from distpair.evaluation.truth import Truth, count_joined
from distpair.graph.csr import Csr
from distpair.graph.jit import Array
from distpair.options.evaluation import EvaluateOptions


@dataclass(frozen=True)
class Trials:
    """The trials on one split, in the numbering of its training graph."""

    protocol: str
    split: Split
    truth: Truth
    targets: Array | None
    seeds: Array  # rows (u, v), or (u,) under `links`
    true_counts: Array  # the number of true nodes of each seed
    eligible: int  # how many seeds there were to draw from
    per_repeat: int  # a fixed split holds several repeats, one after the other

    def __len__(self) -> int:
        return len(self.seeds)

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
    options: EvaluateOptions,
    *,
    repeat: int = 0,
    random_seed: int = 0,
    candidates: str = "neither",
    targets: Array | None = None,
    times: Array | None = None,
) -> Trials:
    """Split `graph` and draw seeds that have something to predict; there may be none.

    A random split is drawn afresh for each `repeat`. A fixed split would only give the same trials
    again, so it gets the seeds of all its repeats at once, without replacement.

    >>> kite = Csr.from_edges(4, np.array([[0, 1], [0, 2], [1, 2], [2, 3]]))
    >>> draw_trials(kite, EvaluateOptions(protocol="loeto", trials="all")).seeds.tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    rng = np.random.default_rng([random_seed, repeat])
    split = _split(graph, options, times, rng)
    allowed = np.full(len(split.nodes), True) if targets is None else np.isin(split.nodes, targets)
    truth = Truth.of(split, options.protocol, candidates, allowed)

    wanted = options.trials_per_repeat
    if wanted and not options.split_is_random:
        wanted *= options.repeats
    if options.protocol == "links":
        seeds, eligible = _hubs(split.training, truth, wanted)
        true_counts = truth.counts(seeds)
    else:
        edges = split.training.edges()
        counts = truth.counts(edges)
        rows = np.flatnonzero(counts)
        eligible = len(rows)
        if wanted:  # Every edge is taken in order, where neighbouring seeds share work.
            rows = rng.permutation(rows)[:wanted]
        seeds, true_counts = edges[rows], counts[rows]

    inside = None if targets is None else np.flatnonzero(allowed).astype(np.uint32)
    per_repeat = options.trials_per_repeat or eligible
    return Trials(options.protocol, split, truth, inside, seeds, true_counts, eligible, per_repeat)


def _split(
    graph: Csr, options: EvaluateOptions, times: Array | None, rng: np.random.Generator
) -> Split:
    if options.split_is_random:
        return random_split(graph, options.share, rng)
    if options.protocol == "loeto":
        return no_split(graph)
    if times is None:
        raise ValueError("the temporal protocol needs the edges' times")
    return temporal_split(graph, times, options.share)


def _hubs(training: Csr, truth: Truth, wanted: int | None) -> tuple[Array, int]:
    """Those of the `wanted` nodes of highest degree that have an AUC, and how many nodes have."""
    nodes = np.argsort(-training.degrees, kind="stable").astype(np.uint32)[:, None]
    true = truth.counts(nodes)
    neighbours = count_joined(training, nodes, truth.allowed)
    candidates = truth.allowed.sum() - neighbours - truth.allowed[nodes[:, 0]]
    has_auc = (true > 0) & (true < candidates)
    return nodes[:wanted][has_auc[:wanted]], int(has_auc.sum())
