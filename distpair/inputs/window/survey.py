"""Find out which times each part of an input holds, reading as little as possible.

The statistics in a Parquet file's footer give the earliest and the latest time of each row group.
Any other file has to be read for that, which the workers do in pieces.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distpair.errors import InputError
from distpair.graph.clock import Clock
from distpair.graph.window import Window
from distpair.inputs.cleaning.times import DATE, NUMBER, Readings, agree, read_times, under_order
from distpair.inputs.rows import MapPieces, Places
from distpair.inputs.sources import parquet, versions
from distpair.inputs.sources.objects import HeldPiece
from distpair.inputs.sources.pieces import FilePiece, split
from distpair.inputs.sources.tables import BATCH_ROWS
from distpair.inputs.window.row_filter import with_readings
from distpair.options.inputs import InputOptions
from distpair.options.times import SECOND, Time
from distpair.storage.urls import is_url


class Extent(NamedTuple):
    """A piece of an input, with its number of rows and the times that they reach."""

    piece: Any
    rows: int
    extremes: list[Readings]
    """For each of its batches, a few times that include the earliest and the latest."""
    is_row_group: bool = False

    def bounds(self, date_order: str) -> tuple[Time, Time]:
        batches = (under_order(batch, date_order).tolist() for batch in self.extremes)
        times = [time for batch in batches for time in batch]
        return min(times), max(times)


class Survey:
    """What has been found out so far about an input's whole files and tables.

    Attributes:
        pieces: The files and tables. The methods refer to them by their positions here.
        found: The extents of each one that has been measured. Empty pieces have none.
        is_sampled: Whether a sample of the files in dated folders has been measured.
    """

    def __init__(self, pieces: Sequence[Any], options: InputOptions, run: MapPieces) -> None:
        self.pieces, self._options, self._run = pieces, options, run
        self.found: dict[int, list[Extent]] = {}
        self.is_sampled = False

    def read_statistics(self) -> None:
        """Measure each Parquet file whose footer has the times of all its row groups."""
        files = {
            position: piece
            for position, piece in enumerate(self.pieces)
            if isinstance(piece, FilePiece) and parquet.may_have_footer(piece.file)
        }
        is_remote = any(is_url(piece.file.url) for piece in files.values())
        reader = parquet.TimeStatistics()
        found = versions.for_each(
            lambda piece: _row_groups(piece, reader), list(files.values()), in_threads=is_remote
        )
        pairs = zip(files, found, strict=True)
        self.found |= {position: groups for position, groups in pairs if groups is not None}

    def read_rows(self, positions: Iterable[int], *, leniently: bool = False) -> None:
        """Measure files and tables by reading them. If `leniently`, a bad one stays unmeasured."""
        tasks: list[tuple[int, Any]] = []
        for position in sorted(set(positions) - self.found.keys()):
            whole = self.pieces[position]
            if isinstance(whole, HeldPiece):  # Its rows are here already.
                self.found[position] = _extents([(whole, _survey_times(whole))])
                continue
            with suppress(*[InputError] * leniently):
                pieces = split(whole) if isinstance(whole, FilePiece) else [whole]
                tasks += [(position, piece) for piece in pieces]
        measure = _survey_times_if_possible if leniently else _survey_times
        results = list(self._run(measure, [piece for _, piece in tasks])) if tasks else []
        by_position: dict[int, list[tuple[Any, Any]]] = {}
        for (position, piece), result in zip(tasks, results, strict=True):
            by_position.setdefault(position, []).append((piece, result))
        for position, measured in by_position.items():
            if all(result is not None for _, result in measured):
                self.found[position] = _extents(measured)

    def extents(self) -> list[Extent]:
        """Return everything that has been measured, in the order of the input."""
        return [extent for position in sorted(self.found) for extent in self.found[position]]

    def touching(self, window: Window, date_order: str) -> list[Extent]:
        """Return the measured extents that may have rows in `window`."""
        bounds = ((extent, *extent.bounds(date_order)) for extent in self.extents())
        return [
            extent
            for extent, first, last in bounds
            if not (window.begins_after(last) or window.ends_before(first))
        ]

    def window(self, name: str) -> tuple[Window, str]:
        """Return the window, and the order of day and month, as the measured parts give them."""
        extents = self.extents()
        if not extents:
            raise InputError(f"{name} holds no rows: check that it is the right input")
        chosen = set(agree([batch for extent in extents for batch in extent.extremes], name))
        date_order = next(iter(chosen - {NUMBER, DATE}), DATE)
        firsts, lasts = zip(*(extent.bounds(date_order) for extent in extents), strict=True)
        earliest, latest = min(firsts), max(lasts)
        if any(isinstance(time, float) for time in lasts):
            latest = float(latest)
        clock = Clock.of([earliest, latest]) if NUMBER in chosen else Clock(SECOND)
        return Window.of(self._options, clock, earliest, latest), date_order


def joined_pieces(extents: Sequence[Extent]) -> list[Any]:
    """Return the extents' pieces, with consecutive row groups joined into pieces of usual size."""
    pieces: list[Any] = []
    rows = 0
    for extent in extents:
        piece, before = extent.piece, pieces[-1] if pieces else None
        follows = (
            extent.is_row_group
            and isinstance(before, FilePiece)
            and (before.file.url, before.stop) == (piece.file.url, piece.start)
        )
        if follows and rows + extent.rows <= BATCH_ROWS:
            pieces[-1] = replace(pieces[-1], stop=piece.stop)
            rows += extent.rows
        else:
            pieces.append(piece)
            rows = extent.rows
    return pieces


def _row_groups(whole: FilePiece, reader: parquet.TimeStatistics) -> list[Extent] | None:
    """Return the extent of each row group, or None if the footer does not give them all."""
    try:
        statistics = reader.read(whole.file, whole.request)
        if statistics is None:
            return None
        if not statistics.sizes:
            return []
        date_format = whole.request.options.date_format
        readings = read_times(statistics.extremes, Places(whole.file.name), date_format)
    except InputError:  # If the file is needed, reading it gives this error with its right place.
        return None
    return [
        Extent(
            replace(whole, start=group, stop=group + 1),
            size,
            [{name: times[2 * place : 2 * place + 2] for name, times in readings.items()}],
            is_row_group=True,
        )
        for place, (group, size) in enumerate(statistics.sizes.items())
    ]


def _extents(measured: Iterable[tuple[Any, tuple[int, list[Readings]]]]) -> list[Extent]:
    return [Extent(piece, rows, extremes) for piece, (rows, extremes) in measured if rows]


def _survey_times(piece: Any) -> tuple[int, list[Readings]]:
    """Read a piece, and return its number of rows and the extremes of each batch."""
    count, extremes = 0, []
    for batch in piece.rows():
        rows, readings = with_readings(batch, piece.request.options.date_format)
        if readings:
            ends = [pick(times) for times in readings.values() for pick in (np.argmin, np.argmax)]
            if len(readings) == 2:  # A row that has two readings shows that dates are ambiguous.
                ends.append(np.not_equal(*readings.values()).argmax())
            extremes.append({name: times[ends] for name, times in readings.items()})
            count += len(rows.ends[0])
    return count, extremes


def _survey_times_if_possible(piece: Any) -> tuple[int, list[Readings]] | None:
    try:
        return _survey_times(piece)
    except InputError:
        return None
