"""Find the groups that began before the window and have rows in it, to leave them out whole.

A group is in the window if its earliest row is. Only reading the whole input would find that row
for certain. So the search begins a day before the window, and widens until it reaches twice as far
as the longest of the window's groups lasts. It misses a row only if that is earlier still, and in
a part of the input that is not otherwise read.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy
from distpair.graph.ids import unite
from distpair.graph.window import Window
from distpair.inputs.cleaning.times import under_order
from distpair.inputs.groups.joining import by_group
from distpair.inputs.rows import MapPieces
from distpair.inputs.window.dated_folders import measure_near_window
from distpair.inputs.window.row_filter import group_keys, with_readings
from distpair.inputs.window.survey import Survey, joined_pieces
from distpair.options.times import Time

_DAY = 86_400  # seconds


class _Spans(NamedTuple):
    """Some groups' keys, with the times of their earliest and their latest rows."""

    keys: pa.Array
    firsts: Array
    lasts: Array


def find_early_groups(
    survey: Survey, window: Window, date_order: str, run: MapPieces
) -> pa.Array | None:
    """Return the keys, as text, of the groups that cross the window's start, if there are any."""
    if window.start is None:
        return None
    margin: Time = _DAY * ticks if (ticks := window.clock.ticks_per_second) else 1
    read: set[int] = set()
    spans: list[_Spans] = []
    while True:
        measure_near_window(survey, margin)
        near = survey.touching(replace(window, start=window.start - margin), date_order)
        if not (unread := [extent for extent in near if id(extent) not in read]):
            break
        read.update(map(id, unread))
        found = run(
            partial(_find_group_spans, window=window, date_order=date_order), joined_pieces(unread)
        )
        if not (spans := _merged([*spans, *(batch for piece in found for batch in piece)])):
            break
        [(_, firsts, lasts)] = spans
        overlaps = ~window.begins_after(lasts)
        margin = max(margin, 2 * (lasts - firsts)[overlaps].max(initial=0).item())
    if not spans:
        return None
    [(keys, firsts, lasts)] = spans
    is_early = window.begins_after(firsts) & ~window.begins_after(lasts)
    return keys.filter(from_numpy(is_early)).cast(pa.string()) if is_early.any() else None


def _find_group_spans(piece: Any, window: Window, date_order: str) -> list[_Spans]:
    spans = []
    for batch in piece.rows():
        rows, readings = with_readings(batch, piece.request.options.date_format)
        if not readings:
            continue
        if (keys := group_keys(rows)) is None:
            break
        times = under_order(readings, date_order)
        counts = (keys.codes >= 0) & ~window.ends_before(times)
        codes, times = keys.codes[counts], times[counts]
        is_used = np.bincount(codes, minlength=len(keys.values)) > 0
        groups = (np.cumsum(is_used) - 1)[codes]
        spans.append(_extremes(keys.values.filter(from_numpy(is_used)), groups, times, times))
    return spans


def _merged(spans: Sequence[_Spans]) -> list[_Spans]:
    """Merge the batches' spans into one, or into none if there are none."""
    if not spans:
        return []
    keys, firsts, lasts = zip(*spans, strict=True)
    distinct, places = unite(keys)
    return [_extremes(distinct, *map(np.concatenate, (places, firsts, lasts)))]


def _extremes(keys: pa.Array, groups: Array, firsts: Array, lasts: Array) -> _Spans:
    count = len(keys)
    return _Spans(
        keys,
        by_group(np.minimum, groups, firsts, count),
        by_group(np.maximum, groups, lasts, count),
    )
