"""Define when a suggested node has met the members of its seed, and so has come true.

| the step asks | the input | the node has met a member once |
|---|---|---|
| which edges are missing | any | they are joined in the graph |
| who completes a group | a log | a later group holds the node and the whole seed |
| who completes a group | edges with times | a later row joins them, even if it repeats an edge |
| who completes a group | edges without times | they are joined, since repeats cannot be seen |

A row or a group is *later* if its time is after all those that the previous run read. In a log
without times, the later groups are those that the previous run's log lacked.
"""

from dataclasses import dataclass

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.graph.clock import Clock
from distpair.graph.edge_list import EdgeList
from distpair.graph.group_log import GroupLog
from distpair.graph.recency import last_times, time_range
from distpair.jobs.recurring.ledger import Listing
from distpair.jobs.recurring.snapshot import ABSENT, Lookup, groups_added
from distpair.methods.groups.together import held_together
from distpair.options.times import Time
from distpair.runs.history import Criterion
from distpair.runs.stored_graph import StoredGraph
from distpair.storage.folder import Folder


@dataclass(frozen=True)
class Joins:
    """Today's edges: all of them, or those that have a later row."""

    edges: Lookup

    def met(self, listing: Listing) -> Array:
        """Return, for each member of each seed, whether it is joined to the suggested node."""
        return self.edges.joined(listing.seeds.members, listing.nodes[listing.seeds.owners])


@dataclass(frozen=True)
class LaterGroups:
    """The groups that have come since the previous run."""

    log: GroupLog

    def met(self, listing: Listing) -> Array:
        """Return, for each member of each seed, whether a group holds that seed and its node."""
        seeds, nodes = listing
        offsets = np.asarray(seeds.offsets)
        sets = Seeds(
            offsets + np.arange(len(offsets)), np.insert(seeds.members, offsets[1:], nodes)
        )
        found = sets.reduce(np.minimum, sets.members) != ABSENT
        found[found] = held_together(self.log, sets[found])
        met: Array = found[seeds.owners]
        return met


def criterion_for(graph: EdgeList | StoredGraph, *, for_groups: bool) -> Criterion:
    if for_groups and graph.annotations.log is not None:
        return "groups"
    return "rows" if for_groups and last_times(graph) is not None else "edges"


def newest_time(graph: EdgeList | StoredGraph) -> Time | None:
    """Return the time of the latest row of edges, or the time at which the latest group began."""
    if (log := graph.annotations.log) is not None:
        return log.times.max().item() if log.times is not None and len(log) else None
    times = time_range(graph)
    return times[1] if times else None


def later_rows(
    graph: EdgeList | StoredGraph, previous: Folder, newest: Time | None
) -> Joins | LaterGroups | None:
    """Return what has come since the run in `previous`, whose latest row had the time `newest`.

    Return None if that cannot be told: the run kept too little, or its times had another unit.
    """
    if not len(graph.ids):  # The window is empty, so nothing has come.
        return Joins(Lookup.of(graph))
    log = graph.annotations.log
    if log is not None and log.times is None:
        added = groups_added(graph.ids, log, previous)
        return None if added is None else LaterGroups(added)
    now = newest_time(graph)
    if newest is None or now is None or Clock.of([newest]).unit != Clock.of([now]).unit:
        return None
    if log is not None and log.times is not None:
        return LaterGroups(log.take(log.times > newest))
    whole = Lookup.of(graph)
    return Joins(Lookup(whole.ids, whole.keys[np.asarray(last_times(graph)) > newest]))
