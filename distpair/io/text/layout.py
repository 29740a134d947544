"""Everything that the start of a text file settles about how to read the rest."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from distpair.errors import InputError
from distpair.graph.arrow import from_strings
from distpair.io.columns import NAME_THEM, Columns, Schema, choose_columns, describe
from distpair.io.files import File
from distpair.io.rows import Origin, Request
from distpair.io.text import header
from distpair.io.text.declarations import Declared, read_declarations
from distpair.io.text.dialect import Dialect
from distpair.io.text.header import Cells
from distpair.io.text.sample import (
    NO_SEPARATOR,
    SPACES,
    Line,
    Sample,
    find_separator,
    is_date,
    is_number,
    split,
    take_sample,
)

_SEPARATED = {",": "commas", ";": "semicolons", "\t": "tabs", SPACES: "spaces"}
# What space-separated files hold that is not a plain cell: the sign of each, and its repair.
_SPACED_REPAIRS = (
    (r"[ \t]\{.*\}\s*$", r"[ \t]+\{.*\}", ""),  # NetworkX's dictionary of attributes.
    (r"^\s*-?\d+\s+-?\d+\s", r"[ \t]+[#%].*", ""),
    (r"\d[-/.]\d+ \d\d?:\d\d", r"(\d[-/.]\d+) (\d\d?:\d\d)", r"\1T\2"),
)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    columns: Columns
    origin: Origin
    shape: tuple[int, int] | None = None
    """A Matrix Market file's height and width."""
    is_named_edges: bool = False
    """Whether one column holds both endpoints, as "A (interacts with) B" in Cytoscape's tables."""


def find_layout(file: File, head: bytes, request: Request) -> Layout:
    options = request.options
    escapes_quotes = re.search(rb'(?m)(^|[,;\t|])"[^"\n]*\\"[^,;\t|\n"]', head[:65536]) is not None
    if escapes_quotes:
        head = head.replace(b'\\"', b'""')
    sample = take_sample(head, comments=options.comments is not False)
    declared = read_declarations(file, sample)
    lines = list(sample.rows)
    skipped: dict[int, str | None] = {}
    if declared.size_line:
        skipped[lines.pop(0).number] = None
    separator = options.separator_character
    if request.known is not None and not any(str(separator) in line.text for line in lines):
        separator = None
    if lines and (told := re.fullmatch(r'(?i)"?sep=([ -~\t])"?\W*', lines[0].text)):
        separator, skipped[lines.pop(0).number] = separator or told[1], "title_rows"
    if not lines:
        origin = _declaring(Origin(file.name), declared)
        columns = Columns(tuple(range(request.ends)))
        return Layout(Dialect(SPACES, skipped=skipped), columns, origin, declared.shape)

    separator = separator or _separator(lines, declared, request)
    repairs = tuple(
        (pattern, replacement)
        for sign, pattern, replacement in _SPACED_REPAIRS
        if separator == SPACES and any(re.search(sign, line.text) for line in lines[:3])
    )
    rows = [split(_repaired(line.text, repairs), separator) or [""] for line in lines]
    start = header.Start(0, False)
    if not declared.size_line:
        start = header.find_start(file.name, lines, rows, request)
    skipped |= {line.number: "title_rows" for line in lines[: start.titles]}
    remarks = _remarks(declared, separator, lines[: start.titles])
    lines, rows = lines[start.titles :], rows[start.titles :]

    names, named_at = None, None
    if not declared.size_line and (options.header is not False or request.known is not None):
        names, named_at = _commented_names(sample, separator, rows, request)
    is_repeatable = False
    if start.has_header and not (names and is_number(rows[0][0])):
        names, named_at, rows = rows[0], lines[0], rows[1:]
        is_repeatable = not header.recurs(names, rows)
    if named_at:
        skipped[named_at.number] = None
    remarks.append(f"line {named_at.number} is a header" if named_at else "no header")

    is_ragged = separator == SPACES and (declared.format == "KONECT" or _by_place(request))
    schema = _schema(file.name, names, rows, request, is_ragged=is_ragged)
    packed = _cytoscape_column(schema, rows, request)
    if packed is not None:
        columns = choose_columns(schema, replace(request, ends=1, options=request.options))
        columns = replace(columns, ends=(packed,))
    else:
        columns = _columns(schema, rows, declared, request, lines[0], separator)
    is_numeric = all(is_number(row[end]) for row in rows for end in columns.ends if row[end:])
    dialect = Dialect(
        separator,
        schema.width,
        least=max(columns.ends) + 1 if is_ragged else schema.width,
        is_ragged=is_ragged,
        comments=True if options.comments is None and is_numeric else options.comments,
        skipped=skipped,
        header=named_at.text.encode() + b"\n" if named_at and is_repeatable else None,
        repairs=repairs,
        escapes_quotes=escapes_quotes,
    )
    origin = _declaring(describe(schema, columns, *remarks), declared)
    return Layout(dialect, columns, origin, declared.shape, packed is not None)


def _declaring(origin: Origin, declared: Declared) -> Origin:
    return replace(
        origin,
        bipartite=declared.bipartite,
        declared_rows=declared.rows,
        must_be_whole=declared.shape is not None,
    )


