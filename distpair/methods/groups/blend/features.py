"""The features of the nodes on a seed's shortlist.

A *signal* is a number, zero or more, that the log gives for a seed and a node. The model sees each
signal only as the node's share of its sum over the shortlist, which makes seeds of all sizes and
logs of all lengths alike. Each share gives two features: its logarithm, which tells the small
shares apart, and its square root, which tells the large ones apart.

Where the user rules nodes out, a seed has two shortlists: the plain one, and one of candidates.
The sums are always those of the plain one, so ruling a node out changes no other node's features.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.family import batches
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import GroupLog, Ragged
from distpair.kernels.compiling import bare_kernel, inline
from distpair.kernels.lanes import WIDTH, four, load, splat, store
from distpair.kernels.scratch import Scratch
from distpair.methods.groups.blend.history import PAIR_WEIGHTS, TRAITS, History, size_classes
from distpair.methods.groups.blend.shortlist import (
    LENGTH,
    VOTES,
    Pool,
    Workspace,
    choose,
    clear,
    closeness_of,
    reach,
)

_OVER_MEMBERS = ("mean chance", "greatest chance", "mean cosine", "least cosine", "mean log count")
SIGNALS = (
    *(f"{summary}, {weight}" for summary in _OVER_MEMBERS for weight in PAIR_WEIGHTS),
    *("members met", "closeness", "step", "like sizes, long", "like sizes, short"),
    *VOTES,
    *TRAITS,
)
FEATURES = tuple(f"{form} of {signal}" for form in ("log", "root") for signal in SIGNALS)

_SIGNAL_COUNT, _WEIGHT_COUNT = len(SIGNALS), len(PAIR_WEIGHTS)
_MEAN, _GREATEST, _COSINE, _LEAST, _LOG_COUNT, _MET = range(0, 6 * _WEIGHT_COUNT, _WEIGHT_COUNT)
_CLOSENESS, _STEP, _LIKE_SIZES, _VOTES = _MET + 1, _MET + 2, _MET + 3, _MET + 5
_TRAITS = _VOTES + len(VOTES)
_SMALLEST_SHARE = np.float32(0.003)
_SEEDS_AT_ONCE = 128  # Their features take 3 MB, which stay in the processor's cache.
_SCORES_AT_ONCE = 2**18


class Shortlists(NamedTuple):
    """The shortlists of some seeds. In each row, the last `LENGTH` places hold the candidates."""

    nodes: Array  # The first `LENGTH` places hold the plain shortlist, which may be the same.
    closeness: Array  # It is 0 where a place is empty.
    features: Array  # For each seed, feature and place.
    vectors: Array  # If it was asked for, the closeness of every node for each seed.


class Shortlister:
    """Makes the shortlists of seeds from one log. Threads may share it."""

    def __init__(self, log: GroupLog) -> None:
        self.history = History.of(log)
        self._plain = Pool.of(self.history)
        self._scratch = Scratch(partial(Workspace.of, self.history))

    def shortlists(
        self, seeds: Seeds, candidates: Pool | None = None, *, with_vectors: bool = False
    ) -> Iterator[tuple[int, Shortlists]]:
        """Yield the shortlists of a few seeds at a time, with the position of the first seed."""
        pools, width = (self._plain, candidates or self._plain), LENGTH * (2 if candidates else 1)
        vector_size = len(self.history.rarities) * with_vectors
        step = min(_SEEDS_AT_ONCE, _SCORES_AT_ONCE // (vector_size + 1) + 1)
        # Sorted members make the order of the additions the same however a seed was given.
        offsets, members = seeds.sorted().ragged
        for first, classes in batches(size_classes(seeds.sizes + 1), step):
            found = Shortlists(
                np.zeros((len(classes), width), np.uint32),
                np.zeros((len(classes), width), np.float32),
                np.empty((len(classes), len(FEATURES), width), np.float32),
                np.empty((len(classes), vector_size)),
            )
            batch = Ragged(offsets[first : first + step + 1], members)
            with self._scratch.borrowed() as work:
                _gather(self.history, batch, classes, pools, work, found)
            yield first, found


@bare_kernel
def _gather(
    history: History,
    seeds: Ragged,
    classes: Array,
    pools: tuple[Pool, Pool],
    work: Workspace,
    found: Shortlists,
) -> None:
    for row in range(len(classes)):
        seed, nodes, features = members_of(seeds, row), found.nodes[row], found.features[row]
        count, closeness = reach(history, seed, work), found.closeness[row]
        choose(history, seed, work, count, pools[0], nodes, closeness)
        if len(nodes) > LENGTH:
            choose(history, seed, work, count, pools[1], nodes[LENGTH:], closeness[LENGTH:])
        for node in range(found.vectors.shape[1]):
            found.vectors[row, node] = closeness_of(history, work, node)
        _look_up(history, work, classes[row], nodes, features)
        _compare_with_members(history, seed, nodes, work.together, features)
        _turn_into_features(features, closeness)
        clear(work, count)


@bare_kernel
def _look_up(
    history: History, work: Workspace, size_class: int, nodes: Array, signals: Array
) -> None:
    """Write the signals that need no more work."""
    for place, node in enumerate(nodes):
        signals[_CLOSENESS, place] = closeness_of(history, work, node)
        signals[_STEP, place] = work.steps[node]
        for column in range(_VOTES - _LIKE_SIZES):
            signals[_LIKE_SIZES + column, place] = history.by_size[node, size_class, column]
        for column in range(_TRAITS - _VOTES):
            signals[_VOTES + column, place] = work.votes[node, column]
        for column in range(_SIGNAL_COUNT - _TRAITS):
            signals[_TRAITS + column, place] = history.traits[node, column]


@bare_kernel
def _compare_with_members(
    history: History, seed: Array, nodes: Array, together: Array, signals: Array
) -> None:
    """Write the signals that sum up, over the members, the groups that a node shares with each.

    For a member and a node, the *chance* is the share of the member's groups that hold the node.
    The *cosine* is the geometric mean of that and of the share of the node's that hold the member.
    """
    one, shared = np.float32(1), signals[-1]  # That row is free until the features are written.
    for signal in range(_MET + 1):
        signals[signal, :] = _LEAST <= signal < _LOG_COUNT
    for member in seed:
        for node in nodes:  # The other rows fill up with sums that nobody reads.
            for weight in range(_WEIGHT_COUNT):
                together[node, weight] = 0
        _add_groups_of(history, member, together)
        for weight in range(_WEIGHT_COUNT):
            for place, node in enumerate(nodes):
                shared[place] = together[node, weight]
            scale = one / (history.traits[member, weight] + one)
            means, greatest = signals[_MEAN + weight], signals[_GREATEST + weight]
            cosines, least = signals[_COSINE + weight], signals[_LEAST + weight]
            logs, own = signals[_LOG_COUNT + weight], signals[_TRAITS + weight]
            for place in range(len(nodes)):
                means[place] += shared[place] * scale
                greatest[place] = max(greatest[place], shared[place] * scale)
            for place in range(len(nodes)):
                cosine = shared[place] * np.sqrt(scale / (own[place] + one))
                cosines[place], least[place] = cosines[place] + cosine, min(least[place], cosine)
            for place in range(len(nodes)):
                logs[place] += _rough_log2(one + shared[place])
        for place in range(len(nodes)):
            signals[_MET, place] += np.float32(shared[place] > 0)


@bare_kernel
def _add_groups_of(history: History, member: int, together: Array) -> None:
    """Add the weights of each group of `member` to the rows of all the group's members."""
    (offsets, members), groups, one = history.members, history.groups, np.uint64(1)
    for slot in range(np.uint64(groups.offsets[member]), np.uint64(groups.offsets[member + 1])):
        group = groups.items[slot]
        weights = four(history.pair_weights[group], np.uint64(0))
        for place in range(np.uint64(offsets[group]), np.uint64(offsets[group + one])):
            row = together[members[place]]
            old = four(row, np.uint64(0))
            for weight in range(_WEIGHT_COUNT):
                row[weight] = old[weight] + weights[weight]


