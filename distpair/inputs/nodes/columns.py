"""Which columns of a node table hold the ids, the labels and the types."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.graph.node_table import NodeTable
from distpair.inputs import names as usual
from distpair.inputs.columns import Schema, find_column
from distpair.inputs.nodes.matching import count_known
from distpair.inputs.nodes.values import as_attribute, as_text
from distpair.inputs.rows import Places
from distpair.options.inputs import InputOptions

_NAME_IT = "name it with --node-id-column"


@dataclass(frozen=True)
class NodeColumns:
    """All the columns of one table, as they were read."""

    schema: Schema
    values: Sequence[pa.Array]
    places: Places

    def choose_id(self, options: InputOptions, known: NodeIds) -> int:
        """By its name if that is plain, and otherwise by the graph's ids that it holds."""
        schema = self.schema
        if options.node_id_column is not None:
            return find_column(schema, options.node_id_column)
        if not schema.is_named:
            return 0
        names, columns = schema.names or (), range(schema.width)
        plain = [at for at in columns if usual.is_node_key(names[at])]
        likely = [at for at in columns if at in plain or usual.is_node(names[at])]
        found = {at: count_known(self._text(at), known) for at in (likely if plain else columns)}
        if plain:
            column, rival = max(plain, key=found.__getitem__), max(found, key=found.__getitem__)
            if found[rival] > 2 * found[column]:
                raise InputError(
                    f"{schema.name}: column {schema.label(column)} holds {found[column]:,} of the "
                    f"graph's ids, and {schema.label(rival)} holds {found[rival]:,}: "
                    f"whichever is the id, {_NAME_IT}"
                )
            return column
        most = max(found.values())
        fitting = [at for at in columns if 2 * found[at] > most]
        fitting = [at for at in fitting if at in likely] or fitting
        is_one = fitting and all(self._are_equal(fitting[0], at) for at in fitting[1:])
        if not is_one and schema.width > 1:
            raise InputError(
                f"{schema.name}: cannot tell which of its columns ({schema.labels()}) "
                f"holds the ids that the edges use: {_NAME_IT}"
            )
        return next(iter(fitting), 0)

    def table(self, id: int, options: InputOptions) -> tuple[NodeTable, list[str]]:
        """What the other columns say of each row, and clauses that tell how they were taken."""
        schema = self.schema
        names = list(schema.names or [""] * schema.width)
        label, kind = (
            None if one is None else find_column(schema, one)
            for one in (options.node_label_column, options.node_type_column)
        )
        free = [
            at
            for at, values in enumerate(self.values)
            if at not in (id, label, kind) and values.null_count < len(values)
        ]
        if kind is None:
            kind = next(iter(usual.type_columns({at: names[at] for at in free})), None)
        if label is None:
            named = usual.label_columns({at: names[at] for at in free if at != kind})
            # Labels that repeat the ids say nothing, and one "label" may be a class.
            copies = [at for at in named if self._are_equal(at, id)]
            free = [at for at in free if at not in copies]
            label = max((at for at in named if at in free), key=self._variety, default=None)

        if label is not None and 0 in free and self._are_equal(0, label):
            free.remove(0)  # A graph's nodes were named by their labels, and these ids are others.

        attributes: dict[str, pa.Array] = {}
        for at in free:
            if at in (label, kind) or (schema.is_named and usual.is_row_number(names[at])):
                continue
            values = as_attribute(self.values[at], self.places)
            if values.null_count < len(values):
                name = names[at] or f"column {at + 1}"
                attributes[f"{name} ({at + 1})" if name in attributes else name] = values

        roles = {"labels": label, "types": kind}
        clauses = [f"{role} from {self.title(at)}" for role, at in roles.items() if at is not None]
        for noun, is_text in (("numeric", False), ("text", True)):
            own = [key for key, one in attributes.items() if (one.type == pa.string()) == is_text]
            if own:
                shown = Schema(schema.name, len(own), own).labels()
                clauses.append(f"{noun} attribute{'s' * (len(own) > 1)} {shown}")
        labels, types = (None if at is None else self._text(at) for at in roles.values())
        return NodeTable(labels, types, attributes), clauses

    def title(self, column: int) -> str:
        return f"column {self.schema.label(column)}"

    def _text(self, column: int) -> pa.Array:
        return as_text(self.values[column], self.places)

    def _are_equal(self, column: int, other: int) -> bool:
        return bool(self._text(column).equals(self._text(other)))

    def _variety(self, column: int) -> int:
        count: int = pc.count_distinct(self._text(column)).as_py()
        return count
