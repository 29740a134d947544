"""Measuring how much an iteration's scores, and their ranking, change from step to step."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, rows_where
from distpair.core.seeds import as_pairs
from distpair.methods.scorer import Scorer
from distpair.methods.trpr.family import Trpr

TOP = 100


class Gap(NamedTuple):
    """The difference between two iterates: its 1-norm, and correlations of their ranks.

    The correlations are over all nodes, and over the `TOP` nodes of the later iterate. A
    correlation is None if exactly one of the iterates gives all those nodes the same score.
    """

    change: float
    spearman: float | None
    kendall: float | None
    spearman_top: float | None
    kendall_top: float | None


class Trace(NamedTuple):
    """For each seed, the gap at every step, and the gap from iterate `early` to the last."""

    steps: list[list[Gap]]
    overall: list[Gap]


class Iterate(NamedTuple):
    """One seed's scores at one step, with every node's rank and the `TOP` nodes."""

    scores: Array
    ranks: Array
    top: Array


def trace(scorer: Scorer, method: str, seeds: Array, late: int) -> Trace:
    """Trace a TRPR method for up to sixteen seeds, from the start to iteration `late`."""
    pairs, options = as_pairs(seeds), scorer.context.options
    start = np.zeros((len(pairs), scorer.context.graph.node_count))
    np.put_along_axis(start, pairs, 0.5, axis=1)
    iterates = cast("Trpr", scorer.families[Trpr.name]).iterates(method, pairs)
    return follow(start, islice(iterates, late), options.iterations, scorer.tie_tolerance)


def follow(start: Array, iterates: Iterable[Array], early: int, tolerance: float) -> Trace:
    """Measure the gaps between consecutive iterates, and from iterate `early` to the last.

    `start` and each of `iterates` have a row for each seed.
    """
    before = at_early = [rank(scores, tolerance) for scores in start]
    steps: list[list[Gap]] = [[] for _ in start]
    for iteration, batch in enumerate(iterates, 1):
        now = [rank(scores, tolerance) for scores in batch]
        for gaps, earlier, later in zip(steps, before, now, strict=True):
            gaps.append(gap(earlier, later))
        if iteration == early:
            at_early = now
        before = now
    return Trace(steps, list(map(gap, at_early, before)))


def rank(scores: Array, tolerance: float) -> Iterate:
    """Rank the nodes, so that rounding noise among equal scores does not look like movement."""
    order = np.argsort(-scores, kind="stable")
    return Iterate(scores.copy(), _mean_ranks(scores, order, tolerance), order[:TOP].copy())


def gap(earlier: Iterate, later: Iterate) -> Gap:
    """Compare two iterates of one seed.

    >>> gap(rank(np.array([3.0, 2.0, 1.0]), 0), rank(np.array([1.0, 2.0, 3.0]), 0))[:3]
    (4.0, -1.0, -1.0)
    """
    among_top = (
        _mean_ranks(ranks, np.argsort(ranks), 0)
        for ranks in (earlier.ranks[later.top], later.ranks[later.top])
    )
    return Gap(
        float(np.abs(later.scores - earlier.scores).sum()),
        *_correlations(earlier.ranks, later.ranks),
        *_correlations(*among_top),
    )


def median_gaps(convergence: pa.Table, agreement: pa.Table) -> dict[str, Gap]:
    """Return each method's medians over the seeds: the last change and the overall correlations."""
    last = rows_where(convergence, pc.field("iteration") == agreement["late"][0])
    overall = agreement.drop_columns("change").append_column("change", last["change"])
    medians = {}
    for method in overall["method"].unique().to_pylist():
        rows = rows_where(overall, pc.field("method") == method)
        medians[method] = Gap(*(pc.quantile(rows[name])[0].as_py() for name in Gap._fields))
    return medians


def _mean_ranks(values: Array, order: Array, tolerance: float) -> Array:
    """Return each value's place in `order`, averaged over the values that it ties with."""
    ordered = values[order]
    steps = np.flatnonzero(np.abs(np.diff(ordered)) > tolerance * np.abs(ordered[1:])) + 1
    bounds = np.concatenate([[0], steps, [len(values)]])
    ranks = np.empty(len(values))
    ranks[order] = np.repeat((bounds[:-1] + bounds[1:]) / 2, np.diff(bounds))
    return ranks


def _correlations(first: Array, second: Array) -> tuple[float | None, float | None]:
    """Return Spearman's ρ and Kendall's τ-b of two arrays of mean ranks."""
    if np.array_equal(first, second):
        return 1.0, 1.0
    centred = np.array([first, second]) - len(first) / 2
    spread = np.sqrt(np.square(centred).sum(axis=1).prod())
    if spread == 0:
        return None, None
    spearman = float(centred.prod(axis=0).sum() / spread)
    from scipy.stats import kendalltau  # Slow to import, and only a diagnosis needs it.

    return spearman, float(kendalltau(first, second).statistic)
