"""Lists of a graph's nodes, or of rows of them: seeds, targets, and links to score or to test."""

import logging
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy
from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.inputs.cleaning.batches import SIDES, on_side
from distpair.inputs.cleaning.ids import Ends, read_ends
from distpair.inputs.cleaning.joining import describe_origins
from distpair.inputs.node_types import is_bipartite, sides_of
from distpair.inputs.rows import Origin, ReadRequest
from distpair.inputs.sources.pieces import open_source
from distpair.options.base import require
from distpair.options.inputs import InputOptions
from distpair.options.node_types import WantedTypes

log = logging.getLogger(__name__)


Notify = Callable[[str], object]
Sides = tuple[str | None, ...]  # In a bipartite graph, each id of a row may lack its prefix here.


class EmptyList(InputError):
    """A list has no rows."""


def read(
    option: str,
    source: Any,
    ids: NodeIds,
    options: InputOptions,
    notify: Notify,
    types: WantedTypes,
    seed_size: int,
) -> Array:
    """Read the list that is given as `option`: seeds, targets, list, test or exclude."""
    if option == "seeds":
        read_seeds = read_nodes if seed_size == 1 else read_pairs
        sides = sides_of(types.seed_types, seed_size)
        try:
            return read_seeds(source, ids, options, notify, sides=sides)
        except EmptyList:  # A quiet night has no seeds.
            return np.empty((0, seed_size), np.uint32)
    if option == "targets":
        return read_targets(source, ids, options, notify, sides=sides_of((types.target_type,), 1))
    readers = {"list": read_list, "test": read_test_edges, "exclude": read_excluded_pairs}
    return readers[option](source, ids, options, notify)


def read_pairs(
    source: Any,
    ids: NodeIds,
    options: InputOptions,
    notify: Notify = log.warning,
    *,
    sides: Sides = SIDES,
) -> Array:
    """Read the nodes of each pair in a file, a table or a sequence, as written and in order.

    >>> read_pairs([(30, 10), (10, 20)], NodeIds(pa.array([10, 20, 30])), InputOptions()).tolist()
    [[2, 0], [0, 1]]
    """
    return _known_rows(source, ReadRequest(options, known=ids), ids, notify, sides)[:, 1:].copy()


def read_list(source: Any, ids: NodeIds, options: InputOptions, notify: Notify) -> Array:
    """Read rows of two nodes or of three. The first column is each row's number in the list."""
    return _known_rows(source, ReadRequest(options, known=ids, may_have_third=True), ids, notify)


def read_test_edges(source: Any, ids: NodeIds, options: InputOptions, notify: Notify) -> Array:
    """Read each edge once, lower end first. Loops are dropped, as they are from any edge list."""
    rows = _known_rows(source, ReadRequest(options, known=ids), ids, notify, may_loop=True)[:, 1:]
    return np.unique(np.sort(rows[rows[:, 0] != rows[:, 1]]), axis=0)


def read_excluded_pairs(source: Any, ids: NodeIds, options: InputOptions, notify: Notify) -> Array:
    """Read pairs to exclude. Pairs with an unknown id are skipped, and there may be none left."""
    if isinstance(source, list | tuple | set | frozenset):
        source = [tuple(pair) if isinstance(pair, set | frozenset) else pair for pair in source]
        if not source:
            return np.empty((0, 2), np.uint32)
    request = ReadRequest(options.replace(unknown="skip"), known=ids)
    return _known_rows(source, request, ids, notify, may_loop=True, are_exclusions=True)[:, 1:]


def read_nodes(
    source: Any,
    ids: NodeIds,
    options: InputOptions,
    notify: Notify = log.warning,
    *,
    sides: Sides = (None,),
) -> Array:
    """Read the nodes in a file, a table or a sequence, in order.

    >>> read_nodes(["20", "10"], NodeIds(pa.array([10, 20, 30])), InputOptions()).tolist()
    [1, 0]
    """
    request = ReadRequest(options, ends=1, known=ids)
    return _known_rows(source, request, ids, notify, sides)[:, 1].copy()


def read_targets(
    source: Any,
    ids: NodeIds,
    options: InputOptions,
    notify: Notify = log.warning,
    *,
    sides: Sides = (None,),
) -> Array:
    """Read each node once. Ids that the graph lacks are always skipped."""
    return np.unique(read_nodes(source, ids, options.replace(unknown="skip"), notify, sides=sides))


