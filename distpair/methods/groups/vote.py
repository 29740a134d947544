"""`vote`: each group votes for its members, by how like the seed it is and how recent.

A node w scores the sum, over the groups g that contain it, of J(S, g − w)³ · 0.5^(age(g) / 0.2),
where J is the Jaccard index and S is the seed. If g holds o members of S, and w is not one of them,
then J = o / (|S| + |g| − 1 − o). That is the same for every such w, so each group that overlaps the
seed casts one vote, which is added to all its members. The repeats of a group vote together.

This is nearest-neighbour recommendation from sessions, with every session as a neighbour. See
Ludewig and Jannach, "Evaluation of session-based recommendation algorithms" (2018), and for the
decay, Garg et al., "Sequence and time aware neighborhood for session-based recommendations" (2019).
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import bare_kernel, inline_kernel
from distpair.kernels.lanes import WIDTH, prefetch
from distpair.kernels.scratch import Scratch
from distpair.methods.groups.index import GroupIndex, ages, find_overlaps
from distpair.methods.groups.tally import (
    EVERY_NODE,
    Readout,
    Tally,
    TallyFamily,
    add_and_list,
    is_worth_listing,
    read_out,
)

_HALF_LIFE = 0.2  # As a share of the log's groups.


class _Voters(NamedTuple):
    """The distinct groups, as in `GroupIndex`, and the weight of each."""

    members: Ragged
    groups: Ragged
    weights: Array


class _Ballots(NamedTuple):
    """One thread's arrays for the groups that overlap a seed."""

    overlaps: Array  # These two are for `find_overlaps`.
    found: Array
    votes: Array  # The vote of each found group.

    @classmethod
    def of(cls, group_count: int) -> Self:
        overlaps, found = np.zeros(group_count, np.uint32), np.empty(group_count + 1, np.uint32)
        return cls(overlaps, found, np.empty(group_count))


class Vote(TallyFamily):
    name = "vote"
    needs_graph = False

    @built_once
    def seconds_per_seed(self) -> float:
        """The cost for one of the log's own groups."""
        log, (members, groups, _) = self.context.log, self.context.from_log(_voters)[0]
        frequencies = np.bincount(log.members.items, minlength=log.node_count)
        visits = float(frequencies @ groups.sizes)
        additions = float(frequencies[members.items] @ np.repeat(members.sizes, members.sizes))
        return 2e-6 + (1e-8 * visits + 1e-9 * additions) / max(len(log), 1)

    def memory(self) -> tuple[int, int]:
        log = self.context.log
        shared = 28 * len(log.members.items) + 64 * len(log) + 16 * log.node_count
        return shared, 16 * len(log) + super().memory()[1]

    def score(self, seeds: Seeds, tally: Tally, readout: Readout) -> None:
        voters, scratch = self.context.from_log(_voters)
        with scratch.borrowed() as ballots:
            # Sorted members make the order of the additions the same however a seed was given.
            _score(voters, seeds.sorted().ragged, ballots, tally, readout)


def _voters(log: GroupLog) -> tuple[_Voters, Scratch[_Ballots]]:
    index = GroupIndex.of(log)
    voters = _Voters(index.members, index.groups, index.totals(0.5 ** (ages(log) / _HALF_LIFE)))
    return voters, Scratch(partial(_Ballots.of, index.group_count))


@bare_kernel
def _score(
    voters: _Voters, seeds: Ragged, ballots: _Ballots, tally: Tally, readout: Readout
) -> None:
    for row in range(len(seeds.offsets) - 1):
        count = _add_votes(voters, members_of(seeds, row), ballots, tally)
        read_out(tally, count, seeds, row, readout)


@inline_kernel
def _add_votes(voters: _Voters, seed: Array, ballots: _Ballots, tally: Tally) -> int:
    """Fill the tally for one seed, and return the number of nodes that it lists."""
    (offsets, members), (overlaps, found, votes), (totals, reached) = voters.members, ballots, tally
    group_count, additions, one = (
        find_overlaps(voters.groups, seed, overlaps, found),
        0,
        np.uint64(1),
    )
    for place in range(group_count):
        group = found[place]
        size, overlap = offsets[group + one] - offsets[group], np.int64(overlaps[group])
        jaccard = overlap / max(len(seed) + size - 1 - overlap, 1)
        votes[place], overlaps[group] = jaccard * jaccard * jaccard * voters.weights[group], 0
        additions += size
        prefetch(members, offsets[group] // WIDTH)
    if is_worth_listing(tally, additions):
        count = 0
        for place in range(group_count):
            group, vote = found[place], votes[place]
            for slot in range(np.uint64(offsets[group]), np.uint64(offsets[group + one])):
                count = add_and_list(totals, reached, count, members[slot], vote)
        return count
    for place in range(group_count):
        group, vote = found[place], votes[place]
        for slot in range(np.uint64(offsets[group]), np.uint64(offsets[group + one])):
            totals[members[slot]] += vote
    return EVERY_NODE
