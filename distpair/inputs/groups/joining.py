"""Clean each batch of a log on its own, and then join the batches into one log.

A group's rows may lie in any batches. Groups are put in the order of their keys, so the log does
not depend on how the input was divided or, if the groups have ids, on the order of its rows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy, matches, to_numpy
from distpair.errors import InputError
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.ids import NodeIds, unite
from distpair.graph.log_graph import LogGraph
from distpair.graph.projection import Projection
from distpair.inputs.cleaning import joining
from distpair.inputs.cleaning.batches import (
    Batch,
    Groups,
    attribute_table,
    deduplicate,
    first_text,
    insists_on_times,
    pack,
    require_node_table,
    times_or_problem,
)
from distpair.inputs.cleaning.ids import PLAIN_INTEGER, Ends, are_written_as_floats, read_ids
from distpair.inputs.groups.memberships import Memberships, read_memberships
from distpair.inputs.nodes.settling import settle_nodes
from distpair.inputs.rows import Piece, Places, ReadRequest, Rows
from distpair.inputs.window.row_filter import OUTSIDE, blame_window

_LOW_HALF = np.uint64(2**32 - 1)


def clean_log(rows: Rows, request: ReadRequest) -> Batch:
    """Return the batch's distinct memberships, and the earliest time of each of its groups."""
    assert rows.origin.layout is not None
    found = read_memberships(rows)
    if len(found.rows):
        require_node_table(rows, request)
    declared = (
        [] if rows.nodes is None else [read_ids(rows.nodes, Places(rows.origin.name, "node"))]
    )
    ids, (ranks, *_) = unite([column.values for column in (found.members, *declared)])
    members = ranks.take(found.members.codes)
    keys, groups = _groups_with_members(found)

    is_used = np.zeros(len(rows.ends[0]), np.bool_)
    is_used[found.rows] = True
    times, last_times, time_problem = None, None, None
    if rows.times is not None and len(groups):
        used = np.flatnonzero(is_used)
        values = rows.times.take(from_numpy(used))
        readings, time_problem = times_or_problem(values, rows.places.only(used), request)
        if readings:
            at = (np.cumsum(is_used) - 1)[found.rows]
            times, last_times = (
                {name: by_group(end, groups, all[at], len(keys)) for name, all in readings.items()}
                for end in (np.minimum, np.maximum)
            )

    memberships, _ = deduplicate(pack(groups, members), None)
    dropped = Counter(rows.dropped)
    dropped.update(repeats=len(groups) - len(memberships), empty_rows=int((~is_used).sum()))
    first = members[groups == groups[0]][:4] if len(groups) else members
    return Batch(
        rows.origin,
        ids,
        memberships,
        times,
        dropped,
        row_count=int(is_used.sum()),
        time_problem=time_problem,
        first_text=first_text(Ends([found.members], found.places, None)),
        first_edge=", ".join(
            [*(repr(ids[id].as_py())[:60] for id in first[:3]), "..."][: len(first)]
        ),
        has_float_ids=are_written_as_floats([found.members]),
        node_table=attribute_table(rows, ids, is_bipartite=False),
        groups=Groups(keys, None if rows.origin.layout.has_keys else len(is_used), last_times),
    )


def _groups_with_members(found: Memberships) -> tuple[pa.Array, Array]:
    """Return the sorted keys of the groups that have a member, and each membership's group."""
    values, codes = found.groups.values, found.groups.codes
    is_used = np.bincount(codes, minlength=len(values)) > 0
    keys, (ranks,) = unite([values.filter(from_numpy(is_used))])
    return keys, ranks.take((np.cumsum(is_used) - 1)[codes])


def by_group(extreme: np.ufunc, groups: Array, times: Array, count: int) -> Array:
    """Return the minimum or maximum time of each of `count` groups, which must all have one."""
    found = np.empty(count, times.dtype)
    found[groups] = times
    extreme.at(found, groups, times)
    return found


