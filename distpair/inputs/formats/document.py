"""The model that the readers of graph files fill in: nodes, edges, attributes and labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.arrays import from_numpy, from_strings
from distpair.errors import InputError
from distpair.inputs.cleaning.numbers import with_fixed_syntax
from distpair.inputs.formats.content import require_decoded
from distpair.inputs.rows import Places, ReadRequest, Rows, count_directions
from distpair.inputs.sources.graphs import GraphNodes, graph_rows, node_attributes
from distpair.inputs.unused import may_be_watched

Key = str | int
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_SERIAL = re.compile(r"(?:n\d+::)*n?(\d{1,10})(?:\.0)?")  # Gephi's 0.0; igraph's and yEd's n0


@dataclass
class Document:
    """A graph as a file describes it. Edges refer to nodes by key."""

    name: str
    request: ReadRequest
    remarks: list[str]
    """The format's name, followed by notes for the user on how the file was read."""
    labels: dict[Key, Key | None] = field(default_factory=dict)
    described: dict[Key, dict[str, Any]] = field(default_factory=dict)
    """Each node's attributes."""
    node_defaults: dict[str, Any] = field(default_factory=dict)
    sources: list[Key] = field(default_factory=list)
    targets: list[Key] = field(default_factory=list)
    attributes: dict[str, dict[int, Any]] = field(default_factory=dict)
    """The values of each attribute, by edge. They are kept only if they may be read."""
    edge_defaults: dict[str, Any] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    """The line number of each edge. It is empty for formats in which lines mean nothing."""
    dropped: Counter[str] = field(default_factory=Counter)
    directed_edges: int = 0

    def describe_node(self, key: Key, attributes: Mapping[str, Any]) -> None:
        self.described.setdefault(key, {}).update(attributes)

    def declare_edge_default(self, name: str, value: str) -> None:
        """Give an attribute to every edge that does not have a value of its own."""
        if value:
            self.edge_defaults[name] = value
            self.attributes.setdefault(name, {})

    def add_edge(
        self, source: Key, target: Key, attributes: Mapping[str, Any], line: int | None = None
    ) -> None:
        if line is not None:
            self.lines.append(line)
        self.sources.append(source)
        self.targets.append(target)
        for name, value in attributes.items():
            self.describe_last_edge(name, value)

    def describe_last_edge(self, name: str, value: Any) -> None:
        values = self.attributes.setdefault(name, {})
        weight_column = self.request.options.weight_column
        if self.request.times != "ignore" or weight_column is not None or may_be_watched(name):
            first = values.setdefault(len(self.sources) - 1, value)
            if first is not value and first != value and name.lower() == str(weight_column).lower():
                raise InputError(
                    f"{self.name}, line {self.lines[-1]}: this edge has several values of "
                    f"{name!r}, such as {first} and {value}: export one weight for each edge"
                )

    def rows(self, *, keys_are_names: bool, is_typed: bool = False) -> list[Rows]:
        """Convert the document to batches of rows.

        Labels become the node ids if every node has a different one, unless `keys_are_names` and
        the keys are more than serial numbers. Unless `is_typed`, ids that are all written as
        integers become integers.
        """
        remarks, declared = list(self.remarks), len(self.labels)
        places = {key: place for place, key in enumerate(self.labels)}
        ends = [
            np.array([places.setdefault(key, len(places)) for key in keys], np.int64)
            for keys in (self.sources, self.targets)
        ]
        keys = list(places)
        if 0 < declared < len(keys):
            remarks.append(
                f"edges add nodes that it does not declare, such as {keys[declared]!r} "
                f"({len(keys) - declared:,} in all)"
            )
        names, naming = self._names(keys, keys_are_names)
        if self.request.options.bipartite and len(both := np.intersect1d(ends[0], ends[1])):
            raise InputError(
                f"{self.name} gives each node one id, and {names[both[0]]!r} starts one edge and "
                "ends another, so --bipartite would split it: leave --bipartite out"
            )
        if self.request.options.bipartite and (
            alone := len(keys) - len(np.union1d(ends[0], ends[1]))
        ):
            remarks.append(f"left out {alone:,} nodes without edges, as their side is unknown")
        ids = id_array(self.name, names, is_typed=is_typed)
        batches = graph_rows(
            self.name,
            GraphNodes(ids, self._node_attributes(keys, names, is_typed)),
            [ids.take(from_numpy(end)) for end in ends],
            list(self.attributes),
            self._values,
            self.request,
            [*remarks, naming],
        )
        first, *others = (with_fixed_syntax(self._by_line(rows), self.request) for rows in batches)
        first = replace(first, dropped=self.dropped)
        if self.directed_edges:
            first = count_directions(first, self.request, self.directed_edges)
        return [first, *(replace(rows, origin=first.origin) for rows in others)]

    def _values(self, name: str) -> list[Any]:
        values, default = self.attributes[name], self.edge_defaults.get(name)
        return [values.get(edge, default) for edge in range(len(self.sources))]

    def _by_line(self, rows: Rows) -> Rows:
        """Make messages about the batch refer to line numbers instead of edge numbers."""
        if not (self.lines and rows.ends):
            return rows
        lines = np.array(self.lines[rows.places.first - 1 :][: len(rows.ends[0])])
        return replace(rows, places=Places(self.name, "line", 0, lines))

    def _node_attributes(
        self, keys: list[Key], names: Sequence[Key], is_typed: bool
    ) -> dict[str, pa.Array]:
        records = [self.node_defaults | self.described.get(key, {}) for key in keys]
        # An attribute named "id" need not be the key: igraph keeps there the ids that it read.
        has_own_ids = any(
            record.get("id", key) not in (key, None) and str(record["id"]) != str(key)
            for key, record in zip(keys, records, strict=True)
        )
        for key, record in zip(keys, records, strict=True):
            if not has_own_ids:
                record.pop("id", None)
            if (label := self.labels.get(key)) is not None and label not in record.values():
                record["label"] = label
            # Keep the keys that labels replaced: another file's edges, or the user, may refer to
            # them.
            if names is not keys and (self.request.is_node_table or self._has_id_column):
                record["key" if has_own_ids else "id"] = key
        return node_attributes(self.name, records, self.request, is_typed=is_typed)

    @property
    def _has_id_column(self) -> bool:
        return self.request.options.node_id_column is not None

    def _names(self, keys: list[Key], keys_are_names: bool) -> tuple[Sequence[Key], str]:
        """Choose between keys and labels as the node ids. Return them, and a note on the choice."""
        labels = [self.labels.get(key) for key in keys]
        given = [
            label.strip() if isinstance(label, str) else label
            for label in labels
            if label not in (None, "")
        ]
        if not given or list(map(str, given)) == list(map(str, keys)):
            return keys, "nodes named by their ids"
        if keys_are_names and not _are_serial(keys):
            return keys, "nodes named by their ids, not their labels"
        if len(given) < len(keys) or "" in given:
            return keys, "nodes named by their ids, as some have no label"
        spellings = Counter(unicodedata.normalize("NFC", str(label)) for label in given)
        if len(spellings) < len(keys):
            shared = spellings.most_common(1)[0][0][:60]
            return keys, f"nodes named by their ids, as several have the label {shared!r}"
        return given, "nodes named by their labels"


def id_array(name: str, ids: Sequence[Key], *, is_typed: bool) -> pa.Array:
    """Return the ids as int64 if they all fit that type, and otherwise as strings."""
    texts = list(map(str, ids))
    require_decoded(name, texts)
    if "" in texts:
        raise InputError(f"{name} has a node whose id is empty: give it one")
    are_numbers = not is_typed or not any(isinstance(key, str) for key in ids)
    if are_numbers and all(map(_INTEGER.fullmatch, texts)):
        numbers = list(map(int, texts))
        if -(2**63) <= min(numbers, default=0) <= max(numbers, default=0) < 2**63:
            return from_numpy(np.array(numbers, np.int64))
    return from_strings(texts)


def _are_serial(keys: Sequence[Key]) -> bool:
    """Return whether the keys are only serial numbers, made up by the program that wrote them."""
    found = [_SERIAL.fullmatch(str(key)) for key in keys]
    return all(match and (match[0][0] == "n" or int(match[1]) <= len(keys)) for match in found)
