"""What blend keeps of a log. Its size is in proportion to the log's, whatever the number of pairs.

Each distinct group has four *weights*, which count its repeats in different ways. Three of them
forget, at different speeds. The other counts the periods in which the group occurred, so that a
burst of repeats counts once. The model learns which weights suit the log.

A weight falls as a power of the age, so that even the shortest memory tells last year from the
year before. See Anderson and Schooler, "Reflections of the environment in memory" (1991).
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.group_log import GroupLog, Ragged
from distpair.kernels.compiling import kernel
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.groups.index import GroupIndex, ages

# The constants of this package were chosen on the earlier parts of the six logs in
# docs/group-methods.md, without the later groups on which that page measures.
WEIGHTS = ("periods", "long", "short", "latest")
LONG, SHORT = WEIGHTS.index("long"), WEIGHTS.index("short")
# Where pairs are counted, a group's long weight is divided among the companions of each member.
PAIR_WEIGHTS = ("periods", "divided", "short", "latest")
# What is known of a node alone. Its *company* counts each of its groups once for each companion.
TRAITS = (
    *(f"groups, {weight}" for weight in (*PAIR_WEIGHTS, "long")),
    *("company, long", "company, short", "groups", "distinct groups", "first age"),
)
SIZE_CLASSES = (2, 3, 4, 6, 10)  # The smallest size of each class of groups.
_MEMORIES = 0.3, 0.04, 0.004  # At this age, a share of the log, a weight has fallen to a quarter.
_PERIOD_COUNT = 200
_COMPANIONS = 16
_LARGEST_COMPANY = 500  # A larger group gives no companions, as that takes its size squared.


class History(NamedTuple):
    """The tables from which the kernels gather what a log says about a seed."""

    members: Ragged  # These two are as in `GroupIndex`.
    groups: Ragged
    weights: Array  # For each distinct group, its `WEIGHTS`.
    pair_weights: Array  # For each distinct group, its `PAIR_WEIGHTS`.
    rarities: Array  # For each node, the logarithm of one over the share of groups that hold it.
    group_rarities: Array  # For each distinct group, the sum of its members' rarities.
    companions: Ranking  # For each node, its most frequent companions and their shares.
    popularity: Array  # For each node, the part of its closeness that recent memberships give.
    popular: Array  # The nodes that are in any group, by falling popularity.
    traits: Array  # For each node, its `TRAITS`. The first four add up its `pair_weights`.
    by_size: Array  # For each node and class of sizes, the long and short weights of its groups.

    @classmethod
    def of(cls, log: GroupLog) -> Self:
        index, age, count = GroupIndex.of(log), ages(log), log.node_count
        members, others, weights = index.members, index.members.sizes - 1, _weights(index, age)
        owners = np.repeat(np.arange(index.group_count), members.sizes)
        cells = members.items * np.int64(len(SIZE_CLASSES)) + size_classes(members.sizes)[owners]

        def by_node(values: Array) -> Array:
            return np.bincount(members.items, values[owners], count)

        def by_node_and_size(values: Array) -> Array:
            return np.bincount(cells, values[owners], count * len(SIZE_CLASSES)).reshape(count, -1)

        periods, long, short, latest = weights
        divided, frequencies = long / np.maximum(others, 1), by_node(index.totals())
        pair_weights, first_ages = [periods, divided, short, latest], np.zeros(count)
        rarities = np.log((len(log) + 1) / np.maximum(frequencies, 1))
        np.maximum.at(first_ages, log.members.items, np.repeat(age, log.members.sizes))
        traits = [*map(by_node, [*pair_weights, long, long * others, short * others]), frequencies]

        popularity = by_node((short + long / 10) * np.where(others, 1, 0.01))
        companions = Ranking.empty(count, _COMPANIONS, np.float32)
        distinct_pairs = _find_companions(members, index.groups, divided, companions)
        # The less often pairs repeat, the likelier it is that no vote reaches the missing member.
        novelty = distinct_pairs / max(int(log.members.sizes @ (log.members.sizes - 1)), 1)
        popularity *= (0.1 + 2 * novelty**2) / popularity.sum()
        return cls(
            members,
            index.groups,
            _table(weights),
            _table(pair_weights),
            rarities.astype(np.float32),
            np.bincount(owners, rarities[members.items]).astype(np.float32),
            companions,
            popularity.astype(np.float32),
            np.argsort(-popularity, stable=True)[: np.count_nonzero(popularity)].astype(np.uint32),
            _table([*traits, index.groups.sizes, first_ages]),
            _table([by_node_and_size(long * (others > 0)), by_node_and_size(short * (others > 0))]),
        )


def size_classes(sizes: Array) -> Array:
    """Return the place in `SIZE_CLASSES` of each size of a group."""
    return np.searchsorted(SIZE_CLASSES[1:], sizes, "right")


def _weights(index: GroupIndex, age: Array) -> list[Array]:
    periods = (age * _PERIOD_COUNT).astype(np.int64)
    occupied = np.unique(index.numbers * np.int64(_PERIOD_COUNT) + periods, sorted=False)
    decayed = (index.totals(1 / np.square(1 + age / memory)) for memory in _MEMORIES)
    return [np.bincount(occupied // _PERIOD_COUNT), *decayed]


def _table(columns: list[Array]) -> Array:
    return np.stack(columns, axis=-1, dtype=np.float32)


@kernel
def _find_companions(members: Ragged, groups: Ragged, weights: Array, found: Ranking) -> int:
    """For each node, keep the companions whose shared groups weigh most, with their shares.

    Return the number of ordered pairs that have shared a group.
    """
    (nodes, shares), count, pairs = found, len(found.nodes), 0
    totals, reached = np.zeros(count), np.empty(count + 1, np.uint32)
    for node in range(count):
        reached_count, whole = 0, 0.0
        for group in groups.items[groups.offsets[node] : groups.offsets[node + 1]]:
            start, stop = members.offsets[group], members.offsets[group + 1]
            if stop - start > _LARGEST_COMPANY:
                break  # The groups are in order of size.
            whole += weights[group] * (stop - start - 1)
            for slot in range(start, stop):
                reached[reached_count] = other = members.items[slot]
                reached_count += totals[other] == 0
                totals[other] += weights[group]
        for other in reached[:reached_count]:
            if other != node:
                offer(nodes, shares, node, other, totals[other] / whole)
                pairs += 1
            totals[other] = 0
    return pairs
