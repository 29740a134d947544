"""The separator and the header of a node table, whose cells are free text more often than ids."""

import re
from collections.abc import Sequence

from distpair.inputs import names as usual
from distpair.inputs.evidence import Cells, is_number
from distpair.inputs.rows import ReadRequest
from distpair.inputs.text.header import MAX_TITLES, Top, differs, usual_width, with_commented_header
from distpair.inputs.text.sample import (
    NO_SEPARATOR,
    SEPARATORS,
    TWO_COLONS,
    Sample,
    known_ids,
    split,
)


def find_separator(lines: Sequence[str], request: ReadRequest) -> str:
    """The one that shows a header; or else the graph's ids; or else makes most rows alike."""

    def merit(separator: str) -> tuple[bool, bool, int]:
        rows = [split(line, separator) for line in lines]
        width = usual_width(rows)
        alike = [row for row in rows if len(row) == width]
        ids = known_ids({cell for row in alike for cell in row}, request)
        # A word of a label may happen to be an id, but that of every other label hardly is.
        has_ids = 2 * sum(not ids.isdisjoint(row) for row in alike) >= len(rows)
        plain = [row for row in alike[:2] if not re.search("[,;\t|]", "".join(row))]
        is_headed = width > 1 and any(_is_header(row, request) for row in plain)
        return is_headed, has_ids, len(alike) * (width > 1)

    if lines and all(re.match(r"\d+::[^\t]*$", line) for line in lines):  # MovieLens's.
        return TWO_COLONS
    given = request.options.separator_character
    present = [one for one in (given, *SEPARATORS) if one and any(one in line for line in lines)]
    return max([NO_SEPARATOR, *present], key=merit) if lines else NO_SEPARATOR


def find_top(sample: Sample, rows: Sequence[Cells], separator: str, request: ReadRequest) -> Top:
    """Nothing from the first row that starts with a node on is a title or a header."""
    width, ids = usual_width(rows), known_ids({row[0] for row in rows}, request)
    reach = next((at for at, row in enumerate(rows) if row[0] in ids), len(rows))
    above = range(min(reach, MAX_TITLES))
    full = [at for at in above if sum(map(bool, rows[at])) >= max(min(width, 2), width - 1)]
    line = next((at for at in full if _is_header(rows[at], request)), None)
    start = next(iter(full), reach if ids and reach < MAX_TITLES else 0)
    if line is None and full and _is_unusual_header(rows[start], rows[start + 1 :]):
        line = start
    if line is not None:
        return Top(sample.rows[:line], sample.rows[line], rows[line], rows[line + 1 :])
    top = Top(sample.rows[:start], None, None, rows[start:])
    return with_commented_header(top, sample, separator, request)


def _is_header(row: Cells, request: ReadRequest) -> bool:
    options = request.options
    given = options.node_id_column, options.node_label_column, options.node_type_column
    wanted = [usual.words(one) for one in given if isinstance(one, str) and not one.isdecimal()]
    is_named = any(usual.is_node_key(cell) or usual.words(cell) in wanted for cell in row)
    return is_named or all(map(usual.is_vocabulary, row[:2]))


def _is_unusual_header(row: Cells, below: Sequence[Cells]) -> bool:
    """Or else a node without edges, which has a number, or a value that comes again."""
    if len(row) == 1 or differs(row, below):
        return differs(row, below)
    recurs = any(a == b != "" for other in below for a, b in zip(row, other, strict=False))
    return not recurs and not any(map(is_number, row))