def join_log(
    batches: Sequence[Batch], node_pieces: Sequence[Piece], request: ReadRequest
) -> LogGraph:
    """Number the batches' nodes and groups together, and attach any node table."""
    name, options = joining.name_of(batches), request.options
    ids, ranks, respelled = joining.settle_ids(*unite([batch.ids for batch in batches]), batches)
    readings, time_notes = joining.choose_times(batches, insists_on_times(request))
    log = gather(batches, ranks, len(ids), readings)
    dropped = {"repeats": sum(len(batch.keys) for batch in batches) - len(log.members.items)}

    sizes = log.members.sizes
    is_large, notes = sizes > options.max_group_size, []
    dropped["large_groups"] = int(is_large.sum())
    if is_large.any():
        notes.append(
            f"left out {_groups(dropped['large_groups'])} of more than {options.max_group_size:,} "
            f"members: to keep {'them' if is_large.sum() > 1 else 'it'}, give --max-group-size "
            f"{sizes.max()}"
        )
    if not (sizes[~is_large] > 1).any():
        if not notes and (narrowed := [batch for batch in batches if batch.dropped[OUTSIDE]]):
            problem = f"{name} holds no group of two or more members"
            raise blame_window(problem, narrowed[0].origin.notes)
        raise InputError(_describe_no_pairs(name, batches, len(log), notes))
    log, is_kept = _without(log, is_large)
    ids, new_numbers = ids.filter(from_numpy(is_kept)), np.cumsum(is_kept) - 1
    tables = [
        (new_numbers[rank[is_kept[rank]]], batch.node_table.take(np.flatnonzero(is_kept[rank])))
        for batch, rank in zip(batches, ranks, strict=False)
        if batch.node_table
    ]
    nodes = settle_nodes(ids, node_pieces, tables, [batch.origin for batch in batches])
    log = _renumbered(log, nodes.moved.take(new_numbers, mode="clip"), len(nodes.ids))

    notes += ["an edge's weight is its number of groups"] * options.count_repeats
    notes += [*_check_keys(log.keys), *_check_padding(ids, batches), *time_notes, *nodes.notes]
    graph = Projection(log, options.count_repeats)
    counts, all_notes = joining.account(
        batches, ids, len(log), lambda: graph.degrees, dropped, respelled, notes
    )
    return LogGraph(
        NodeIds(nodes.ids),
        graph,
        counts | {"large_groups": dropped["large_groups"]},
        all_notes,
        nodes.table,
    )


def gather(
    batches: Sequence[Batch],
    nodes: Sequence[Array],
    node_count: int,
    readings: Sequence[str] | None,
) -> GroupLog:
    """Bring the rows of each group together.

    `nodes` gives the node of each of each batch's ids. `readings` are those of `choose_times`.
    """
    keys, ranks = unite(_keys_of(batches))
    memberships, filled = np.empty(sum(len(batch.keys) for batch in batches), np.uint64), 0
    for batch, groups, members in zip(batches, ranks, nodes, strict=False):
        packed = pack(groups[batch.keys >> 32], members[batch.keys & _LOW_HALF])
        memberships[filled : (filled := filled + len(packed))] = packed
    log = GroupLog(node_count, _as_ragged(memberships, len(keys)), None, keys)
    if (firsts := joining.times_of(batches, readings)) is None:
        return log
    ends = [replace(batch, times=batch.groups and batch.groups.last_times) for batch in batches]
    lasts, groups = joining.times_of(ends, readings), np.concatenate(ranks)
    assert lasts is not None
    times = by_group(np.minimum, groups, firsts, len(keys))
    last_times = by_group(np.maximum, groups, lasts, len(keys))
    return replace(log, times=times, last_times=last_times if (last_times > times).any() else None)


def _keys_of(batches: Sequence[Batch]) -> list[pa.Array]:
    """Return the keys of each batch's groups. Rows are numbered from the start of the input."""
    _require_one_kind([batch for batch in batches if len(batch.keys)])
    keys, rows_before = [], 0
    for batch in batches:
        own, row_count, _ = batch.groups or Groups(from_numpy(np.empty(0, np.int64)), None)
        if row_count is not None:
            own = from_numpy(to_numpy(own) + rows_before) if len(own) else own
            rows_before += row_count
        keys.append(own)
    return keys


