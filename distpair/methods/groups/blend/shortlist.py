"""The nodes that blend scores for a seed: those of the highest *closeness*.

Each group that overlaps the seed casts sixteen votes at once for its members: one for each of four
measures of its likeness to the seed, times each of its four weights. The closeness of a node adds
up its shares of three of these votes, of one step from the leaders to their companions, and of
recent popularity. The last two reach nodes that have never been with the seed.

Three of the measures weigh each member by its rarity, as search engines weigh words. See Spärck
Jones, "A statistical interpretation of term specificity and its application in retrieval" (1972).
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS
from distpair.core.filter import MAX_JOINS, Filter, is_candidate, mark_seed
from distpair.kernels.compiling import bare_kernel, inline, inline_kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros, load, prefetch, splat, store
from distpair.kernels.selection import Selection, select
from distpair.methods.groups.blend.history import LONG, SHORT, WEIGHTS, History

LENGTH = 64
VOTES = tuple(
    f"{likeness}, {weight}"
    for likeness in ("rare overlap²", "rare overlap⁵", "overlap⁶", "containment")
    for weight in WEIGHTS
)
_STEP_SHARE = np.float32(0.3)  # Its part in closeness, beside 1 for the votes.
_LEADING_VOTES = (LONG, SHORT, len(WEIGHTS) + LONG)
_LEADERS = 16
_NODE_BITS = 2**32 - 1  # A key is a closeness with its node's number, inverted, in these bits.


class Pool(NamedTuple):
    """The nodes that a shortlist is chosen from."""

    rule: Filter
    popular: Array  # The part of `History.popular` that the rule allows.

    @classmethod
    def of(cls, history: History, rule: Filter | None = None) -> Self:
        """Without a rule, the pool is every node but the seed's own members."""
        count, popular = len(history.rarities), history.popular
        if rule:
            return cls(rule, popular[rule.allowed[popular]])
        no_graph = np.empty(0, np.int64), np.empty(0, np.uint32)
        rule = Filter(*no_graph, np.ones(count, np.bool_), MAX_JOINS["any"], NO_EXCLUSIONS)
        return cls(rule, popular)


class Workspace(NamedTuple):
    """One thread's arrays. `clear` restores the zeros that a seed has changed."""

    overlaps: Array  # For each distinct group, its members in the seed, and their rarities.
    found: Array  # The groups that overlap the seed.
    ballot: Array  # The votes of one group.
    votes: Array  # For each node, its `VOTES`.
    steps: Array  # For each node, what it gets from the leaders whose companion it is.
    closeness: Array  # For each node, without the part for popularity.
    is_reached: Array
    reached: Array  # The nodes that have any of those.
    joins: Array  # For `mark_seed`.
    together: Array  # For each node, the `PAIR_WEIGHTS` of the groups that it shares with a member.
    leaders: Selection
    closest: Selection

    @classmethod
    def of(cls, history: History) -> Self:
        nodes, groups = len(history.rarities), len(history.weights)
        return cls(
            np.zeros((groups, 2), np.float32),
            np.empty(groups + 1, np.uint32),
            aligned_zeros((WIDTH,), np.float32),
            aligned_zeros((nodes, WIDTH), np.float32),
            np.zeros(nodes, np.float32),
            np.zeros(nodes, np.float32),
            np.zeros(nodes, np.bool_),
            np.empty(nodes + 1, np.uint32),
            np.zeros(nodes, np.int32),
            np.zeros((nodes, len(WEIGHTS)), np.float32),
            Selection.of(nodes, _LEADERS),
            Selection.of(nodes, LENGTH),
        )


@bare_kernel
def reach(history: History, seed: Array, work: Workspace) -> int:
    """Fill the workspace for one seed, and return the number of nodes that it reaches."""
    count = _cast_votes(history, seed, work)
    votes, closeness, reached, ballot = work.votes, work.closeness, work.reached, work.ballot
    totals = splat(votes, 1e-30)
    for member in seed:
        store(votes, member, splat(votes, 0))
    for place in range(count):
        totals += load(votes, reached[place])
    store(ballot, 0, splat(votes, 1 / len(_LEADING_VOTES)) / totals)
    for place in range(count):
        node, share = reached[place], np.float32(0)
        for lane in _LEADING_VOTES:
            share += votes[node, lane] * ballot[lane]
        closeness[node], work.leaders.keys[place] = share, _key(share, node, is_wanted=True)
    for rank in range(select(work.leaders, count, _LEADERS)):
        key = work.leaders.largest[rank]  # As a number, it is the leader's share of the votes.
        leader = _node_of(key)
        for slot in range(history.companions.nodes.shape[1]):
            step = np.float32(key) * history.companions.scores[leader, slot]
            if step > 0:
                node = history.companions.nodes[leader, slot]
                work.steps[node] += step
                closeness[node] += _STEP_SHARE * step
                count = _list(work.is_reached, reached, count, node)
    return count


