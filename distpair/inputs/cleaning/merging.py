"""Merge the rows of each pair of nodes into one edge.

The result is the same to the last bit, whatever the order of the rows and the batch boundaries.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.graph.annotations import Occurrences
from distpair.inputs.cleaning.batches import (
    deduplicate,
    earliest_and_latest,
    interleaved,
    sorted_with_order,
    unpack,
)


class Merged(NamedTuple):
    """Distinct edges, each with its earliest time and its total weight."""

    keys: Array
    """The packed edges, sorted and distinct."""
    times: Array | None
    weights: Array | None = None
    occurrences: Occurrences | None = None
    """Every row's time and weight, if the input has both."""
    last_times: Array | None = None
    """Each edge's latest time, if there are times but no weights."""

    def first_and_last_rows(self) -> tuple[Array, Array | None]:
        """Return the keys and times of the fewest unweighted rows that merge to these edges."""
        if self.times is None or self.last_times is None:
            return self.keys, self.times
        recurs = self.last_times != self.times
        keys = interleaved(self.keys, self.keys, recurs)
        return keys, interleaved(self.times, self.last_times, recurs)


def merge(keys: Array, times: Array | None, weights: Array | None) -> Merged:
    """Merge rows with equal keys, keeping their extreme times and the sum of their weights."""
    if weights is None:
        if times is None or not len(keys):
            return Merged(deduplicate(keys, None)[0], times, last_times=times)
        return _with_extreme_times(keys, times)
    order = keys.argsort()
    keys = keys[order]
    is_first = np.ones(len(keys) + 1, np.bool_)
    is_first[1:-1] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(is_first)
    repeated = np.flatnonzero(~(is_first[:-1] & is_first[1:]))

    def sort_repeats(values: Array) -> None:
        rows = order[repeated]
        order[repeated] = rows[np.lexsort((values[rows], keys[repeated]))]

    # Add in order of weight, not of time, so the sums are the same whether or not times are read.
    sort_repeats(weights)
    with np.errstate(over="ignore"):
        totals = np.add.reduceat(weights[order], starts[:-1])
    if times is None:
        return Merged(keys[starts[:-1]], None, totals)
    sort_repeats(times)
    rows = Occurrences(starts, times[order], weights[order])
    return Merged(keys[starts[:-1]], rows.times[starts[:-1]], totals, rows)


def _with_extreme_times(keys: Array, times: Array) -> Merged:
    keys, order = sorted_with_order(keys)
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    first, last = earliest_and_latest(times[order], starts)
    return Merged(keys[starts], first, last_times=last)


def refuse_overflow(edges: Merged, ids: Callable[[], pa.Array]) -> None:
    """Raise if an edge's total weight is infinite. `ids` is called only for the message."""
    if edges.weights is not None and np.isinf(edges.weights).any():
        ends, known = unpack(edges.keys[np.isinf(edges.weights)])[0], ids()
        u, v = (known[end].as_py() for end in sorted(ends))
        raise InputError(
            f"the weights of {u!r} - {v!r} add up to more than a float64 holds: "
            "give weights in a larger unit"
        )