def _check_keys(keys: pa.Array) -> list[str]:
    """Return a note on an odd id among the groups' numbers, whose rows may belong to another."""
    is_plain = matches(keys, PLAIN_INTEGER) if pa.types.is_string(keys.type) else np.zeros(0, bool)
    if len(keys) / 2 < is_plain.sum() < len(keys):
        odd = keys[is_plain.argmin()].as_py()[:60]
        return [f"the id {odd!r} is not a plain integer, as most groups' are: it is a group too"]
    return []


def _check_padding(ids: pa.Array, batches: Sequence[Batch]) -> list[str]:
    """Return a note if the only negative id is -1, with which arrays are often padded."""
    layouts = {batch.origin.layout.kind for batch in batches if batch.origin.layout}
    if "padded" in layouts and ids[0].as_py() == -1:
        return ["-1 is read as a node: if it is padding, remove it or make it a missing value"]
    return []


def _require_one_kind(batches: Sequence[Batch]) -> None:
    def kind(groups: Groups | None) -> str:
        if groups is None:
            return "edges"
        return "groups with ids" if groups.row_count is None else "groups without ids"

    names = {kind(batch.groups): batch.origin.name for batch in batches}
    if list(names) == ["edges"]:
        raise InputError(f"{names['edges']} is a network, not a log: leave out the layout flags")
    if len(names) > 1:
        found = ", and ".join(f"{name} holds {content}" for content, name in names.items())
        raise InputError(f"{found}: give files of one kind")


def _as_ragged(memberships: Array, group_count: int) -> Ragged:
    """Sort packed memberships in place, and return each group's distinct members."""
    memberships, _ = deduplicate(memberships, None)
    offsets = np.searchsorted(memberships, np.arange(group_count + 1, dtype=np.uint64) << 32)
    return Ragged(offsets.astype(np.int64), memberships.astype(np.uint32))


def _without(log: GroupLog, is_large: Array) -> tuple[GroupLog, Array]:
    """Leave groups out. Return the rest, and a mask that drops the nodes that only those had."""
    is_kept = np.ones(log.node_count, np.bool_)
    if is_large.any():
        is_kept[log.members.items] = False
        log = log.take(~is_large)
        is_kept[log.members.items] = True
    return log, is_kept


def _renumbered(log: GroupLog, nodes: Array, node_count: int) -> GroupLog:
    """Replace each member by its entry in `nodes`, and keep each group's members sorted."""
    members = log.members
    if not np.array_equal(nodes, np.arange(len(nodes))):
        groups = np.repeat(np.arange(len(log), dtype=np.uint32), members.sizes)
        members = _as_ragged(pack(groups, nodes[members.items]), len(log))
    return replace(log, node_count=node_count, members=members)


def _describe_no_pairs(
    name: str, batches: Sequence[Batch], group_count: int, notes: Sequence[str]
) -> str:
    """Return the error for a log whose graph has no edge, with the most likely remedy."""
    layout = next((batch.origin.layout for batch in batches if batch.origin.layout), None)
    if notes:
        remedy = notes[0]
    elif not group_count and any(batch.dropped["comment_lines"] for batch in batches):
        return f"{name} holds no groups: if its ids start with # or %, give --no-comments"
    elif not group_count or layout is None:
        return f"{name} holds no groups: a log needs a group of two or more members"
    elif layout.kind == "padded":
        remedy = "if the members are separated by something unusual, give --separator"
    elif layout.kind == "member":
        remedy = (
            "give the text between the members of a cell as --member-separator, or the column "
            "that the rows of one group share as --group-column"
        )
    else:
        remedy = "a graph needs a row with two ones"
    return f"{name} has {_groups(group_count)}, but none that joins two members: {remedy}"


def _groups(count: int) -> str:
    return f"{count:,} group{'s' * (count != 1)}"
