"""Fix an input's window, and keep only the pieces that may hold its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import pyarrow as pa

from distpair.graph.window import Window
from distpair.inputs.rows import MapPieces
from distpair.inputs.sources.objects import HeldPiece
from distpair.inputs.sources.pieces import EdgeSource, FilePiece, first_pieces, with_versions
from distpair.inputs.sources.versions import changed
from distpair.inputs.window.dated_folders import measure_near_window
from distpair.inputs.window.early_groups import find_early_groups
from distpair.inputs.window.row_filter import WINDOW_NOTE, RowFilter
from distpair.inputs.window.survey import Extent, Survey, joined_pieces
from distpair.options.inputs import LOG_FORMATS, InputOptions


def within_window(
    source: EdgeSource, options: InputOptions, run: MapPieces, *, keeps_times: bool
) -> EdgeSource:
    """Turn the result of `find_source` into a source that yields only the rows of the window.

    Files outside the window are not versioned, and count neither for the size nor for the stamp.
    """
    name, survey = ", ".join(source.names), Survey(source.pieces, options, run)
    survey.read_statistics()
    measure_near_window(survey)
    window, date_order = survey.window(name)
    may_have_keys = options.group_column is not None or options.format in LOG_FORMATS
    early = find_early_groups(survey, window, date_order, run) if may_have_keys else None
    # If nothing is in the window, one piece is still read, so that the error has the usual notes.
    kept = survey.touching(window, date_order) or survey.extents()[-1:]
    skipped_rows = sum(extent.rows for extent in survey.extents()) - sum(
        extent.rows for extent in kept
    )
    unopened = len(source.pieces) - len(survey.found)

    files = [piece for piece in source.pieces if isinstance(piece, FilePiece)]
    notes = (
        *(note for file in files for note in file.notes),
        *_notes(window, options, unopened, early),
    )
    row_filter = RowFilter(window, options.date_format, date_order, keeps_times, early, notes)
    first_piece, *others = joined_pieces(kept)
    pieces = [_filtered(first_piece, replace(row_filter, skipped_rows=skipped_rows))]
    pieces += [_filtered(piece, row_filter) for piece in others]
    size = _size(survey.extents(), kept) + sum(map(_held_bytes, pieces))
    everything = replace(
        row_filter, window=replace(window, start=None, until=None), early_groups=None
    )
    sample = partial(_filtered, max(survey.extents(), key=attrgetter("rows")).piece, everything)
    planned = with_versions(
        replace(source, pieces=pieces, size_bytes=size, window=window, sample=sample)
    )
    _require_surveyed_sizes(planned)
    return planned


def _notes(
    window: Window, options: InputOptions, unopened: int, early_groups: pa.Array | None
) -> Iterator[str]:
    clock = window.clock
    yield (
        f"{WINDOW_NOTE} {window.describe()}{' (UTC)' * clock.is_real} are read, "
        f"of those {window.describe_input()}"
    )
    if early_groups is not None:
        yield f"groups that began before the window are left out whole: {len(early_groups):,}"
    if unopened:
        yield (
            f"{unopened:,} files were not opened, and their rows are not counted, as their "
            "folders' dates lie outside the window"
        )
    if clock.packed_format and options.window is not None:
        yield (
            "the times look like dates, but --window treats them as plain numbers: to count in "
            f"days, give --date-format {clock.packed_format} and a duration such as 90d"
        )


def _filtered(piece: Any, row_filter: RowFilter) -> Any:
    if isinstance(piece, FilePiece):
        return replace(piece, notes=(), row_filter=row_filter)
    if isinstance(piece, HeldPiece):
        return replace(piece, batches=list(row_filter.apply(piece.batches)))
    return replace(piece, row_filter=row_filter)


def _size(extents: Sequence[Extent], kept: Sequence[Extent]) -> int:
    """Estimate the bytes of the kept pieces of files, from their shares of their files' rows."""
    rows = Counter[str]()
    for extent in extents:
        if isinstance(extent.piece, FilePiece):
            rows[extent.piece.file.url] += extent.rows
    return sum(
        extent.piece.file.size * extent.rows // rows[extent.piece.file.url]
        for extent in kept
        if isinstance(extent.piece, FilePiece)
    )


def _held_bytes(piece: Any) -> int:
    batches = piece.batches if isinstance(piece, HeldPiece) else ()
    return sum(end.nbytes for rows in batches for end in rows.ends)


def _require_surveyed_sizes(source: EdgeSource) -> None:
    """Refuse a file that grew or shrank between the listing and the end of the survey."""
    for piece in first_pieces(source):
        if piece.version and not piece.file.is_streamed and piece.version.size != piece.file.size:
            raise changed(f"{piece.file.name} was rewritten")
