"""The results of an evaluation or a diagnosis as Arrow tables, with nodes under their own ids."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.evaluation.convergence import Gap
from distpair.evaluation.metrics import TopCandidates
from distpair.evaluation.statistics import Tally, best_method, compare, estimate
from distpair.evaluation.trials import Trials
from distpair.graph.ids import NodeIds
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.protocols import Measure

# One split's tally of each measure. A measure of an empty subset of the trials has none.
Tallies = Mapping[Measure, Tally]

_KEY = {"protocol": pa.string(), "method": pa.string(), "metric": pa.string(), "k": pa.int64()}
_INTERVAL = {"low": pa.float64(), "high": pa.float64()}
_METRICS = pa.schema({**_KEY, "value": pa.float64(), **_INTERVAL, "trials": pa.int64()})
_COMPARISON = pa.schema(
    {
        **_KEY,
        "best": pa.string(),
        "difference": pa.float64(),
        **_INTERVAL,
        "p_value": pa.float64(),
        "tied_with_best": pa.bool_(),
    }
)


def metrics_table(request: EvaluateRequest, splits: Sequence[Tallies]) -> pa.Table:
    """Tabulate each method's mean of each measure, with its interval."""
    rows = [
        (*key, *estimate(tallies, method, dated=bool(request.cuts)), Tally.total(tallies).trials)
        for key, method, tallies in _cells(request, splits)
        if tallies
    ]
    return pa.table(list(zip(*rows, strict=True)), schema=_METRICS)


def comparison_table(request: EvaluateRequest, splits: Sequence[Tallies]) -> pa.Table:
    """Tabulate each method's difference from the best method on each measure."""
    rows = []
    for key, method, tallies in _cells(request, splits):
        if tallies:
            best = best_method(tallies)
            compared = compare(tallies, method, best, dated=bool(request.cuts))
            rows.append((*key, request.methods[best], *compared))
    return pa.table(list(zip(*rows, strict=True)), schema=_COMPARISON)


def backtest_table(
    request: EvaluateRequest, dates: pa.Array, splits: Sequence[Tallies]
) -> pa.Table:
    """Tabulate the metrics of each date, oldest first. One without trials has null values."""
    rows = [
        (*key, *estimate(tallies, method), tallies[0].trials)
        if tallies
        else (*key, None, None, None, 0)
        for split in splits
        for key, method, tallies in _cells(request, [split])
    ]
    table = pa.table(list(zip(*rows, strict=True)), schema=_METRICS)
    of_row = np.arange(len(splits)).repeat(len(rows) // len(splits))
    return table.add_column(0, "date", dates.take(of_row)).take(np.argsort(-of_row, stable=True))


def _cells(
    request: EvaluateRequest, splits: Sequence[Tallies]
) -> Iterator[tuple[tuple[object, ...], int, list[Tally]]]:
    """For each method and measure, yield its key columns, the method's place and the tallies."""
    for place, method in enumerate(request.methods):
        for measure in request.measures:
            tallies = [split[measure] for split in splits if measure in split]
            yield (request.protocol, method, measure.name, measure.k), place, tallies


def trials_table(
    request: EvaluateRequest, trials: Trials, ids: NodeIds, rows: slice, split: int, values: Array
) -> pa.Table:
    """Tabulate the values from `measure_trials`, with a row for each trial, method and k."""
    by_metric: dict[str, list[Array]] = {}
    for measure, measured in zip(request.measures, values, strict=False):
        by_metric.setdefault(measure.metric, []).append(measured)
    metrics = trials.protocol.trial_metrics or trials.protocol.metrics
    has_k = any(measure.k for measure in request.measures if measure.metric in metrics)

    cuts = len(request.top_k) if has_k else 1
    place, method, cut = np.indices((values.shape[2], len(request.methods), cuts)).reshape(3, -1)
    row, per_repeat = rows.start + place, request.trials_per_repeat or trials.eligible
    columns = {
        "repeat": split * request.repeats_per_split + row // per_repeat,
        "trial": row % per_repeat,
        "method": pa.array(request.methods).take(method),
        **trials.columns(ids, row),
        **({"k": np.array(request.top_k)[cut]} if has_k else {}),
        "true_nodes": trials.true_counts[row],
    }
    for metric in metrics:  # A metric that takes no k is repeated for each.
        columns[metric] = np.broadcast_to(by_metric[metric], (cuts, *values.shape[1:]))[
            cut, method, place
        ]
    return pa.table(columns)


def examples_table(trials: Trials, ids: NodeIds, predictions: Sequence[TopCandidates]) -> pa.Table:
    """Tabulate the top candidates of some trials, and whether each was correct."""
    methods, rows, nodes, scores, correct = zip(*predictions, strict=True)
    lengths = list(map(len, nodes))
    seeds = trials.columns(ids, np.repeat(rows, lengths))
    if "u" in seeds:  # As in predictions, a single node has a null v.
        seeds.setdefault("v", pa.nulls(sum(lengths), seeds["u"].type))
    return pa.table(
        {
            "method": pa.array(np.repeat(methods, lengths), pa.string()),
            **seeds,
            "rank": np.concatenate([np.arange(1, length + 1) for length in lengths]),
            "node": ids.take(trials.split.nodes[np.concatenate(nodes)]),
            "score": np.concatenate(scores),
            "correct": np.concatenate(correct),
        }
    )


def gaps_table(
    ids: NodeIds, methods: Sequence[str], seeds: Array, gaps: Array, **steps: Sequence[int]
) -> pa.Table:
    """Tabulate `gaps`, which is indexed by method, seed, step and field of `Gap`.

    Each of `steps` becomes a column that labels the steps.
    """
    method, seed, step = np.indices(gaps.shape[:3]).reshape(3, -1)
    fields = gaps.reshape(-1, len(Gap._fields)).T
    return pa.table(
        {
            "method": pa.array(methods).take(method),
            "u": ids.take(seeds[seed, 0]),
            "v": ids.take(seeds[seed, 1]),
            **{name: np.array(labels)[step] for name, labels in steps.items()},
            **{
                name: pa.array(values, mask=np.isnan(values))
                for name, values in zip(Gap._fields, fields, strict=True)
            },
        }
    )
