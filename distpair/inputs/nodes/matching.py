"""Match the ids of a node table to the graph's, which may be integers or have side prefixes."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, matches
from distpair.errors import InputError
from distpair.graph.columns import take_or_null
from distpair.graph.ids import NodeIds, without_floats
from distpair.inputs.cleaning.batches import SIDE_PREFIX, SIDES, on_side
from distpair.inputs.cleaning.ids import plain_integers
from distpair.inputs.node_types import is_bipartite


def count_known(ids: pa.Array, known: NodeIds) -> int:
    """Count the distinct ids that are in the graph, on either side if it is bipartite."""
    ids = _texts(ids.drop_null().unique(), known)
    spellings = [ids, *(on_side(ids, side) for side in SIDES if is_bipartite(known))]
    return int(np.any([known.find_all(texts) >= 0 for texts in spellings], axis=0).sum())


def respelled(
    ids: pa.Array, known: NodeIds, side: str | None, place: Callable[[int], str]
) -> pa.Array:
    """Return the ids as strings, spelled as the graph spells them.

    In a bipartite graph, a new node whose side is unknown becomes null. `side` is the prefix of the
    whole table, if that is known, and `place` names a row for an error message.
    """
    texts = _texts(ids, known)
    if is_bipartite(known):
        texts = _with_sides(texts, known, side, place)
    found = take_or_null(known.values, known.find_all(texts))
    return pc.coalesce(found.cast(pa.string()), texts)


def like_known(texts: pa.Array, known: NodeIds) -> pa.Array:
    """Convert the texts to integers if the graph's ids are integers and all of these are too."""
    integers = plain_integers(texts) if pa.types.is_integer(known.values.type) else None
    return texts if integers is None else from_numpy(integers)


def _texts(ids: pa.Array, known: NodeIds) -> pa.Array:
    texts = ids.cast(pa.string())
    if pa.types.is_integer(known.values.type):  # A spreadsheet may write 12 as 12.0.
        return without_floats(pc.replace_substring_regex(texts, r"^(-?\d+)\.0+$", r"\1"))
    return texts


def _with_sides(
    texts: pa.Array, known: NodeIds, side: str | None, place: Callable[[int], str]
) -> pa.Array:
    """Prefix each bare id with `side`, or else with the only side of the graph that has it."""
    is_bare = ~matches(texts, SIDE_PREFIX)
    if side:
        return pc.if_else(from_numpy(is_bare), on_side(texts, side), texts)
    nodes: Array = np.array([known.find_all(on_side(texts, prefix)) for prefix in SIDES])
    for row in np.flatnonzero(is_bare & (nodes >= 0).all(axis=0))[:1]:
        id = texts[row].as_py()
        raise InputError(
            f"{place(row)}: {id!r} is on both sides of the bipartite graph: "
            f"write it as {SIDES[0]}{id} or {SIDES[1]}{id}"
        )
    return pc.if_else(from_numpy(is_bare), take_or_null(known.values, nodes.max(axis=0)), texts)
