"""Skip files by the date in their folder's name, where no statistics give their times.

A folder such as `date=2024-05-03` may be dated by something other than its rows' times: the day of
loading, or the day on which a user signed up. So its name is believed only if it is true of every
file that has been measured. Those are all the files in and near the window, and a sample of the
others. A day's margin on each side allows for any time zone.
"""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from distpair.errors import InputError
from distpair.inputs.sources.listing import with_whole_date
from distpair.inputs.sources.pieces import FilePiece
from distpair.inputs.window.survey import Survey
from distpair.options.times import Time

_SAMPLED_FILES = 5
_MARGIN = timedelta(days=1)
_DATE = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d)(?:[T -]\d\d.*)?)?|(\d{4})(\d\d)(\d\d)")


class Reach(NamedTuple):
    """The earliest and the latest time that a folder's name allows, in Unix seconds."""

    first: int
    last: int


def folder_reach(keys: tuple[tuple[str, str], ...]) -> Reach | None:
    """Return the times that a file's `name=value` folders allow, or None if they give no date.

    >>> by_parts = folder_reach((("year", "2024"), ("month", "5"), ("day", "3")))
    >>> by_parts == folder_reach((("shop", "7"), ("dt", "2024-05-03")))
    True
    """
    joined = with_whole_date(keys)
    dates = [date.groups() for _, value in joined if (date := _DATE.fullmatch(value))]
    dates += [(value,) for key, value in joined if key.lower() == "year"]
    # The most exact date is taken: a year, a month or a day.
    fields = max((list(filter(None, date)) for date in dates), key=len, default=[])
    try:
        year, month, day = [*map(int, fields), 1, 1][:3]
        start = datetime(year, month, day, tzinfo=UTC)
        end = start + timedelta(days=[366, 31, 1][len(fields) - 1])
        return Reach(int((start - _MARGIN).timestamp()), int((end + _MARGIN).timestamp()))
    except (ValueError, OverflowError):
        return None


def measure_near_window(survey: Survey, margin: Time = 0) -> None:
    """Measure every file, unless its folder's date is more than `margin` outside the window."""
    survey.read_rows(set(range(len(survey.pieces))) - _skipped_by_folder(survey, margin))


def _skipped_by_folder(survey: Survey, margin: Time) -> set[int]:
    """Return the unmeasured files whose folders lie outside the window. Measure some others."""
    tables: dict[str, dict[int, Reach]] = {}
    for position, piece in enumerate(survey.pieces):
        if isinstance(piece, FilePiece) and (reach := folder_reach(piece.file.keys)):
            table = piece.file.url.partition("=")[0]
            tables.setdefault(table, {})[position] = reach
    unmeasured = [table for table in tables.values() if table.keys() - survey.found.keys()]
    for reaches in () if survey.is_sampled else unmeasured:
        # The sample includes the newest file, which tells roughly when the window is.
        by_date = sorted(reaches.keys() - survey.found.keys(), key=reaches.__getitem__)
        sample = np.linspace(0, len(by_date) - 1, _SAMPLED_FILES).astype(int)
        survey.read_rows([by_date[place] for place in sample], leniently=True)
    survey.is_sampled = True
    return {position for reaches in unmeasured for position in _outside(survey, reaches, margin)}


def _outside(survey: Survey, reaches: dict[int, Reach], margin: Time) -> set[int]:
    """Return the unmeasured files of one table that need not be opened."""
    try:
        window = survey.window("")[0].widened(margin)
    except InputError:  # Reading every file either settles the matter or gives the error again.
        return set()
    if (ticks := window.clock.ticks_per_second) is None:
        return set()
    early = {file for file, reach in reaches.items() if window.begins_after(reach.last * ticks)}
    late = {file for file, reach in reaches.items() if window.ends_before(reach.first * ticks)}
    survey.read_rows(reaches.keys() - early - late)

    try:
        _, date_order = survey.window("")
    except InputError:
        return set()
    measured = [
        (reach, *extent.bounds(date_order))
        for file, reach in reaches.items()
        for extent in survey.found.get(file, ())
    ]
    # The two sides are judged apart: a folder that is dated by loading may hold old rows only.
    skipped = set()
    if measured and all(last <= reach.last * ticks for reach, _, last in measured):
        skipped |= early
    if measured and all(first >= reach.first * ticks for reach, first, _ in measured):
        skipped |= late
    return skipped - survey.found.keys()
