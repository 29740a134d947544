"""What a log says about a suggested node: how often, and how lately, it was with the seed."""

from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.graph.group_log import GroupLog, Ragged


class Together(NamedTuple):
    """A number of groups, and the time of the latest. It is None without groups or times."""

    groups: int
    latest: float | None


class Reason(NamedTuple):
    """The groups that hold one node."""

    overall: Together  # All of them.
    with_all: Together  # Those that hold the whole seed too.
    with_any: Together  # Those that hold at least one member of the seed.
    closest: int | None  # The member that is in most of them; of several, the lowest. Or nobody.
    with_closest: Together
    members_met: int  # How many of the seed's members are in at least one of them.


def reasons(log: GroupLog, groups_by_node: Ragged, seed: Array, nodes: Array) -> list[Reason]:
    """Return the reason for each of `nodes`. `groups_by_node` is `log.groups_by_node()`.

    >>> log = GroupLog.of(4, [[0, 1, 2], [1, 2], [2, 3]], times=[10, 20, 30])
    >>> [reason] = reasons(log, log.groups_by_node(), np.array([0, 1]), np.array([2]))
    >>> reason.with_all, reason.closest, reason.with_closest
    (Together(groups=1, latest=10), 1, Together(groups=2, latest=20))
    """
    members = np.unique(seed)
    memberships = groups_by_node.take(members)
    owners = np.repeat(np.arange(len(members)), memberships.sizes)
    overlaps = np.bincount(memberships.items, minlength=len(log))
    holds_node = np.zeros(len(log), np.bool_)

    def together(groups: Array) -> Together:
        if log.times is None or not len(groups):
            return Together(len(groups), None)
        return Together(len(groups), log.times[groups].max().item())

    def reason(groups: Array) -> Reason:
        holds_node[groups] = True
        meetings = np.bincount(owners[holds_node[memberships.items]], minlength=len(members))
        closest = int(meetings.argmax())
        with_closest = memberships.at(closest)[holds_node[memberships.at(closest)]]
        holds_node[groups] = False
        return Reason(
            overall=together(groups),
            with_all=together(groups[overlaps[groups] == len(members)]),
            with_any=together(groups[overlaps[groups] > 0]),
            closest=int(members[closest]) if meetings.any() else None,
            with_closest=together(with_closest),
            members_met=int(np.count_nonzero(meetings)),
        )

    return [reason(groups_by_node.at(node)) for node in nodes]
