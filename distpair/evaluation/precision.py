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
from distpair.core.family import Family
from distpair.core.seeds import Seeds, as_pairs
from distpair.evaluation.edge_trials import EdgeTrials
from distpair.evaluation.statistics import wilson

Facts = dict[str, Any]

_FEWEST_BEST = 100  # An estimate from a sample rests on at least so many rows.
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


def sample_seeds(trials: EdgeTrials, count: int, random_seed: int) -> Array:
    """Sample the training graph's edges or nodes, in order. Larger samples include smaller."""
    seeds = trials.possible_seeds()
    return seeds[np.sort(np.random.default_rng(random_seed).permutation(len(seeds))[:count])]


def best_of_sample(best: int, sampled: int, seeds: int) -> int:
    """Return how many of a sample's best rows stand for the `best` of all the seeds."""
    return best if sampled == seeds else max(round(best * sampled / seeds), _FEWEST_BEST)


def tally_rows(
    trials: EdgeTrials, family: Family, seeds: Array, k: int, best: int
) -> dict[str, Facts]:
    """Return, for each method, what its top k for these seeds adds to the tables."""
    split, pairs, tallies = trials.split, as_pairs(seeds), {}
    for method, ranking in family.top(Seeds.of(seeds), min(k, split.training.node_count)).items():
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
        if (
            chances := family.probabilities(Seeds.of(seeds[rows]), nodes, scores, horizon)
        ) is not None:
            tally["bins"] = _binned(chances, true)
        tallies[method] = tally
    return tallies


def _binned(chances: Array, true: Array) -> Array:
    """Group rows into narrow bands of probability: band, rows, true rows, sum of probabilities."""
    bands = (np.log10(chances.clip(10.0**-_DECADES)) + _DECADES) * _BINS_PER_DECADE
    used, places = np.unique(bands.astype(np.int64), return_inverse=True)
    return np.column_stack(
        [used, *(np.bincount(places, weights) for weights in (None, true, chances))]
    )


def precision_rows(
    method: str, tallies: Sequence[Facts], best: int, sampled: int, seeds: int
) -> list[tuple[Any, ...]]:
    """Return one method's rows of the precision table.

    `tallies` cover `sampled` of all the `seeds`, and `best` counts rows of that sample.
    """
    scores, true, links = (
        [value for tally in tallies for value in tally["best"][column]] for column in range(3)
    )
    order = np.argsort(np.negative(scores), stable=True).tolist()
    if links:  # A link counts once, whichever end listed it.
        firsts: dict[tuple[int, ...], int] = {}
        order = [row for row in order if firsts.setdefault(tuple(links[row]), row) == row]
    counts = {
        "first_choice": np.sum([tally["first"] for tally in tallies], axis=0).tolist(),
        "best": [len(order[:best]), sum(true[row] for row in order[:best])],
    }
    return [
        (method, metric, round(rows * seeds / sampled), *wilson(hits / rows, rows), rows, sampled)
        for metric, (rows, hits) in counts.items()
        if rows
    ]


def reliability_rows(method: str, tallies: Sequence[Facts]) -> list[tuple[Any, ...]]:
    """Split the listed rows into tenths by rising probability, as evenly as the bands allow."""
    bins = np.array([band for tally in tallies for band in tally["bins"]]).reshape(-1, 4)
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