@bare_kernel
def choose(
    history: History,
    seed: Array,
    work: Workspace,
    count: int,
    pool: Pool,
    nodes: Array,
    closeness: Array,
) -> None:
    """Write the pool's closest nodes, and their closeness, for a seed that reached `count`."""
    (rule, popular), joins, keys, wanted = pool, work.joins, work.closest.keys, LENGTH
    mark_seed(rule, seed, joins, 1)
    for place in range(count):
        node = work.reached[place]
        is_wanted = (joins[node] <= rule.max_joins) & rule.allowed[node]
        keys[place] = _key(closeness_of(history, work, node), node, is_wanted)
    for node in popular:
        if is_candidate(rule, joins, node):
            keys[count] = _key(closeness_of(history, work, node), node, is_wanted=True)
            count += not work.is_reached[node]
            wanted -= 1
            if not wanted:
                break
    mark_seed(rule, seed, joins, -1)
    for rank in range(select(work.closest, count, LENGTH)):
        nodes[rank] = _node_of(work.closest.largest[rank])
        closeness[rank] = closeness_of(history, work, nodes[rank])


@inline
def closeness_of(history: History, work: Workspace, node: int) -> np.float32:
    return np.float32(work.closeness[node] + history.popularity[node])


@inline_kernel
def clear(work: Workspace, count: int) -> None:
    for place in range(count):
        node = work.reached[place]
        store(work.votes, node, splat(work.votes, 0))
        work.steps[node], work.closeness[node], work.is_reached[node] = 0, 0, False


@inline_kernel
def _cast_votes(history: History, seed: Array, work: Workspace) -> int:
    """Add the votes of every group that overlaps the seed. Return the number of nodes listed."""
    (offsets, members), groups, one = history.members, history.groups, np.uint64(1)
    overlaps, found, votes, ballot = work.overlaps, work.found, work.votes, work.ballot
    found_count, rarity = np.uint64(0), np.float32(0)
    for member in seed:
        member_rarity = history.rarities[member]
        rarity += member_rarity
        for slot in range(np.uint64(groups.offsets[member]), np.uint64(groups.offsets[member + 1])):
            found[found_count] = group = groups.items[slot]
            found_count += np.uint64(overlaps[group, 0] == 0)
            overlaps[group, 0] += np.float32(1)
            overlaps[group, 1] += member_rarity
    count, lists_all = 0, found_count > len(votes)  # Listing every node is then the less work.
    for place in range(found_count):
        group = found[place]
        prefetch(members, offsets[found[min(place + np.uint64(8), found_count - one)]] // WIDTH)
        _fill_ballot(history, group, np.float32(len(seed)), rarity, overlaps, ballot)
        overlaps[group, 0] = overlaps[group, 1] = 0
        lanes, start, stop = (
            load(ballot, 0),
            np.uint64(offsets[group]),
            np.uint64(offsets[group + one]),
        )
        for slot in range(start, stop):
            store(votes, members[slot], load(votes, members[slot]) + lanes)
        if not lists_all:
            for slot in range(start, stop):
                count = _list(work.is_reached, work.reached, count, members[slot])
    for node in range(len(votes) if lists_all else 0):
        count = _list(work.is_reached, work.reached, count, node)
    return count


@inline_kernel
def _fill_ballot(
    history: History,
    group: int,
    size: np.float32,
    rarity: np.float32,
    overlaps: Array,
    ballot: Array,
) -> None:
    """Compute one group's `VOTES`, for a seed of this size and total rarity.

    The group is compared with the seed without the member that gets the vote, as in `vote.py`.
    """
    offsets, one, shared = history.members.offsets, np.float32(1), overlaps[group, 0]
    outside = max(np.float32(offsets[group + np.uint64(1)] - offsets[group]) - shared, one)
    shared_rarity = overlaps[group, 1]
    extra_rarity = max(history.group_rarities[group] - shared_rarity, np.float32(0))
    rare = shared_rarity / (rarity + extra_rarity * (one - one / outside))
    plain = shared / (size + outside - one)
    square, cube = rare * rare, plain * plain * plain
    held = (shared_rarity / rarity) * (shared_rarity / rarity)
    likenesses = square, square * square * rare, cube * cube, held * held / outside
    for measure, likeness in enumerate(likenesses):
        for weight in range(len(WEIGHTS)):
            ballot[len(WEIGHTS) * measure + weight] = likeness * history.weights[group, weight]


@inline
def _list(is_reached: Array, reached: Array, count: int, node: int) -> int:
    """List a node unless it is listed already, and return the new number of nodes."""
    is_new = not is_reached[node]
    is_reached[node], reached[np.uint64(count)] = True, node
    return count + is_new


@inline
def _key(closeness: np.float32, node: int, is_wanted: bool) -> float:
    bits = np.float64(closeness).view(np.int64) | _NODE_BITS
    return np.int64((bits - node) * (is_wanted & (closeness > 0))).view(np.float64)


@inline
def _node_of(key: float) -> np.uint32:
    return np.uint32(~np.float64(key).view(np.int64) & _NODE_BITS)
