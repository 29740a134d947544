"""Find the table in a JSON object, in any of the orientations that pandas' `to_json` writes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from distpair.inputs import names as usual
from distpair.inputs.groups.objects import names_columns
from distpair.inputs.rows import ReadRequest
from distpair.inputs.sources.tables import UNNAMED_INDEX


@dataclass(frozen=True)
class Frame:
    """A table's rows, the names of its columns, and the labels of its rows if it has any."""

    columns: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    index: Sequence[Any] | None = None

    def with_labels(self) -> list[Sequence[Any]]:
        """Return the cells as they would stand in a CSV file."""
        if self.index is None:
            return [self.columns, *self.rows]
        labelled = ([label, *row] for label, row in zip(self.index, self.rows, strict=True))
        return [["", *self.columns], *labelled]

    def records(self, request: ReadRequest) -> list[dict[str, Any]]:
        """Return an object for each row. The labels are kept if they may be ids."""
        names, rows, index = list(map(str, self.columns)), self.rows, self.index or [None]
        if all(isinstance(label, list) for label in index):  # A MultiIndex, whose names are lost.
            names = [*(f"level_{level}" for level in range(len(index[0]))), *names]
            rows = [[*label, *row] for label, row in zip(index, rows, strict=True)]
        elif self.index and request.is_node_table and not any(map(usual.is_node_key, names)):
            names, rows = [UNNAMED_INDEX, *names], self.with_labels()[1:]
        return [dict(zip(names, row, strict=False)) for row in rows]


def find_frame(value: Mapping[str, Any], request: ReadRequest) -> Frame | None:
    """Return the table that the object holds, or None if nothing shows that it holds one."""
    data, parts = value.get("data"), list(value.values())
    if isinstance(data, list) and isinstance(value.get("schema"), dict) and _all_are(dict, data):
        return _from_table(value["schema"], data)
    if isinstance(data, list) and isinstance(value.get("columns"), list) and _all_are(list, data):
        return _from_split(value["columns"], data, value.get("index"))
    if parts and _all_are(list, parts) and all(len(part) == len(parts[0]) for part in parts):
        is_table = _are_asked_for(value, request) or _are_usual(value, request)
        return Frame(list(value), list(zip(*parts, strict=True))) if is_table else None
    if parts and _all_are(dict, parts) and all(part.keys() == parts[0].keys() for part in parts):
        return _from_nested(value, list(parts[0]), request)
    return None


def _all_are(kind: type, values: Sequence[Any]) -> bool:
    return all(isinstance(value, kind) for value in values)


def _from_table(schema: Mapping[str, Any], data: Sequence[Any]) -> Frame:
    names = list(dict.fromkeys(name for row in data for name in row))
    index = None
    if schema.get("primaryKey") == ["index"] and "index" in names:  # The index had no name.
        names.remove("index")
        index = [row.get("index") for row in data]
    return Frame(names, [[row.get(name) for name in names] for row in data], index)


def _from_split(columns: Sequence[Any], data: Sequence[Any], index: Any) -> Frame | None:
    is_sound = len(set(map(str, columns))) == len(columns) and {len(columns)} >= {*map(len, data)}
    has_index = isinstance(index, list) and len(index) == len(data)
    return Frame(columns, data, index if has_index else None) if is_sound else None


def _from_nested(value: Mapping[str, Any], inner: list[str], request: ReadRequest) -> Frame | None:
    """Read objects within an object. Either the outer keys or the inner ones name the columns."""
    outer = list(value)
    if usual.find_pair(dict(enumerate(outer))) and not _are_numbers(outer) and "id" in inner:
        return None  # This is one row, whose endpoints are objects.

    def signs(keys: list[str]) -> tuple[bool, bool, float]:
        usual_share = sum(map(usual.is_vocabulary, keys[:100])) / max(len(keys[:100]), 1)
        are_words = not _are_numbers(keys)
        return are_words and _are_asked_for(keys, request), are_words, usual_share

    by_outer, by_inner = signs(outer), signs(inner)
    if by_outer == by_inner == (False, True, 0) and set(outer) != set(inner):
        return None  # The keys may be two kinds of node.
    if (by_outer, -len(outer)) >= (by_inner, -len(inner)):
        return Frame(outer, [[value[name][label] for name in outer] for label in inner], inner)
    return Frame(inner, [[value[label][name] for name in inner] for label in outer], outer)


def _are_numbers(keys: Collection[str]) -> bool:
    return all(map(str.isdecimal, keys))


def _are_asked_for(keys: Collection[str], request: ReadRequest) -> bool:
    options = request.options
    given = options.source_column, options.member_column, options.node_id_column
    return any(name in keys for name in given if isinstance(name, str))


def _are_usual(value: Mapping[str, Any], request: ReadRequest) -> bool:
    """Return whether the keys of some lists are usual names of columns."""
    if request.is_node_table:
        return any(map(usual.is_node_key, value))
    are_nodes = sum(map(usual.is_node, value)) > 1
    is_pair = usual.find_pair(dict(enumerate(value))) is not None
    return is_pair or are_nodes or names_columns(value, request)
