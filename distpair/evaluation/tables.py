"""The results of an evaluation or a diagnosis as Arrow tables, with nodes under their own ids."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.evaluation.convergence import Gap
from distpair.evaluation.metrics import Measure, TopCandidates
from distpair.evaluation.statistics import Tally, best_method, compare, estimate
from distpair.evaluation.trials import Trials
from distpair.graph.ids import NodeIds

# For each measure, one tally for each split.
Tallies = Mapping[Measure, Sequence[Tally]]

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


def metrics_table(protocol: str, methods: Sequence[str], tallies: Tallies) -> pa.Table:
    """Tabulate each method's mean of each measure, with its interval."""
    rows = [
        (protocol, method, *measure, *estimate(splits, column), Tally.total(splits).trials)
        for column, method in enumerate(methods)
        for measure, splits in tallies.items()
    ]
    return pa.table(list(zip(*rows, strict=True)), schema=_METRICS)


def comparison_table(protocol: str, methods: Sequence[str], tallies: Tallies) -> pa.Table:
    """Tabulate each method's difference from the best method on each measure."""
    best = {measure: best_method(splits) for measure, splits in tallies.items()}
    rows = [
        (protocol, method, *measure, methods[top], *compare(tallies[measure], column, top))
        for column, method in enumerate(methods)
        for measure, top in best.items()
    ]
    return pa.table(list(zip(*rows, strict=True)), schema=_COMPARISON)


def trials_table(
    trials: Trials,
    ids: NodeIds,
    rows: slice,
    repeat: int,
    methods: Sequence[str],
    top_k: Sequence[int],
    values: Array,
) -> pa.Table:
    """Tabulate the values from `measure_trials`, with a row for each trial, method and k."""
    cuts = 1 if trials.protocol == "links" else len(top_k)
    place, method, cut = np.indices((values.shape[2], len(methods), cuts)).reshape(3, -1)
    row = rows.start + place
    columns = {
        "repeat": repeat + row // trials.per_repeat,
        "trial": row % trials.per_repeat,
        "method": pa.array(methods).take(method),
        **_seed_columns(trials, ids, row),
    }
    if trials.protocol == "links":
        del columns["v"]
        measured = {"true_nodes": trials.true_counts[row], "auc": values[0, method, place]}
    else:
        measured = {
            "k": np.array(top_k)[cut],
            "true_nodes": trials.true_counts[row],
            "success": values[cut, method, place],
            "recall": values[cuts + cut, method, place],
            "mrr": values[-1, method, place],
        }
    return pa.table(columns | measured)


def examples_table(trials: Trials, ids: NodeIds, predictions: Sequence[TopCandidates]) -> pa.Table:
    """Tabulate the top candidates of some trials, and whether each was correct."""
    methods, rows, nodes, scores, correct = zip(*predictions, strict=True)
    lengths = list(map(len, nodes))
    return pa.table(
        {
            "method": pa.array(np.repeat(methods, lengths), pa.string()),
            **_seed_columns(trials, ids, np.repeat(rows, lengths)),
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


def _seed_columns(trials: Trials, ids: NodeIds, rows: Array) -> dict[str, pa.Array]:
    u, *v = (ids.take(end) for end in trials.split.nodes[trials.seeds[rows].T])
    return {"u": u, "v": v[0] if v else pa.nulls(len(u), u.type)}