def _separator(lines: Sequence[Line], declared: Declared, request: Request) -> str:
    if declared.format in ("KONECT", "Matrix Market"):
        return SPACES
    texts = [line.text for line in lines]
    is_id: Callable[[str], bool] = is_number
    if (known := request.known) is not None:
        cells = {cell for one in "\t;,| \x1f" for text in texts for cell in split(text, one)[:2]}
        found = known.find_all(from_strings(list(cells))) >= 0
        is_id = {cell for cell, is_node in zip(cells, found, strict=True) if is_node}.__contains__
        whole = sum(is_id(split(text, NO_SEPARATOR)[0]) for text in texts)
        separator = find_separator(texts, is_id)
        if request.ends == 1 and whole >= sum(is_id(split(text, separator)[0]) for text in texts):
            return NO_SEPARATOR  # One id to a line, which may hold spaces and commas.
    return find_separator(texts, is_id)


def _repaired(text: str, repairs: Sequence[tuple[str, str]]) -> str:
    for pattern, replacement in repairs:
        text = re.sub(pattern, replacement, text)
    return text


def _remarks(declared: Declared, separator: str, titles: Sequence[Line]) -> list[str]:
    remarks = [declared.format] if declared.format else []
    if separator != NO_SEPARATOR and not declared.shape:
        remarks.append(f"separated by {_SEPARATED.get(separator, repr(separator))}")
    if titles:
        more = f" and {len(titles) - 1} more" if titles[1:] else ""
        remarks.append(f"skipped the title row {titles[0].text[:60]!r}{more}")
    return remarks


def _commented_names(
    sample: Sample, separator: str, rows: Sequence[Cells], request: Request
) -> tuple[Cells | None, Line | None]:
    for line in sample.comments[:-4:-1]:
        cells = split(line.text.lstrip("#% \t"), separator)
        if header.names_in_comment(cells, rows, request):
            return cells, line
    return None, None


def _by_place(request: Request) -> bool:
    given = request.options.source_column, request.options.target_column
    return request.known is None and all(str(one).isdecimal() for one in given)


def _schema(
    name: str, names: Cells | None, rows: Sequence[Cells], request: Request, *, is_ragged: bool
) -> Schema:
    width = max(map(len, rows)) if is_ragged and rows else header.usual_width(rows or [names or ""])
    if names:
        is_counted = all(row[0] == str(at) for at, row in enumerate(rows, 1))
        if len(names) == width - 1 > 1 and is_counted and rows[0][-1]:
            names = ["", *names]  # R's row numbers.
        width = len(names)
    # Empty cells at the end of every row are no column.
    while width > request.ends and not any(
        row[width - 1 :][:1] > [""] for row in [*rows, names] if row
    ):
        width -= 1
    columns = [[row[at] for row in rows if row[at:] and row[at]] for at in range(width)]
    return Schema(
        name,
        width,
        names and names[:width],
        dates=[at for at, cells in enumerate(columns) if cells and all(map(is_date, cells))],
        unix_times=[at for at, cells in enumerate(columns) if cells and all(map(_is_unix, cells))],
    )


def _is_unix(cell: str) -> bool:
    """Seconds, or their thousandths and so on, between 1973 and 2065."""
    return is_number(cell) and any(1e8 <= float(cell) / 1000**power < 3e9 for power in range(4))


def _cytoscape_column(schema: Schema, rows: Sequence[Cells], request: Request) -> int | None:
    names = list(schema.names or ())
    if request.ends == 1 or request.options.source_column is not None:
        return None
    for name in ("shared name", "name"):
        if name in names and {"interaction", "shared interaction"} & set(names):
            at = names.index(name)
            if all(re.fullmatch(r".+ \(.*\) .+", row[at]) for row in rows[:5] if row[at:]):
                return at
    return None


def _columns(
    schema: Schema,
    rows: Sequence[Cells],
    declared: Declared,
    request: Request,
    first: Line,
    separator: str,
) -> Columns:
    options = request.options
    if schema.width < request.ends:
        raise InputError(
            f"{schema.name}, line {first.number}: {first.text[:60]!r} is one column, but each row "
            "needs two node ids: if they are separated by something unusual, give --separator"
        )
    if options.source_column is None and request.known is None and not declared.format:
        _refuse_other_tables(schema, rows)
    if declared.format in ("KONECT", "Matrix Market") and options.time_column is None:
        # Their third column is a weight, and KONECT's fourth is a time.
        has_time = declared.format == "KONECT" and schema.width > 3
        if has_time and request.times != "ignore":
            request = replace(request, options=options.replace(time_column=4))
        elif not has_time and request.times == "required":
            schema = replace(schema, width=2)
    return choose_columns(schema, request)


def _refuse_other_tables(schema: Schema, rows: Sequence[Cells]) -> None:
    """Tables whose first two columns would be read as edges without complaint, and wrongly."""
    cells = {cell for row in rows for cell in row[1:]}
    if 3 < schema.width <= len(rows) + 1 or schema.width > len(rows) > 50:  # noqa: SIM102
        if cells <= {"0", "1", "0.0", "1.0", f"{0:.18e}", f"{1:.18e}"}:
            raise InputError(
                f"{schema.name} looks like an adjacency matrix: give an edge to a row, "
                f"or if that is what it holds, {NAME_THEM}"
            )
    if not schema.names and schema.width > 2 and len(rows) > 2:
        first, second, third = ({row[at] for row in rows if row[at:]} for at in range(3))
        is_predicate = not (second & (first | third)) and not any(map(is_number, second))
        if is_predicate and len(second) < len(third) and first & third and len(first) > 1:
            raise InputError(
                f"{schema.name} looks like rows of subject, relation and object, "
                f"whose endpoints are columns 1 and 3: {NAME_THEM}"
            )
