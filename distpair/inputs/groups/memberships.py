"""Turn a batch of a log's rows, in any layout, into memberships: pairs of a group and a member."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, from_strings, matches, positions, to_numpy
from distpair.errors import InputError
from distpair.graph.ids import unite
from distpair.inputs.cleaning.ids import Column, read_ids
from distpair.inputs.rows import LogLayout, Places, Rows
from distpair.inputs.sources.tables import as_lists

YES = frozenset({"1", "1.0", f"{1:.18e}", "true", "t", "yes", "y", "x"})
NO = frozenset({"0", "0.0", f"{0:.18e}", "false", "f", "no", "n", ""})
"""The ways to write the cells of an incidence table, in lower case."""

MEMBER_SEPARATORS = (";", "|", ",")
"""What usually stands between the members in one cell. The last may also stand within a name."""

# A list as Python, NumPy or JSON prints it. Both Python and Arrow run these patterns.
_ITEM = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?\d+"""
PRINTED_LIST = rf"^\s*[\[{{]\s*(?:(?:{_ITEM})(?:[,\s]+(?:{_ITEM}))*)?\s*[\]}}]\s*$"


class Memberships(NamedTuple):
    """One entry for each time that a member is listed. No group or member is missing."""

    groups: Column
    """Each entry's group: its id, or its row in the batch if groups have no ids."""
    members: Column
    rows: Array
    """The row of the batch in which each entry stands."""
    places: Places


def is_bit(cell: str) -> bool:
    return cell.lower() in YES or cell.lower() in NO


def read_memberships(rows: Rows) -> Memberships:
    layout, count = rows.origin.layout, len(rows.ends[0])
    assert layout is not None
    cells = rows.ends[layout.has_keys :]
    if layout.names is not None:
        at, members = _marked(cells, layout.names, rows.places)
    elif len(cells) > 1:
        at, members = _padded(cells, rows.places)
    else:
        at, members = _listed(cells[0], layout, rows.places)
    if layout.has_keys:
        keys = read_keys(rows.ends[0], rows.places)
        _require_whole_rows(keys, at, members, layout, rows)
    else:
        keys = Column(from_numpy(np.arange(count)), np.arange(count, dtype=np.int32))
    if members.codes.min(initial=0) < 0:
        kept = members.codes >= 0
        at, members = at[kept], replace(members, codes=members.codes[kept])
    groups = replace(keys, codes=keys.codes[at])
    if layout.kind == "incidence by member":
        groups, members = members, groups
    return Memberships(groups, members, at, rows.places.only(at))


def read_keys(values: pa.Array, places: Places) -> Column:
    """Parse the groups' ids. A date may be one, as when a group is all who met on a day."""
    if pa.types.is_temporal(values.type):
        values = values.cast(pa.string())
    return read_ids(values, places)


def _require_whole_rows(
    keys: Column, at: Array, members: Column, layout: LogLayout, rows: Rows
) -> None:
    """Refuse a member without its group and, where a row is one member, a group without it."""
    has_key, has_member = keys.codes[at] >= 0, members.codes >= 0
    is_damaged = has_member & ~has_key
    if layout.kind == "member" and not pa.types.is_nested(rows.ends[1].type):
        is_damaged |= has_key & ~has_member & (layout.separator is None)
    for entry in np.flatnonzero(is_damaged)[:1]:
        found, missing = "member", "group"
        if has_key[entry] or layout.kind == "incidence by member":
            found, missing = missing, found
        column, code = (keys, keys.codes[at]) if has_key[entry] else (members, members.codes)
        raise InputError(
            f"{rows.places.of(at[entry])}: it has the {found} "
            f"{column.values[code[entry]].as_py()!r}, but its {missing} is missing: "
            "complete or remove the row"
        )