def _known_rows(
    source: Any,
    request: ReadRequest,
    ids: NodeIds,
    notify: Notify,
    sides: Sides = SIDES,
    *,
    may_loop: bool = False,
    are_exclusions: bool = False,
) -> Array:
    """Return each row's number and its nodes. Skip rows with unknown ids, if `unknown` says to."""
    found: list[Array] = []
    first_unknown = None
    batches = _read(source, request, ids, sides, are_exclusions=are_exclusions)
    for ends, nodes in (batch for batch in batches if len(batch[1])):
        if not len(ids):  # A recurring job's window is empty, which is no fault of the list.
            return np.empty((0, 1 + nodes.shape[1]), np.uint32)
        if found and nodes.shape[1] != found[0].shape[1]:
            raise InputError(
                f"{ends.places.of(0)}: a list holds two nodes a row or three, not both"
            )
        if first_unknown is None and (nodes < 0).any():
            row, end = np.argwhere(nodes < 0)[0]
            column = ends.columns[end]
            problem = describe_unknown(ends.places.of(row), column.values[column.codes[row]], ids)
            first_unknown = require_skipping(problem, request.options, "rows")
        if not may_loop:
            _require_different(ends, nodes, ids)
        found.append(nodes)
    listed = np.concatenate(found or [np.empty((0, request.ends), np.int64)])
    kept = np.flatnonzero((listed >= 0).all(axis=1))
    noun = "node" if request.ends == 1 else "row"
    if not len(kept) and not are_exclusions:
        rest = (
            "nor is any other node of that list" if noun == "node" else "every row has such a node"
        )
        raise InputError(f"{first_unknown}; {rest}")
    if skipped := len(listed) - len(kept):
        notify(f"{first_unknown}; skipped {skipped:,} of the {len(listed):,} {noun}s listed")
    return np.column_stack([kept, listed[kept]]).astype(np.uint32)


def _require_different(ends: Ends, nodes: Array, ids: NodeIds) -> None:
    ordered = np.sort(nodes)
    for row, at in np.argwhere((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0))[:1]:
        name, is_pair = ids.values[ordered[row, at]].as_py(), nodes.shape[1] == 2
        which, need = ("both", "a pair needs two") if is_pair else ("two", "a triangle needs three")
        raise InputError(
            f"{ends.places.of(row)}: {which} nodes are {name!r}, and {need} different ones"
        )


def _read(
    source: Any, request: ReadRequest, ids: NodeIds, sides: Sides, *, are_exclusions: bool
) -> Iterator[tuple[Ends, Array]]:
    """Yield each batch, with its nodes as rows. A -1 stands for an id that the graph lacks."""
    if isinstance(source, list | tuple) and not source:
        raise EmptyList(f"an empty list holds no {'pairs' if request.ends == 2 else 'nodes'}")
    opened = open_source(source, request)
    origins: dict[Origin, None] = {}
    row_count = skipped = 0
    for piece in opened.pieces:
        for rows in piece.rows():
            require(
                not (are_exclusions and {"u", "v", "node"} <= {*rows.origin.columns}),
                f"{opened.names[0]} holds predictions, but --exclude takes pairs of nodes. Give "
                "their run folder to --exclude-run, or keep two columns, such as u and node.",
            )
            ends = read_ends(rows)
            nodes = [
                find_nodes(column.values, side, ids)[column.codes]
                for column, side in zip_longest(ends.columns, sides)
            ]
            origins[rows.origin] = None
            row_count += len(nodes[0])
            skipped += rows.dropped.total() + len(rows.ends[0]) - len(nodes[0])
            yield ends, np.column_stack(nodes)
    if not row_count and not are_exclusions:
        raise EmptyList(f"{opened.names[0]} holds no {'pairs' if request.ends == 2 else 'nodes'}")
    if opened.listings or any(origin.ignored_columns for origin in origins):
        for note in describe_origins(list(origins), {}):
            log.info(note)
    if skipped:
        log.info(f"{opened.names[0]}: skipped rows (empty, comments or titles): {skipped:,}")


def find_nodes(values: pa.Array, side: str | None, ids: NodeIds) -> Array:
    """Return the node of each id in a list, or -1 if the graph lacks it."""
    if pa.types.is_string(values.type) and not pa.types.is_string(ids.values.type):
        values = pc.replace_substring_regex(values, r"\.0+$", "")  # A spreadsheet's 12.0.
    nodes = ids.find_all(values)
    if side and is_bipartite(ids):
        lost = np.flatnonzero(nodes < 0)
        nodes[lost] = ids.find_all(on_side(values.take(from_numpy(lost)), side))
    return nodes


def describe_unknown(place: str, id: pa.Scalar, ids: NodeIds) -> str:
    hint = f" (write each id as {SIDES[0]}ID or {SIDES[1]}ID)" if is_bipartite(ids) else ""
    return f"{place}: {ids.describe_missing(id.as_py())}{hint}"


def require_skipping(problem: str, options: InputOptions, things: str) -> str:
    """Refuse an unknown id, or if such `things` are to be skipped, return a notice's opening."""
    if options.nodes is not None:
        problem += " (a list holds ids, not labels)"
    if options.unknown == "error":
        raise InputError(f"{problem}. To leave such {things} out, give --unknown skip")
    return problem
