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
from distpair.inputs.cleaning.batches import deduplicate, unpack
from distpair.inputs.cleaning.times import NUMBER


class Merged(NamedTuple):
    """Distinct edges, each with its earliest time and its total weight."""

    keys: Array
    """The packed edges, sorted and distinct."""
    times: Array | None
    weights: Array | None = None
    occurrences: Occurrences | None = None
    """Every row's time and weight, if the input has both."""


def merge(keys: Array, times: Array | None, weights: Array | None) -> Merged:
    """Merge rows with equal keys, keeping the earliest time and the sum of the weights."""
    if weights is None:
        distinct, firsts = deduplicate(keys, None if times is None else {NUMBER: times})
        return Merged(distinct, firsts[NUMBER] if firsts else None)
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


def refuse_overflow(edges: Merged, ids: Callable[[], pa.Array]) -> None:
    """Raise if an edge's total weight is infinite. `ids` is called only for the message."""
    if edges.weights is not None and np.isinf(edges.weights).any():
        ends, known = unpack(edges.keys[np.isinf(edges.weights)])[0], ids()
        u, v = (known[end].as_py() for end in sorted(ends))
        raise InputError(
            f"the weights of {u!r} - {v!r} add up to more than a float64 holds: "
            "give weights in a larger unit"
        )
