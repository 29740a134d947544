"""Recover the columns of a graph that 0.1.0 or 0.2.0 stored, which only its notes describe."""

import ast
import re
from collections.abc import Sequence

from distpair.graph.table_columns import NO_COLUMNS, Content, TableColumns

_COLUMN = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\d+)"""
_NOTE = re.compile(
    rf"nodes from columns (?P<ends>{_COLUMN} and {_COLUMN})"
    rf"(?:; times from column (?P<time>{_COLUMN}))?"
    rf"(?:; weights from column (?P<weight>{_COLUMN}))?"
    rf"(?:; ignored columns? (?P<ignored>{_COLUMN}(?:, {_COLUMN})*))?"
)


def columns_in_notes(notes: Sequence[str], given: Sequence[object]) -> TableColumns:
    """Parse the first note on columns. `given` has the options that chose the two endpoints.

    A note calls a column by its name, or else by its place from 1.

    >>> columns_in_notes(["a.txt: nodes from columns 1 and 3; ignored column 2"], ()).ends
    (0, 2)
    """
    if not (note := next(filter(None, map(_NOTE.search, notes)), None)):
        return NO_COLUMNS
    ends, times, weights, ignored = (re.findall(_COLUMN, part or "") for part in note.groups())
    labels = [*ends, *times, *weights, *ignored]
    # Unnamed columns, and the columns 0, 1, ... of a data frame, sort into their places.
    is_numbered = all(label.strip("'").isdecimal() for label in labels)
    places = [int(str(place)) - 1 for place in given if str(place).isdecimal()]
    is_placed = len(places) == 2 and max(places) < len(labels)
    if is_numbered:
        labels.sort(key=lambda label: int(label.strip("'")))
    elif is_placed:
        labels = labels[2:]
        for place, end in sorted(zip(places, ends, strict=True)):
            labels.insert(place, end)
    names = ["" if label.isdecimal() else ast.literal_eval(label) for label in labels]
    contents: list[Content] = ["other" if label in times else "unseen" for label in labels]
    return TableColumns(
        tuple(map(labels.index, ends)),
        tuple(contents),
        () if is_numbered else tuple(names),
        labels.index(weights[0]) if weights else None,
        is_in_order=is_numbered or is_placed,
    )
