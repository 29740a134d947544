"""Fix an input's window, and keep only the pieces that may hold its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from distpair.errors import InputError
from distpair.graph.window import Window
from distpair.inputs.rows import MapPieces
from distpair.inputs.sources.objects import HeldPiece
from distpair.inputs.sources.pieces import EdgeSource, FilePiece, first_pieces, with_versions
from distpair.inputs.sources.tables import BATCH_ROWS
from distpair.inputs.sources.versions import changed
from distpair.inputs.window.dated_folders import skipped_by_folder
from distpair.inputs.window.row_filter import WINDOW_NOTE, RowFilter
from distpair.inputs.window.survey import Extent, Survey
from distpair.options.inputs import InputOptions


def within_window(
    source: EdgeSource, options: InputOptions, run: MapPieces, *, keeps_times: bool
) -> EdgeSource:
    """Turn the result of `find_source` into a source that yields only the rows of the window.

    Files outside the window are not versioned, and count neither for the size nor for the stamp.
    """
    name, survey = ", ".join(source.names), Survey(source.pieces, options, run)
    survey.read_statistics()
    unopened = skipped_by_folder(survey)
    survey.read_rows(set(range(len(source.pieces))) - unopened)
    window, date_order = survey.window(name)

    kept, skipped_rows = [], 0
    for extent in survey.extents():
        first, last = extent.bounds(date_order)
        if window.begins_after(last) or window.ends_before(first):
            skipped_rows += extent.rows
        else:
            kept.append(extent)
    if not kept:
        raise InputError(
            f"{name} has no rows {window.describe()}, as its rows run {window.describe_input()}: "
            "change --until or --window"
        )

    files = [piece for piece in source.pieces if isinstance(piece, FilePiece)]
    notes = (*(note for file in files for note in file.notes), *_notes(window, options, unopened))
    row_filter = RowFilter(window, options.date_format, date_order, keeps_times, notes)
    first_piece, *others = _joined(kept)
    pieces = [_filtered(first_piece, replace(row_filter, skipped_rows=skipped_rows))]
    pieces += [_filtered(piece, row_filter) for piece in others]
    size = _size(survey.extents(), kept) + sum(map(_held_bytes, pieces))
    planned = with_versions(replace(source, pieces=pieces, size_bytes=size, window=window))
    _require_surveyed_sizes(planned)
    return planned


def _notes(window: Window, options: InputOptions, unopened: set[int]) -> Iterator[str]:
    clock = window.clock
    yield (
        f"{WINDOW_NOTE} {window.describe()}{' (UTC)' * clock.is_real} are read, "
        f"of those {window.describe_input()}"
    )
    if unopened:
        yield (
            f"{len(unopened):,} files were not opened, and their rows are not counted, as their "
            "folders' dates lie outside the window"
        )
    if clock.packed_format and options.window is not None:
        yield (
            "the times look like dates, but --window treats them as plain numbers: to count in "
            f"days, give --date-format {clock.packed_format} and a duration such as 90d"
        )


def _joined(extents: Sequence[Extent]) -> list[Any]:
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


def _filtered(piece: Any, row_filter: RowFilter) -> Any:
    if isinstance(piece, FilePiece):
        return replace(piece, notes=(), row_filter=row_filter)
    if isinstance(piece, HeldPiece):
        return replace(piece, batches=list(row_filter.apply(piece.batches)))
    from dask.delayed import delayed  # The piece is a partition of a Dask table.

    return delayed(partial(_filtered, row_filter=row_filter))(piece)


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