def _listed(cells: pa.Array, layout: LogLayout, places: Places) -> tuple[Array, Column]:
    """Read cells that each hold one member, a list of them, or members with a separator."""
    at, is_text = np.arange(len(cells)), cells.type in (pa.binary(), pa.string())
    if is_text:
        cells = _split(cells, layout.separator)
    if pa.types.is_large_list(cells.type):
        at = np.repeat(at, np.maximum(positions(pc.list_value_length(cells)), 0))
        cells = cells.flatten()
    return at, read_ids(cells, places.only(at))


def _split(cells: pa.Array, separator: str | None) -> pa.Array:
    """Split text into lists, or return it as it is if each cell is one member."""
    texts = cells.cast(pa.binary())
    if not _may_be_printed_lists(texts) or not matches(texts.drop_null(), PRINTED_LIST).any():
        if separator is None:
            return cells
        return pc.split_pattern(texts, separator.encode()).cast(pa.large_list(pa.binary()))
    decoded = ((cell or b"").decode(errors="backslashreplace") for cell in texts.to_pylist())
    lists = [items_of(cell, separator) for cell in decoded]
    flat = from_strings([item for items in lists for item in items]).view(pa.binary())
    return as_lists(flat, np.array(list(map(len, lists)), np.int64))


def _may_be_printed_lists(texts: pa.Array) -> bool:
    content = texts.buffers()[2]
    text = b"" if content is None else content.to_pybytes()
    return b"[" in text or b"{" in text


def items_of(text: str, separator: str | None) -> list[str]:
    """Return the members in one cell, which may hold a printed list."""
    if not re.match(PRINTED_LIST, text):
        return text.split(separator) if separator else [text]
    return [_unquoted(item) if item[0] in "'\"" else item for item in re.findall(_ITEM, text)]


def _unquoted(literal: str) -> str:
    """Undo the quotes and escapes of Python or JSON, which writes an emoji as two escapes."""
    escaped = literal[1:-1].replace("\\/", "/").encode("latin-1", "backslashreplace")
    text = escaped.decode("unicode_escape", "replace")
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _padded(cells: Sequence[pa.Array], places: Places) -> tuple[Array, Column]:
    """Read columns that each hold one member of the row's group, or nothing."""
    columns = [read_ids(column, places) for column in cells]
    ids, ranks = unite([column.values for column in columns])
    at = [np.flatnonzero(column.codes >= 0) for column in columns]
    codes = [rank[col.codes[rows]] for rank, col, rows in zip(ranks, columns, at, strict=True)]
    return np.concatenate(at), Column(ids, np.concatenate(codes))


def _marked(
    cells: Sequence[pa.Array], names: Sequence[str], places: Places
) -> tuple[Array, Column]:
    """Read columns of 0 and 1. A 1 puts the column's node in the row's group."""
    at = [np.flatnonzero(_bits(*column, places)) for column in zip(cells, names, strict=True)]
    nodes = read_ids(from_strings(names).view(pa.binary()), Places(places.name, "column"))
    codes = np.repeat(nodes.codes, list(map(len, at)))
    return np.concatenate(at), replace(nodes, codes=codes, is_untyped_text=False)


def _bits(values: pa.Array, name: str, places: Places) -> Array:
    """Parse one column of an incidence table. A missing value is 0."""
    if values.null_count == len(values) or pa.types.is_nested(values.type):
        texts, codes = ["a list"], np.where(to_numpy(values.is_null()), -1, 0)
    else:
        encoded = values.dictionary_encode()
        texts, codes = list(map(_text, encoded.dictionary.to_pylist())), positions(encoded.indices)
    is_valid = np.array([*map(is_bit, texts), True])
    for row in np.flatnonzero(~is_valid[codes])[:1]:
        raise InputError(
            f"{places.of(row)}: the column {name!r} holds {texts[codes[row]][:60]!r}, where an "
            "incidence table has 0 or 1: write counts as 1, name a column of ids or times with "
            "--group-column or --time-column, and remove any other"
        )
    is_set: Array = np.array([text.lower() in YES for text in texts] + [False])[codes]
    return is_set


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value != value else str(value).strip()
