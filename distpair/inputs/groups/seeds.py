"""Read the seeds of `score-groups`: sets of a graph's nodes, in any layout of a log."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.ids import NodeIds
from distpair.inputs.cleaning.joining import describe_origins
from distpair.inputs.groups.joining import clean_log, gather
from distpair.inputs.groups.memberships import read_memberships
from distpair.inputs.node_lists import Notify, describe_unknown, require_skipping
from distpair.inputs.node_types import find_nodes, side_of_members
from distpair.inputs.rows import ReadRequest, Rows
from distpair.inputs.sources.consistency import require_unchanged
from distpair.inputs.sources.pieces import open_source
from distpair.options.base import require
from distpair.options.inputs import InputOptions
from distpair.options.node_types import WantedTypes

logger = logging.getLogger(__name__)


def read_seed_groups(
    source: Any,
    ids: NodeIds,
    options: InputOptions,
    notify: Notify = logger.warning,
    types: WantedTypes | None = None,
) -> GroupLog:
    """Read the seeds, whose keys are their ids as given, or else their rows from 0.

    Under `unknown="skip"`, a member that the graph lacks is left out of its seed. On a quiet night
    there are no seeds, because the list or the graph is empty.

    >>> import pyarrow as pa
    >>> seeds = read_seed_groups([[30, 10], [20]], NodeIds(pa.array([10, 20, 30])), InputOptions())
    >>> seeds.keys.to_pylist(), seeds.members.at(0).tolist()
    ([0, 1], [0, 2])
    """
    no_seeds = GroupLog.of(len(ids), [])
    if not len(ids) or (isinstance(source, list | tuple) and not source):
        return no_seeds
    request = ReadRequest(options, known=ids, is_seed_groups=True)
    opened, side = open_source(source, request), types and side_of_members(types.seed_types)
    batches, nodes, first_unknown, unknown = [], [], None, 0
    for rows in (rows for piece in opened.pieces for rows in piece.rows()):
        if not len(rows.ends[0]):
            continue
        require(
            rows.origin.layout is not None,
            f"{rows.origin.name} is a network: give the seeds as a table, or a group to a line.",
        )
        batch = clean_log(replace(rows, nodes=None, node_table=None), request)
        found = find_nodes(batch.ids, side, ids)
        if (found < 0).any():
            first_unknown = first_unknown or require_skipping(
                _describe_first_unknown(rows, side, ids), options, "members"
            )
            unknown += int((found[batch.keys.astype(np.uint32)] < 0).sum())
        batches.append(batch)
        nodes.append(np.where(found < 0, len(ids), found))
    require_unchanged(opened)
    if not any(len(batch.keys) for batch in batches):
        return no_seeds
    origins = list(dict.fromkeys(batch.origin for batch in batches))
    for note in describe_origins(origins, {}) if opened.listings else ():
        logger.info("%s", note)

    listed = gather(batches, nodes, len(ids), None)
    if first_unknown is None:
        return listed
    seeds = _with_members(listed, listed.members.items < len(ids))
    if not len(seeds):
        raise InputError(f"{first_unknown}; nor is any other member of those seeds")
    emptied = len(listed) - len(seeds)
    notify(
        f"{first_unknown}; skipped {unknown:,} of the "
        f"{sum(len(batch.keys) for batch in batches):,} members listed"
        + f", which leaves out {emptied:,} of the {len(listed):,} seeds"
        * bool(emptied)
    )
    return seeds


def _describe_first_unknown(rows: Rows, side: str | None, ids: NodeIds) -> str:
    found = read_memberships(rows)
    members = found.members
    entries = np.flatnonzero(find_nodes(members.values, side, ids)[members.codes] < 0)
    entry = entries[found.rows[entries].argmin()]
    return describe_unknown(found.places.of(entry), members.values[members.codes[entry]], ids)


def _with_members(log: GroupLog, is_kept: Array) -> GroupLog:
    """Keep the entries of `log.members.items` that are marked, and the groups that have any."""
    offsets = np.append(0, np.cumsum(is_kept))[log.members.offsets]
    members = Ragged(offsets, log.members.items[is_kept])
    return replace(log, members=members).take(members.sizes > 0)
