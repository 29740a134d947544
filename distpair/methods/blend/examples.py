"""Training examples, made by hiding some of the graph's edges and describing them from the rest.

A link's *rate* is its chance of being missing, for each unit of horizon. Where edges go missing at
random, it is the odds of hidden edges against non-edges with the same features, divided by the
horizon that was hidden. The same holds for the two links of a triangle.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import Candidates, are_joined
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.graph.triangles import count_common
from distpair.methods.blend.features import Features
from distpair.methods.blend.links import Links, Uses
from distpair.methods.blend.model import Model
from distpair.methods.blend.sampling import PairSampler
from distpair.methods.blend.timed_graph import ages
from distpair.methods.blend.triangles import leading_triangles

_HIDDEN_LINKS = 30_000  # This limit and the next apply to all the splits together.
_NON_EDGES = 150_000
_SEEDS = 1200  # In each split.
_NON_EDGES_PER_LINK = 15
_EDGE_BUDGET = 2_000_000  # The edges of all the splits together: a large graph needs few splits.
_SPLITS = 10
# The fewest and the most folds. A smaller fold changes the graph less, but hides fewer triangles.
_TRIANGLE_FOLDS = 4, 30
_TRIANGLES_WANTED = 150  # In each split.
_LATEST_SHARES = (0.1, 0.4)
_SEEDS_TRIED = 100_000


class Lesson(NamedTuple):
    """A graph to learn from, with the annotations that the features use."""

    graph: Csr
    annotations: Annotations
    uses: Uses

    def links(self) -> Links:
        return Links(Candidates(self.graph, "neither", None), self.annotations, self.uses)


class LinkExamples(NamedTuple):
    """Hidden edges and sampled non-edges, with their features."""

    features: Features
    was_hidden: Array
    offsets: Array  # Added to a link's log-rate, this gives the log-odds that it was hidden.
    within: float  # The share of the hidden edges whose two ends were in the remaining graph.


class TriangleExamples(NamedTuple):
    """Pairs of a seed and a candidate, each of which closes a hidden triangle or does not."""

    terms: Array
    was_hidden: Array
    offsets: Array
    weights: Array
    sought: Array  # For each split, the total weight of its seeds' hidden triangles, listed or not.

    def for_regression(self) -> tuple[Array, Array, Array, Array]:
        """Return the arguments of `regress`. A true row gets weight 1 on average."""
        weights = self.weights / self.weights[self.was_hidden].mean()
        return self.terms, self.was_hidden, self.offsets, weights


class _Split(NamedTuple):
    links: Links  # Built on the edges that are not hidden.
    hidden: Array
    horizon: float


def link_examples(lesson: Lesson, rng: np.random.Generator) -> LinkExamples | None:
    """Gather examples from several splits, or return None if no hidden edge can serve as one."""
    graph = lesson.graph
    count = int(np.clip(_EDGE_BUDGET // max(graph.edge_count, 1), 2, _SPLITS))
    splits = _splits(lesson, count, _SPLITS, rng)
    if not (parts := list(filter(None, (_link_examples(s, graph, count, rng) for s in splits)))):
        return None
    features, was_hidden, offsets, within = zip(*parts, strict=True)
    joined = features[0]._replace(columns=np.hstack([part.columns for part in features]))
    return LinkExamples(joined, np.hstack(was_hidden), np.hstack(offsets), within[0])


def triangle_examples(
    lesson: Lesson,
    triangles: int,
    model_for: Callable[[Links], Model],
    rng: np.random.Generator,
) -> TriangleExamples | None:
    """Gather the best candidates of some seeds, by the product of link rates, on new splits."""
    graph = lesson.graph
    folds = int(np.clip(np.sqrt(3 * triangles / _TRIANGLES_WANTED), *_TRIANGLE_FOLDS))
    count = int(np.clip(_EDGE_BUDGET // 2 // graph.edge_count, 1, min(folds, _SPLITS)))
    parts = [
        _triangle_examples(split, graph, model_for(split.links), rng)
        for split in _splits(lesson, count, folds, rng)
    ]
    return TriangleExamples(*map(np.hstack, zip(*parts, strict=True))) if parts else None


def _splits(lesson: Lesson, count: int, folds: int, rng: np.random.Generator) -> Iterator[_Split]:
    """Yield splits that each hide a random fold of the edges or, with times, the latest edges."""
    graph, annotations, uses = lesson
    edges, times = graph.edges(), annotations.times
    if times is None:
        fold_of = rng.permutation(len(edges)) % folds
        masks = (fold_of == fold for fold in range(count))
    else:
        age = ages(times)
        masks = (age < share for share in np.linspace(*_LATEST_SHARES, count))
    for hidden in (mask for mask in masks if mask.any() and not mask.all()):
        known = annotations.of_edges(~hidden, None if times is None else times[~hidden].max())
        weights = known.weights_of(graph, ~hidden)
        links = Lesson(
            Csr.from_edges(graph.node_count, edges[~hidden], weights), known, uses
        ).links()
        yield _Split(links, edges[hidden], hidden.sum() / (~hidden).sum())


def _link_examples(
    split: _Split, whole: Csr, splits: int, rng: np.random.Generator
) -> LinkExamples | None:
    links, sampler = split.links, PairSampler(split.links)
    hidden = split.hidden[sampler.is_present[split.hidden].all(axis=1)]
    if not len(hidden):
        return None
    true = rng.permutation(hidden)[: _HIDDEN_LINKS // splits]
    draws = min(_NON_EDGES_PER_LINK * len(true), _NON_EDGES // splits)
    drawn = sampler.draw(draws, rng)
    pairs = np.vstack([true, drawn[~are_joined(whole, drawn)]])
    offsets = np.log(len(true) / len(hidden) * split.horizon / (draws * sampler.chances(pairs)))
    was_hidden = np.arange(len(pairs)) < len(true)
    return LinkExamples(links.features(pairs), was_hidden, offsets, len(hidden) / len(split.hidden))


def _triangle_examples(
    split: _Split, whole: Csr, model: Model, rng: np.random.Generator
) -> TriangleExamples:
    seeds, weights, gains = _seeds(split, rng)
    rows, nodes, terms = leading_triangles(split.links, model, seeds)
    to_u, to_v = (are_joined(whole, np.column_stack([end, nodes])) for end in seeds[rows].T)
    offsets = np.full(len(rows), 2 * np.log(split.horizon))
    return TriangleExamples(terms, to_u & to_v, offsets, weights[rows], (weights * gains).sum())


def _seeds(split: _Split, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Sample known edges as seeds, so that up to half of them gain a hidden triangle.

    Return the seeds, the number of edges that each represents, and the triangles that each gains.
    """
    known = split.links.graph
    edges = known.edges()
    edges = edges[np.sort(rng.permutation(len(edges))[:_SEEDS_TRIED])]
    hidden = Csr.from_edges(known.node_count, split.hidden)
    gains = count_common(hidden, edges, known.degrees > 0)
    weights = np.zeros(len(edges))
    for kind in (np.flatnonzero(gains), np.flatnonzero(gains == 0)):
        chosen = rng.permutation(kind)[: _SEEDS // 2]
        weights[chosen] = len(kind) / max(len(chosen), 1)
    return edges[weights > 0], weights[weights > 0], gains[weights > 0]
