"""Join each endpoint's id to its type, which a column of the table or its header gives."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import from_numpy, from_strings, to_numpy
from distpair.errors import InputError
from distpair.graph.ids import rank_ids
from distpair.inputs.cleaning.ids import Column, Ends, decode
from distpair.inputs.rows import Rows

MARK = "\x1f"
"""Joins a type to an id that is only to be checked. Unlike a colon, it occurs in neither."""


def with_typed_ids(rows: Rows, ends: Ends) -> Ends:
    """Return the endpoints with ids such as gene:7."""
    if not len(ends.columns[0].codes):
        return ends
    if not (types := _types(rows, ends)):
        raise InputError(
            f"{rows.origin.name} does not give its endpoints' types, as source_type and "
            "target_type or Neo4j's id spaces do: leave --typed-ids out"
        )
    for row in np.flatnonzero((types[0].codes < 0) | (types[1].codes < 0))[:1]:
        raise InputError(f"{ends.places.of(row)}: a node has no type, which --typed-ids needs")
    columns = [_joined(*pair, ":") for pair in zip(types, ends.columns, strict=True)]
    return Ends(columns, ends.places, ends.kept)


def marked_ids(rows: Rows, ends: Ends) -> list[pa.Array]:
    """Return each column's distinct ids with their types, or nothing if there are no types."""
    types = _types(rows, ends) if len(ends.columns[0].codes) else []
    return [_joined(*pair, MARK).values for pair in zip(types, ends.columns, strict=False)]


def _types(rows: Rows, ends: Ends) -> list[Column]:
    if spaces := rows.origin.id_spaces:
        codes = np.zeros(len(ends.columns[0].codes), np.int32)
        return [Column(from_strings([space]), codes) for space in spaces]
    if any(pa.types.is_nested(values.type) for values in rows.types):
        return []  # A list of labels does not say which of them the id is unique within.
    texts = (
        values if pa.types.is_binary(values.type) else values.cast(pa.string())
        for values in rows.types
    )
    return [decode(ends.beside(values), ends.places) for values in texts]


def _joined(types: Column, ids: Column, joint: str) -> Column:
    """Join the ids to their types. The rows without a type are left out."""
    values, codes = ids.values, ids.codes
    names = types.values.cast(pa.string())
    if len(names) == 1 and types.codes.min() == 0:
        names = names[0]
    else:
        keys = (types.codes.astype(np.int64) * len(values) + codes)[types.codes >= 0]
        distinct, codes = rank_ids(from_numpy(keys))
        of_types, of_ids = np.divmod(to_numpy(distinct), len(values))
        names, values = names.take(from_numpy(of_types)), values.take(from_numpy(of_ids))
    return Column(
        pc.binary_join_element_wise(names, values.cast(pa.string()), from_strings([joint])[0]),
        codes,
    )
