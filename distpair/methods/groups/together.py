"""Find which sets of nodes lie wholly within some group of a log.

Only the groups of a set's rarest member can hold the set, so those are the ones searched.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import contains
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import GroupLog, Ragged
from distpair.kernels.compiling import kernel


def held_together(log: GroupLog, sets: Seeds) -> Array:
    """Return, for each set, whether one group contains all of its members.

    >>> log = GroupLog.of(4, [[0, 1, 2], [2, 3]])
    >>> held_together(log, Seeds.of_lists([[2, 0], [0, 3], [1, 2, 3], [3]])).tolist()
    [True, False, False, True]
    """
    members = Seeds.of(log.members).ragged  # A stored log's arrays would need another signature.
    return _held_together(members, log.groups_by_node(), sets.ragged)


@kernel
def _held_together(members: Ragged, groups: Ragged, sets: Ragged) -> Array:
    found = np.zeros(len(sets.offsets) - 1, np.bool_)
    for row in range(len(found)):
        nodes = members_of(sets, row)
        fewest = members_of(groups, nodes[0])
        for node in nodes:
            if len(members_of(groups, node)) < len(fewest):
                fewest = members_of(groups, node)
        for group in fewest:
            held = 0
            while held < len(nodes) and contains(members_of(members, group), nodes[held]):
                held += 1
            if held == len(nodes):
                found[row] = True
                break
    return found
