"""The index of a log, which finds the earlier groups that overlap a seed.

Many logs repeat most of their groups, so the index holds each distinct group once. Whatever a
method knows about a group, such as its weight, it adds up over the repeats. Distinct groups are
numbered in order of size, which lets a processor predict where each loop over members ends.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.group_log import GroupLog, Ragged
from distpair.kernels.compiling import bare_kernel


class GroupIndex(NamedTuple):
    """The distinct groups of a log. Their numbers do not depend on the order of the log.

    >>> index = GroupIndex.of(GroupLog.of(4, [[0, 1, 2], [1, 3], [0, 1, 2]]))
    >>> index.numbers.tolist(), index.groups.at(1).tolist(), index.totals().tolist()
    ([1, 0, 1], [0, 1], [1.0, 2.0])
    """

    members: Ragged  # For each distinct group, its sorted members.
    groups: Ragged  # For each node, the sorted distinct groups that contain it.
    numbers: Array  # For each group of the log, the number of its distinct group.

    @classmethod
    def of(cls, log: GroupLog) -> Self:
        (offsets, items), sizes = log.members, log.members.sizes
        numbers, originals, count = np.empty(len(log), np.uint32), [np.empty(0, np.int64)], 0
        by_size = np.argsort(sizes, stable=True)
        starts = np.flatnonzero(np.diff(sizes[by_size], prepend=0))
        for rows in np.split(by_size, starts)[1:]:
            columns = items[offsets[rows] + np.arange(sizes[rows[0]])[:, None]]
            order = np.lexsort(columns[::-1])
            is_new = np.append(True, np.diff(columns[:, order]).any(axis=0))
            numbers[rows[order]] = count + np.cumsum(is_new) - 1
            originals.append(rows[order[is_new]])
            count += len(originals[-1])
        members = log.members.take(np.concatenate(originals))
        return cls(members, members.transposed(log.node_count), numbers)

    @property
    def group_count(self) -> int:
        return len(self.members.offsets) - 1

    def totals(self, values: Array | None = None) -> Array:
        """Add up `values` over the repeats of each distinct group, or else count the repeats."""
        return np.bincount(self.numbers, values, self.group_count).astype(np.float64)


def ages(log: GroupLog) -> Array:
    """Return, for each group, the share of groups that are strictly later, or 0 without times.

    >>> ages(GroupLog.of(1, [[0]] * 4, times=[7, 5, 5, 9])).tolist()
    [0.25, 0.5, 0.5, 0.0]
    """
    if log.times is None:
        return np.zeros(len(log))
    _, instants, counts = np.unique(log.times, return_inverse=True, return_counts=True)
    later: Array = len(log) - np.cumsum(counts)[instants]
    return later / len(log)


@bare_kernel
def find_overlaps(groups: Ragged, seed: Array, overlaps: Array, found: Array) -> int:
    """List in `found` the groups that hold a member of `seed`, and return how many there are.

    `groups` is `GroupIndex.groups`. `overlaps[g]` becomes the number of members that group g holds.
    It must be zero beforehand, so the caller clears it as it reads it. `found` needs one place more
    than there are groups. Its order follows the seed's, so sort the seed before adding floats.
    """
    count = np.uint64(0)
    for member in seed:
        for slot in range(np.uint64(groups.offsets[member]), np.uint64(groups.offsets[member + 1])):
            found[count] = group = groups.items[slot]
            count += np.uint64(overlaps[group] == 0)
            overlaps[group] += 1
    return np.int64(count)  # type: ignore[return-value]
