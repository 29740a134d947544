"""What a full run would deliver: the share of its rows that are true, whatever their seeds.

The trials count only seeds that have something to find. A user cannot know which those are, so here
every seed of the training graph counts, or a random sample of them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.core.family import Family, as_pairs
from distpair.evaluation.statistics import wilson
from distpair.evaluation.trials import Trials

Facts = dict[str, Any]

_FEWEST_BEST = 100  # rows of a sample, to estimate from
_BINS_PER_DECADE, _DECADES = 50, 10
_PRECISION = pa.schema(
    {
        **{"method": pa.string(), "metric": pa.string(), "n": pa.int64()},
        **{"value": pa.float64(), "low": pa.float64(), "high": pa.float64()},
        **{"rows": pa.int64(), "seeds": pa.int64()},
    }
)
_RELIABILITY = pa.schema(
    {
        **{"method": pa.string(), "tenth": pa.int64(), "rows": pa.int64()},
        **{"true_rows": pa.int64(), "probability": pa.float64(), "true_share": pa.float64()},
    }
)


def sample_seeds(trials: Trials, count: int, random_seed: int) -> Array:
    """Edges of the training graph, or its nodes, in order. A smaller sample is part of a larger."""
    seeds = trials.possible_seeds()
    return seeds[np.sort(np.random.default_rng(random_seed).permutation(len(seeds))[:count])]


def best_of_sample(best: int, sampled: int, seeds: int) -> int:
    """How many of a sample's best rows stand for the `best` of all the seeds."""
    return best if sampled == seeds else max(round(best * sampled / seeds), _FEWEST_BEST)


def tally_rows(trials: Trials, family: Family, seeds: Array, k: int, best: int) -> dict[str, Facts]:
    """For each method, what its top k for these seeds adds to the tables."""
    split, pairs, tallies = trials.split, as_pairs(seeds), {}
    for method, ranking in family.top(pairs, min(k, split.training.node_count)).items():
        rows, ranks = listed = np.nonzero(ranking.scores)
        nodes, scores, true = (
            ranking.nodes[listed],
            ranking.scores[listed],
            np.full(len(rows), True),
        )
        for end in pairs[rows].T:
            links = np.column_stack([end, nodes])
            true &= are_joined(split.training, links) | are_joined(split.held_out, links)
        top = np.argsort(-scores, stable=True)[: best * (3 - seeds.shape[1])]
        members = np.sort(np.column_stack([seeds[rows[top]], nodes[top]]))
        tally: Facts = {
            "first": [(ranks == 0).sum(), true[ranks == 0].sum()],
            "best": [scores[top], true[top], members if seeds.shape[1] == 1 else []],
            "bins": [],
        }
        horizon = (1 - split.share) / split.share
        if (chances := family.probabilities(pairs[rows], nodes, scores, horizon)) is not None:
            tally["bins"] = _binned(chances, true)
        tallies[method] = tally
    return tallies


def _binned(chances: Array, true: Array) -> Array:
    """For each narrow band of probability that has rows: its number, rows, true rows and sum."""
    bands = (np.log10(chances.clip(10.0**-_DECADES)) + _DECADES) * _BINS_PER_DECADE
    used, places = np.unique(bands.astype(np.int64), return_inverse=True)
    return np.column_stack([used, *(np.bincount(places, one) for one in (None, true, chances))])


def precision_rows(
    method: str, tallies: Sequence[Facts], best: int, sampled: int, seeds: int
) -> list[tuple[Any, ...]]:
    """`tallies` are those of `sampled` of all the `seeds`; `best` counts rows of the sample."""
    scores, true, links = ([x for one in tallies for x in one["best"][at]] for at in range(3))
    order = np.argsort(np.negative(scores), stable=True).tolist()
    if links:  # Each stands once, whichever end listed it.
        firsts: dict[tuple[int, ...], int] = {}
        order = [at for at in order if firsts.setdefault(tuple(links[at]), at) == at]
    counts = {
        "first_choice": np.sum([one["first"] for one in tallies], axis=0).tolist(),
        "best": [len(order[:best]), sum(true[at] for at in order[:best])],
    }
    return [
        (method, metric, round(rows * seeds / sampled), *wilson(hits / rows, rows), rows, sampled)
        for metric, (rows, hits) in counts.items()
        if rows
    ]


def reliability_rows(method: str, tallies: Sequence[Facts]) -> list[tuple[Any, ...]]:
    """The listed rows in tenths, as nearly as the bands allow, from the least probable."""
    bins = np.array([band for one in tallies for band in one["bins"]]).reshape(-1, 4)
    _, bands = np.unique(bins[:, 0], return_inverse=True)
    sizes = np.bincount(bands, bins[:, 1])
    tenths = (10 * (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)).astype(np.int64)[bands]
    totals = {int(tenth): bins[tenths == tenth, 1:].sum(axis=0) for tenth in np.unique(tenths)}
    return [
        (method, tenth + 1, int(rows), int(true), expected / rows, true / rows)
        for tenth, (rows, true, expected) in totals.items()
    ]


def precision_table(rows: Sequence[tuple[Any, ...]]) -> pa.Table:
    return _table(rows, _PRECISION)


def reliability_table(rows: Sequence[tuple[Any, ...]]) -> pa.Table:
    return _table(rows, _RELIABILITY)


def _table(rows: Sequence[tuple[Any, ...]], schema: pa.Schema) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)), schema=schema) if rows else schema.empty_table()