@bare_kernel
def _turn_into_features(table: Array, closeness: Array) -> None:
    """Replace the signals, which fill the first half of the table, with the features."""
    for signal in range(_SIGNAL_COUNT):
        values, roots = table[signal], table[_SIGNAL_COUNT + signal]
        for place in range(len(values)):
            values[place] *= np.float32(closeness[place] > 0)
        total = splat(values, 1e-30)
        for block in range(LENGTH // WIDTH):
            total += load(values, block)
        store(roots, 0, total)
        scale = np.float32(0)
        for lane in range(WIDTH):
            scale += roots[lane]
        scale = np.float32(1) / scale
        for place in range(len(values)):
            share = min(values[place] * scale, np.float32(1))
            values[place], roots[place] = _rough_log2(share + _SMALLEST_SHARE), np.sqrt(share)


@inline
def _rough_log2(value: np.float32) -> np.float32:
    """Return the logarithm to within 0.008, from the bits. A loop over it can be vectorised.

    The bits of a float, read as an integer, follow its logarithm except for a bulge between each
    two powers of 2, which a parabola takes out. See Mitchell, "Computer multiplication and division
    using binary logarithms" (1962).
    """
    bits, unit = np.float32(value).view(np.int32), np.float32(2**-23)
    fraction = np.float32(np.int32(bits & (2**23 - 1))) * unit
    bulge = np.float32(0.3466) * fraction * (np.float32(1) - fraction)
    return np.float32(np.int32(bits - 127 * 2**23)) * unit + bulge
