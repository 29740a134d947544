"""Find nodes by their ids and by their types. A bipartite graph's sides are types too."""

from difflib import get_close_matches
from typing import NamedTuple, Protocol, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, from_strings, to_numpy
from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.graph.node_table import NodeTable
from distpair.graph.seed_filter import SeedFilter
from distpair.inputs.cleaning.batches import SIDES, on_side
from distpair.options.base import require
from distpair.options.node_types import WantedTypes

SIDE_OF_TYPE = {side.rstrip(":"): side for side in SIDES}
_TYPES_LISTED = 20


class TypedGraph(Protocol):
    @property
    def ids(self) -> NodeIds: ...

    @property
    def node_table(self) -> NodeTable | None: ...


class TypedNodes(NamedTuple):
    """The nodes that may be seeds and targets. A field is None if any node will do."""

    wanted: WantedTypes = WantedTypes()
    seeds: SeedFilter | None = None
    targets: Array | None = None  # This is a mask over all the nodes.

    @classmethod
    def of(cls, graph: TypedGraph, wanted: WantedTypes) -> Self:
        masks = [_mask(graph, name) for name in wanted.seed_types]
        targets = None if wanted.target_type is None else _mask(graph, wanted.target_type)
        return cls(wanted, SeedFilter(np.array(masks)) if masks else None, targets)

    def among_targets(self, listed: Array | None) -> Array | None:
        """Return the nodes of the target type, among those `listed` if there is a list."""
        if self.targets is None:
            return listed
        if listed is None:
            return np.flatnonzero(self.targets).astype(np.uint32)
        kept: Array = listed[self.targets[listed]]
        require(len(kept) > 0, f"none of the targets is of the type {self.wanted.target_type!r}.")
        return kept


def is_bipartite(ids: NodeIds) -> bool:
    if not len(ids):
        return False
    ends = str(ids.values[0].as_py()), str(ids.values[-1].as_py())
    return all(map(str.startswith, ends, SIDES))


def find_nodes(values: pa.Array, side: str | None, ids: NodeIds) -> Array:
    """Return the node of each id in a list, or -1 if the graph lacks it."""
    if pa.types.is_string(values.type) and not pa.types.is_string(ids.values.type):
        values = pc.replace_substring_regex(values, r"\.0+$", "")  # A spreadsheet's 12.0.
    nodes = ids.find_all(values)
    if side and is_bipartite(ids):
        lost = np.flatnonzero(nodes < 0)
        nodes[lost] = ids.find_all(on_side(values.take(from_numpy(lost)), side))
    return nodes


def find_on_either_side(values: pa.Array, ids: NodeIds) -> Array:
    """Return a node for each id, or -1. In a bipartite graph, an id need not have its prefix."""
    sides = SIDES if is_bipartite(ids) else (None,)
    nodes: Array = np.max([find_nodes(values, side, ids) for side in sides], axis=0)
    return nodes


def sides_of(types: tuple[str | None, ...], size: int) -> tuple[str | None, ...]:
    """Return the prefix that each of a row's ids may leave out, in a bipartite graph.

    >>> sides_of((), 2), sides_of((), 1), sides_of(("target",), 1)
    (('source:', 'target:'), (None,), ('target:',))
    """
    if types and set(types) <= SIDE_OF_TYPE.keys():
        return tuple(SIDE_OF_TYPE[name] for name in types if name)
    return SIDES if size == 2 else (None,)


def _mask(graph: TypedGraph, name: str) -> Array:
    column = graph.node_table.types if graph.node_table else None
    if column is not None and (mask := to_numpy(pc.is_in(column, from_strings([name])))).any():
        return mask
    sides = SIDE_OF_TYPE if is_bipartite(graph.ids) else {}
    if name in sides:
        return to_numpy(pc.starts_with(graph.ids.values, sides[name]))
    in_table = [] if column is None else column.unique().drop_null().to_pylist()
    raise InputError(_describe_unknown(name, sorted({*in_table, *sides})))


def _describe_unknown(name: str, known: list[str]) -> str:
    if not known:
        return (
            f"no node is of the type {name!r}, as the graph has no types. Give a node table with "
            "--nodes, or name its column of types with --node-type-column. With --bipartite, the "
            "types are source and target."
        )
    folded = {type_.casefold(): type_ for type_ in known}
    hint = "".join(
        f" Did you mean {folded[match]!r}?"
        for match in get_close_matches(name.casefold(), folded, 1)
    )
    more = f" and {len(known) - _TYPES_LISTED:,} more" * (len(known) > _TYPES_LISTED)
    listed = ", ".join(map(repr, known[:_TYPES_LISTED]))
    return f"no node is of the type {name!r}.{hint} The types are {listed}{more}."


def side_of_members(seed_types: tuple[str, ...]) -> str | None:
    """Return the bipartite side on which a set's members are, if their types tell."""
    return sides_of(seed_types if len(seed_types) == 1 else (), 1)[0]
