"""The names that people know a graph's nodes by. Unlike ids, they may repeat or be missing."""

from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, from_strings, to_numpy
from distpair.errors import InputError
from distpair.graph.ids import NodeIds, spellings

LABEL_COLUMNS = {
    **{name: f"{name}_label" for name in ("u", "v", "node", "hidden")},
    **{name: f"{name}_labels" for name in ("seed", "via_u", "via_v", "via_both")},
}
_MOST_LISTED = 10
_MOST_SUGGESTED = 5
_MOST_FRAGMENTS = 8  # Each costs a pass over the labels.
_SHORTLIST = 300
_LEAST_LIKENESS = 0.65


@dataclass(frozen=True, eq=False)
class Labels:
    """A label, or null, for each of `ids`.

    >>> labels = Labels(NodeIds(pa.array([7, 8, 9])), pa.array(["Basil", None, "Sea salt"]))
    >>> labels.of(9), labels.nodes_called("Basil").tolist(), labels.nearest("salt")
    ('Sea salt', [0], ['Sea salt'])
    """

    ids: NodeIds
    values: pa.Array

    def of(self, id: int | str | None) -> str | None:
        node = None if id is None else node_with_id(self.ids, id)
        label: str | None = None if node is None else self.values[node].as_py()
        return label

    def name(self, id: int | str) -> str:
        """Return a node's label, or its id if it has none."""
        return self.of(id) or str(id)

    def shown(self, id: int | str | None) -> str | None:
        """Return a node's label, followed by its id if another node has the same label."""
        label = self.of(id)
        return f"{label} ({id})" if label in self._shared else label

    @cached_property
    def _shared(self) -> set[str]:
        labels, counts = self.values.drop_null().value_counts().flatten()
        return set(labels.filter(from_numpy(to_numpy(counts) > 1)).to_pylist())

    def id_of(self, name: int | str) -> int | str:
        """Return the id of the node with this label. An id or an unknown name is left as it is."""
        if node_with_id(self.ids, name) is not None or not len(
            nodes := self.nodes_called(str(name))
        ):
            return name
        id: int | str = self.ids.values[only_node(name, nodes, self.ids)].as_py()
        return id

    def beside(self, table: pa.Table) -> pa.Table:
        """Return `table` with a column of labels added for each of its columns of ids."""
        for name, added in LABEL_COLUMNS.items():
            if name in table.column_names and added not in table.column_names:
                table = table.append_column(added, self._of_column(table[name]))
        return table

    def nodes_called(self, label: str) -> Array:
        """Return the nodes with this label, in either Unicode spelling of its accented letters."""
        tests = (pc.equal(self.values, text) for text in from_strings(spellings(label)))
        return to_numpy(pc.indices_nonzero(reduce(pc.or_, tests))).astype(np.int64)

    def nearest(self, text: str) -> list[str]:
        """Return the labels most like `text`, among those that share most of its fragments."""
        known = self.values.drop_null()
        folded, wanted = pc.utf8_lower(known), from_strings([text.lower()])[0].as_py()
        tests = [pc.starts_with(folded, wanted[:1]), pc.ends_with(folded, wanted[-1:])]
        tests += [pc.match_substring(folded, part) for part in (wanted, *_fragments(wanted))]
        excess = np.abs(to_numpy(pc.utf8_length(folded)) - len(wanted))
        merit = sum(map(to_numpy, tests), start=1 / (2 + excess))
        shortlist = np.argpartition(-merit, min(_SHORTLIST, len(merit) - 1))[:_SHORTLIST]
        likeness = {
            label: _likeness(wanted, label.lower())
            for label in known.take(from_numpy(shortlist)).to_pylist()
        }
        alike = [label for label in likeness if likeness[label] >= _LEAST_LIKENESS]
        return sorted(alike, key=lambda label: (-likeness[label], label))[:_MOST_SUGGESTED]

    def _of_column(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_list(column.type):
            lists = column.combine_chunks()
            return pa.ListArray.from_arrays(lists.offsets, self._of_column(lists.values))
        used = pc.is_in(self.ids.values, column.unique())  # Far faster than hashing every id.
        return self.values.filter(used).take(pc.index_in(column, self.ids.values.filter(used)))


def node_with_id(ids: NodeIds, id: int | str) -> int | None:
    with suppress(InputError):
        return ids.find(id)
    return None


def only_node(name: object, nodes: Array, ids: NodeIds) -> int:
    """Return the only node in `nodes`, or raise `InputError` because `name` is ambiguous."""
    if len(nodes) > 1:
        listed = ", ".join(map(repr, ids.take(nodes[:_MOST_LISTED]).to_pylist()))
        more = f" and {len(nodes) - _MOST_LISTED:,} more" * (len(nodes) > _MOST_LISTED)
        raise InputError(f"{name!r} names {len(nodes):,} nodes: {listed}{more}. Give one's id.")
    return int(nodes[0])


def _fragments(text: str) -> list[str]:
    """Return short pieces from all over the text. A typing error leaves most of them intact."""
    size = 2 if len(text) < 8 else 3
    runs = [text[start : start + size] for start in range(len(text) - size + 1)]
    return runs[:: 1 + len(runs) // (_MOST_FRAGMENTS + 1)]


def _likeness(text: str, label: str) -> float:
    """Rate a label from 0 to 1. One that contains the text counts as alike, however long it is."""
    ratio = SequenceMatcher(None, text, label).ratio()
    holds_it = len(text) > 2 and text in label
    return _LEAST_LIKENESS + (1 - _LEAST_LIKENESS) * ratio if holds_it else ratio
