"""One batch of rows, cleaned by itself."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_strings, matches, positions
from distpair.errors import InputError
from distpair.graph.columns import take_or_null
from distpair.graph.ids import unite
from distpair.graph.node_table import NodeTable
from distpair.inputs.cleaning.ids import Ends, read_ends, read_ids
from distpair.inputs.cleaning.times import Readings, read_times
from distpair.inputs.cleaning.weights import read_weights
from distpair.inputs.rows import Origin, Places, ReadRequest, Rows
from distpair.inputs.weighting import no_weights

SIDES = ("source:", "target:")
"""What the ids of a bipartite graph's two columns start with."""
SIDE_PREFIX = f"^({'|'.join(SIDES)})"


@dataclass(frozen=True)
class Batch:
    """A graph without loops, over its own sorted ids."""

    origin: Origin
    ids: pa.Array
    keys: Array
    """The edges, each packed by `pack`: sorted and distinct, unless they have weights."""
    times: Readings | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    row_count: int = 0
    time_problem: str | None = None
    first_text: tuple[str, Places] | None = None
    """The first id that keeps a text file's ids from being integers."""
    sides: Sequence[pa.Array] = ()
    """Each column's ids, if the columns may be of different kinds."""
    is_bipartite: bool = False
    first_edge: str = ""
    shared_id: str | None = None
    """One that is in both of `sides`."""
    node_table: NodeTable | None = None
    """A row for each of `ids`, from a graph's own attributes."""
    weights: Array | None = None
    """Of each row. Adding any up now would make the sums depend on how the input was cut."""


def clean(rows: Rows, request: ReadRequest) -> Batch:
    ends = read_ends(rows)
    if rows.node_table is None and len(ends.columns[0].codes):
        for flag in request.options.node_column_flags:
            raise InputError(f"{flag} names a column of a node table: give that with --nodes")
    id_lists = [column.values for column in ends.columns]
    declared = request.options.bipartite
    is_bipartite = rows.origin.bipartite if declared is None else declared
    if is_bipartite:
        id_lists = [on_side(ids, side) for ids, side in zip(id_lists, SIDES, strict=True)]
    elif rows.nodes is not None:
        id_lists.append(read_ids(rows.nodes, Places(rows.origin.name, "node")).values)
    ids, ranks = unite(id_lists)
    u, v = (rank.take(column.codes) for rank, column in zip(ranks, ends.columns, strict=False))

    times, time_problem = None, None
    if rows.times is not None and len(u):
        try:
            times = read_times(ends.beside(rows.times), ends.places, request.options.date_format)
        except InputError as error:
            if insists_on_times(request):
                raise
            time_problem = str(error)

    origin = rows.origin
    if request.options.count_repeats:
        origin = replace(origin, notes=(*origin.notes, "each row weighs 1"))
    keys, times, weights, dropped = _simplify(u, v, times, _weights(rows, ends, request))
    dropped.update(rows.dropped, empty_rows=len(rows.ends[0]) - len(u))
    has_sides = bool(rows.origin.kinds) and not is_bipartite
    shared = np.intersect1d(ranks[0], ranks[1]) if has_sides else u[:0]
    return Batch(
        origin,
        ids,
        keys,
        times,
        dropped,
        row_count=len(u) + rows.dropped["zero_entries"] + rows.dropped["removed_rows"],
        time_problem=time_problem,
        first_text=None if is_bipartite else _first_text(ends),
        sides=id_lists[:2] if has_sides else (),
        is_bipartite=is_bipartite,
        first_edge=" - ".join(repr(ids[end[0]].as_py())[:60] for end in (u, v) if len(end)),
        shared_id=repr(ids[shared[0]].as_py()) if len(shared) else None,
        node_table=_own_table(rows, ids, is_bipartite),
        weights=weights,
    )


def _weights(rows: Rows, ends: Ends, request: ReadRequest) -> Array | None:
    count = len(ends.columns[0].codes)
    if not request.options.is_weighted:
        return None
    if request.options.count_repeats or not count:
        return np.ones(count)
    if rows.weights is None:
        raise no_weights(rows.origin.name)
    return read_weights(ends.beside(rows.weights), ends.places)


def _own_table(rows: Rows, ids: pa.Array, is_bipartite: bool) -> NodeTable | None:
    if not rows.node_table:
        return None
    declared = read_ids(rows.nodes, Places(rows.origin.name, "node"))
    if is_bipartite:
        ids = pc.replace_substring_regex(ids, SIDE_PREFIX, "", max_replacements=1)
    listed = take_or_null(declared.values, declared.codes).cast(ids.type)
    return rows.node_table.take(positions(pc.index_in(ids, value_set=listed)))


def insists_on_times(request: ReadRequest) -> bool:
    """Whether unreadable times are an error: they are needed, or the user pointed to them."""
    options = request.options
    is_pointed_to = options.time_column is not None or options.date_format is not None
    return request.times == "required" or (request.times == "optional" and is_pointed_to)


def on_side(ids: pa.Array, side: str) -> pa.Array:
    prefix, joint = from_strings([side, ""])
    return pc.binary_join_element_wise(prefix, ids.cast(pa.string()), joint)


def pack(low: Array, high: Array) -> Array:
    """One uint64 for each edge, which sorts as the pair does."""
    keys = low.astype(np.uint64)
    keys <<= 32
    return np.bitwise_or(keys, high, out=keys, dtype=np.uint64, casting="unsafe")


def unpack(keys: Array) -> Array:
    edges = np.empty((len(keys), 2), np.uint32)
    np.right_shift(keys, 32, out=edges[:, 0], casting="unsafe")
    edges[:, 1] = keys
    return edges


def _simplify(
    u: Array, v: Array, times: Readings | None, weights: Array | None
) -> tuple[Array, Readings | None, Array | None, Counter[str]]:
    """The edges, less loops and either repeats or weights of 0, and a count of what went."""
    keys = pack(np.minimum(u, v), np.maximum(u, v))
    is_edge = u != v
    dropped = Counter(self_loops=len(u) - int(np.count_nonzero(is_edge)))
    if weights is not None:
        dropped["zero_entries"] = int(np.count_nonzero(is_edge & (weights == 0)))
        is_edge &= weights > 0
    if not is_edge.all():
        keys = keys[is_edge]
        times = times and {name: values[is_edge] for name, values in times.items()}
    if weights is not None:
        return keys, times, weights[is_edge], dropped
    distinct, times = deduplicate(keys, times)
    dropped["repeats"] = len(keys) - len(distinct)
    return distinct, times, None, dropped


def deduplicate(keys: Array, times: Readings | None) -> tuple[Array, Readings | None]:
    if (keys[1:] > keys[:-1]).all():
        return keys, times
    if not times:
        keys.sort()
        return keys[np.append(True, keys[1:] != keys[:-1])], None
    order = keys.argsort()
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return keys[starts], {
        name: np.minimum.reduceat(values[order], starts) for name, values in times.items()
    }


def _first_text(ends: Ends) -> tuple[str, Places] | None:
    found = []
    for column in ends.columns:
        if column.is_untyped_text:
            # Of 19 digits, only those from 92 on can be beyond int64.
            fits = matches(column.values, r"^(0|-?([1-9]\d{0,17}|([1-8]\d|9[01])\d{17}))$")
            row = column.first_row(~fits)
            found.append((row, column.values[column.codes[row]].as_py()))
    return (min(found)[1], ends.places.at(min(found)[0])) if found else None
