"""Check that things of different kinds, such as user 7 and film 7, do not become one node."""

import shlex
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import to_numpy
from distpair.errors import InputError
from distpair.graph.ids import unite
from distpair.inputs import names as usual
from distpair.inputs.cleaning.batches import SIDES, Batch
from distpair.inputs.cleaning.typed_ids import MARK
from distpair.inputs.columns import ONE_NODE
from distpair.inputs.rows import Origin

_FEW_ROWS = 20


def check_kinds(batches: Sequence[Batch]) -> list[str]:
    """Make sure that user 7 and film 7 do not silently become one node."""
    apart = [batch.origin for batch in batches if batch.is_bipartite and batch.row_count]
    merged = [batch.origin for batch in batches if not batch.is_bipartite and batch.row_count]
    if apart and merged:
        raise InputError(
            f"{apart[0].name} is bipartite, but {merged[0].name} does not say so: "
            "give --bipartite or --no-bipartite"
        )
    kinds = {tuple(map(usual.kind, batch.origin.end_names)) for batch in batches if batch.row_count}
    sources, targets = ({pair[side] for pair in kinds if len(pair) == 2} for side in (0, 1))
    is_mixed = len(sources - {None}) > 1 or len(targets - {None}) > 1
    if apart and is_mixed and (sources & targets) - {None}:
        raise InputError(
            f"{apart[0].name} and the files beside it have one kind of node in both the first "
            "and the second column, so --bipartite would split each in two: leave it out"
        )
    if apart:
        return [f"bipartite: the two columns' nodes are named {SIDES[0]}ID and {SIDES[1]}ID"]
    _refuse_two_types(batches)
    suspects = [batch for batch in batches if batch.sides and batch.origin.kinds]
    if is_mixed:
        for batch in (batch for batch in suspects if batch.shared_id):
            raise InputError(
                f"{_two_kinds(batch.origin, batch.shared_id)}: write each id with its kind, as in "
                "gene:7, or give --no-bipartite if they are one node"
            )
        if suspects:
            return ["the files join several kinds of node: an id is one node in all of them"]
    elif suspects:
        ids, ranks = unite([batch.sides[side] for side in (0, 1) for batch in suspects])
        sides = np.concatenate(ranks[: len(suspects)]), np.concatenate(ranks[len(suspects) :])
        if len(shared := np.intersect1d(*sides)):
            raise InputError(
                f"{_two_kinds(suspects[0].origin, repr(ids[shared[0]].as_py()))}: "
                "give --bipartite to keep them apart, or --no-bipartite if they are one node. "
                "If one column holds groups and the other their members, name them with "
                "--group-column and --member-column"
            )
    return []


def _two_kinds(origin: Origin, shared_id: str | None) -> str:
    return (
        f"{origin.name}: the columns {origin.kinds[0]!r} and {origin.kinds[1]!r} seem to "
        f"number different kinds of thing, and both hold {shared_id}"
    )


def _refuse_two_types(batches: Sequence[Batch]) -> None:
    """Refuse an id that the input's type columns or id spaces give two types."""
    typed = [batch for batch in batches if batch.sides and not batch.origin.kinds]
    # A large input's sides are pooled in one batch, so the marked ids are picked out of them all.
    sides = [
        _marked([batch.sides[side] for batch in batches if batch.sides]) for side in (0, 1) if typed
    ]
    if not sides or _has_one_type(pa.concat_arrays(sides)):
        return
    parts = pc.split_pattern(pa.concat_arrays(sides).unique(), MARK, max_splits=1).flatten()
    types, ids = parts[::2], parts[1::2]
    codes = to_numpy(ids.dictionary_encode().indices)
    counts = np.bincount(codes)
    if counts.max() < 2:
        return
    first, second = np.flatnonzero(codes == counts.argmax())[:2]
    origin = typed[0].origin
    ends = [origin.columns.index(name) for name in origin.end_names]
    source = "its id spaces"
    if not origin.id_spaces:
        found = usual.columns_beside(origin.columns, ends, usual.TYPE_WORDS)
        source = " and ".join(repr(origin.columns[column]) for column in found)
    remedy = "give --typed-ids to keep them apart"
    if indexes := usual.columns_beside(origin.columns, ends, ["index"]):
        u, v = (shlex.quote(origin.columns[column]) for column in indexes)
        flags = f"--source-column {u} --target-column {v}"
        remedy = f"give {flags} if those number all the nodes, or {remedy}"
    if all(map(_has_one_type, sides)):
        remedy = f"give --bipartite, as each column has one type, or {remedy}"
    raise InputError(
        f"{origin.name}: by {source}, the id {ids[first].as_py()[:60]!r} names different kinds of "
        f"thing, {types[first].as_py()[:60]!r} and {types[second].as_py()[:60]!r}: {remedy}. "
        "If they are one node, give --no-bipartite"
    )


def _has_one_type(marked: pa.Array) -> bool:
    starts = [text.partition(MARK)[0] + MARK for text in marked[:1].to_pylist()]
    return all(to_numpy(pc.starts_with(marked, start)).all() for start in starts)


def _marked(id_lists: Sequence[pa.Array]) -> pa.Array:
    texts = pa.concat_arrays([ids.cast(pa.string()) for ids in id_lists])
    return texts.filter(pc.match_substring(texts, MARK))


def check_numberings(batches: Sequence[Batch], ids: pa.Array, loops: int) -> list[str]:
    """Return a note if two unnamed columns seem to number different kinds of node.

    If users and items are both numbered from 1, the two numberings end far apart, or else about
    one row in n joins equal numbers.
    """
    origin, rows = batches[0].origin, sum(batch.row_count for batch in batches)
    if not origin.is_unnamed or not pa.types.is_integer(ids.type) or ids[0].as_py() not in (0, 1):
        return []
    if ONE_NODE in "\n".join(origin.notes):
        return []
    sign = ""
    if rows >= _FEW_ROWS and (ranges := [batch.ranges for batch in batches if batch.ranges]):
        lows, highs = np.min(ranges, axis=0)[::2], np.max(ranges, axis=0)[1::2]
        if lows[0] == lows[1] and 1 < min(highs) <= max(highs) / 2:
            sign = f"its columns run from {lows[0]} to {highs[0]:,} and to {highs[1]:,},"
    if rows / 4 <= loops * len(ids) <= 4 * rows:
        sign = "its self loops are as many"
    advice = f"as if the two columns numbered different kinds of thing: {ONE_NODE}"
    return [f"{origin.name}: {sign} {advice}"] if sign else []
