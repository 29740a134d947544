"""The examples that blend learns from: the log's own past, asked the question that users ask.

The log is cut at several points in time. At each cut, the earlier groups are the history, and a
later group with one member hidden is an example. One cut alone would teach the accidents of its
own few weeks. A log without usable times is cut in a random order instead.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.graph.group_log import GroupLog, Ragged
from distpair.methods.groups.index import GroupIndex

_CUTS = 0.6, 0.7, 0.8, 0.87, 0.93  # As shares of the groups.
_HORIZON = 1.5  # A cut's examples end where the log is this many times as long as its history.
_PER_CUT, _SINGLES_PER_CUT = 3000, 500  # Examples whose seeds have several members, and one.
_BURST = 0.02  # The repeats of a group within this share of the log give one example.
_MOST_TURNS = 3  # In a short log, one group gives this many examples, hiding different members.
_ADDITIONS_PER_CUT, _FEWEST_PER_CUT = 2 * 10**9, 200  # Where seeds are expensive, there are fewer.
MOST_EXAMPLES = len(_CUTS) * (_PER_CUT + _SINGLES_PER_CUT)


class Cut(NamedTuple):
    """A history, and seeds from after it with their hidden members."""

    past: GroupLog
    seeds: Seeds
    hidden: Array


def cuts(log: GroupLog, rng: np.random.Generator) -> Iterator[Cut]:
    """Yield the cuts of a log that have any examples. Groups of one time stay on one side."""
    times = rng.permutation(len(log)) if log.times is None else log.times
    _, instants, counts = np.unique(times, return_inverse=True, return_counts=True)
    shares = np.cumsum(counts) / len(log)
    if len(shares) < 2:
        return
    is_example = np.full(len(log), log.times is None)
    is_example[_first_of_bursts(log, instants, shares)] = True
    for last in sorted({int(np.abs(shares[:-1] - share).argmin()) for share in _CUTS}):
        end = max(np.abs(shares - _HORIZON * shares[last]).argmin(), last + 1)
        past = replace(log, keys=None).take(instants <= last)
        later = log.members.take(is_example & (instants > last) & (instants <= end))
        seeds, hidden = _hide_members(past, later, rng)
        if len(seeds):
            yield Cut(past, seeds, hidden)


def additions_per_seed(log: GroupLog) -> float:
    """Return how many members the groups of a seed's members have, for a seed from the log."""
    (_, nodes), sizes = log.members, log.members.sizes
    company = np.bincount(nodes, np.repeat(sizes, sizes), log.node_count)
    return float(company[nodes].sum()) / max(len(log), 1)


def _first_of_bursts(log: GroupLog, instants: Array, shares: Array) -> Array:
    """Return the position of the earliest group of each burst of repeats."""
    order, periods = np.argsort(instants, stable=True), (shares / _BURST).astype(np.int64)
    bursts = periods[instants] * len(log) + GroupIndex.of(log).numbers
    return order[np.unique(bursts[order], return_index=True)[1]]


def _hide_members(past: GroupLog, later: Ragged, rng: np.random.Generator) -> tuple[Seeds, Array]:
    """Draw later groups, leave out the members that the past has not seen, and hide another."""
    is_known = np.bincount(past.members.items, minlength=past.node_count)[later.items] > 0
    later = Ragged(np.append(0, np.cumsum(is_known))[later.offsets], later.items[is_known])
    share = max(_ADDITIONS_PER_CUT / additions_per_seed(past), _FEWEST_PER_CUT) / _PER_CUT
    draws = [
        _draw(np.flatnonzero(is_wanted), later.sizes, int(count * min(share, 1)), rng)
        for is_wanted, count in ((later.sizes == 2, _SINGLES_PER_CUT), (later.sizes > 2, _PER_CUT))
    ]
    rows, places = np.concatenate(draws, axis=1)
    offsets, members = later.take(rows)
    hidden = offsets[:-1] + places
    return Seeds(offsets - np.arange(len(offsets)), np.delete(members, hidden)), members[hidden]


def _draw(rows: Array, sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """Return up to `count` of `rows`, repeated only if they are few, and a place in each."""
    rows = rng.permutation(rows)[:count]
    starts = rng.integers(sizes[rows])
    turns, picks = np.nonzero(np.arange(_MOST_TURNS)[:, None] < sizes[rows])
    return np.array([rows[picks], (starts[picks] + turns) % sizes[rows[picks]]])[:, :count]
