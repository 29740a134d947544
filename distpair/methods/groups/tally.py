"""What `count` and `vote` share: a tally of one seed's scores, and the ways to read it.

A family's kernel adds one seed's scores to a `Tally`, and `read_out` takes them from it and leaves
zeros. Where a seed reaches few nodes, the tally lists them, so that the cost of the seed does not
depend on the size of the log. Where it reaches many, scanning every node is faster than listing.

Scores are added in float64 and then rounded as in `rounding.drop_noise`, so that equal scores tie.
Rounding leaves a score's lowest bits free. A *key* is a score with its node's number, inverted, in
those bits, so the largest keys are the best nodes with their ties in order.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Family
from distpair.core.filter import Filter, is_candidate, mark_seed
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import GroupLog, Ragged
from distpair.kernels.compiling import inline, inline_kernel
from distpair.kernels.ranking import Ranking, offer, sort_row
from distpair.kernels.scratch import Scratch
from distpair.kernels.selection import LARGEST_K, Selection, select
from distpair.methods.rounding import SIGNIFICANT_BITS

EVERY_NODE = -1  # This stands for the number of reached nodes, where those were not listed.
_SCORES_PER_BLOCK = 2**18
_NOTHING_LISTED = Ragged(np.empty(0, np.int64), np.empty(0, np.uint32))


class Tally(NamedTuple):
    totals: Array  # Each node's score.
    reached: Array  # The nodes whose score is not 0, with one place to spare.


class Readout(NamedTuple):
    """What is wanted for each seed: its row of `ranking`, or else its nodes of `listed`."""

    ranking: Ranking
    rule: Filter
    joins: Array
    selection: Selection
    listed: Ragged
    listed_scores: Array
    free_bits: int  # A mask of the bits that rounding clears.


class TallyFamily(Family):
    """A family of one method, whose kernel adds up scores in a `Tally`."""

    @abstractmethod
    def score(self, seeds: Seeds, tally: Tally, readout: Readout) -> None:
        """For each seed, fill the tally and call `read_out`."""

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        ranking = Ranking.empty(len(seeds), k)
        self._read(seeds, ranking, _NOTHING_LISTED)
        return dict.fromkeys(self.methods, ranking)

    def listed(self, seeds: Seeds, nodes: Array) -> dict[str, Array]:
        distinct, places = seeds.distinct()
        order, scores = np.argsort(places, stable=True), np.empty(len(nodes))
        offsets = np.searchsorted(places[order], np.arange(len(distinct) + 1))
        listed = Ragged(offsets, nodes[order].astype(np.uint32))
        scores[order] = self._read(distinct, Ranking.empty(0, 0), listed)
        return dict.fromkeys(self.methods, scores)

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        nodes = np.arange(self.graph.node_count, dtype=np.uint32)
        size = max(_SCORES_PER_BLOCK // len(nodes), 1)
        for first in range(0, len(seeds), size):
            batch = seeds[first : first + size]
            listed = Ragged(np.arange(len(batch) + 1) * len(nodes), np.tile(nodes, len(batch)))
            scores = self._read(batch, Ranking.empty(0, 0), listed).reshape(len(batch), -1)
            yield from (Block(method, first, scores) for method in self.methods)

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return 2e-7 + self.seconds_per_seed / rows_per_seed

    def notices(self) -> list[str]:
        rule = self.options.candidates
        admits_neighbours = rule == "any" or (rule == "not-both" and not self.records[0].node_seeds)
        if admits_neighbours or self.context.is_listing:
            return []
        return [
            f"{self.name} scores only nodes that have been with a member of the seed, and "
            f"--candidates {rule} leaves all of those out. To rank them, give --candidates any, "
            "or evaluate with --protocol groups."
        ]

    def _read(self, seeds: Seeds, ranking: Ranking, listed: Ragged) -> Array:
        """Fill `ranking`, or else return the scores of the `listed` nodes."""
        rule, scores = self.context.candidates.filter, np.empty(len(listed.items))
        free_bits = 2 ** (53 - SIGNIFICANT_BITS[self.options.precision]) - 1
        with self.context.from_log(_scratch).borrowed() as (tally, joins, selection):
            selection = selection.for_up_to(min(ranking.nodes.shape[1], LARGEST_K))
            readout = Readout(ranking, rule, joins, selection, listed, scores, free_bits)
            self.score(seeds, tally, readout)
        return scores


def _scratch(log: GroupLog) -> Scratch[tuple[Tally, Array, Selection]]:
    return Scratch(partial(_working_arrays, log.node_count))


def _working_arrays(node_count: int) -> tuple[Tally, Array, Selection]:
    tally = Tally(np.zeros(node_count), np.empty(node_count + 1, np.uint32))
    return tally, np.zeros(node_count, np.int32), Selection.of(node_count, LARGEST_K)


@inline
def is_worth_listing(tally: Tally, additions: int) -> bool:
    """Tell whether a seed with so many additions should list the nodes that it reaches."""
    return 3 * additions < len(tally.totals)


@inline
def add_and_list(totals: Array, reached: Array, count: int, node: int, amount: float) -> int:
    """Add a positive amount to a node's score. Return the new number of reached nodes."""
    total = totals[node]
    totals[node], reached[np.uint64(count)] = total + amount, node
    return count + (np.float64(total).view(np.int64) == 0)  # type: ignore[no-any-return]


@inline_kernel
def read_out(tally: Tally, count: int, seeds: Ragged, row: int, readout: Readout) -> None:
    """Take what is wanted from the tally of one seed, which reached `count` nodes, and clear it."""
    seed, totals = members_of(seeds, row), tally.totals
    if len(readout.listed.offsets):
        for member in seed:  # These are never candidates, so the kernels do not score them.
            totals[member] = 0
        for place in range(readout.listed.offsets[row], readout.listed.offsets[row + 1]):
            bits = _rounded(totals[readout.listed.items[place]], readout.free_bits)
            readout.listed_scores[place] = _as_float(bits)
        for place in range(len(totals) if count == EVERY_NODE else count):
            totals[place if count == EVERY_NODE else tally.reached[place]] = 0
        return
    mark_seed(readout.rule, seed, readout.joins, 1)
    if len(totals) <= readout.free_bits and readout.ranking.nodes.shape[1] <= LARGEST_K:
        _rank_by_keys(tally, count, row, readout)
    else:
        _rank_by_heap(tally, count, row, readout)
    mark_seed(readout.rule, seed, readout.joins, -1)


@inline_kernel
def _rank_by_keys(tally: Tally, count: int, row: int, readout: Readout) -> None:
    (totals, reached), (nodes, scores) = tally, readout.ranking
    joins, free_bits, keys = readout.joins, readout.free_bits, readout.selection.keys
    allowed, max_joins = readout.rule.allowed, readout.rule.max_joins
    if count == EVERY_NODE:
        count = len(totals)
        for node in range(count):
            is_wanted = (joins[node] <= max_joins) & allowed[node] & (totals[node] > 0)
            keys[node], totals[node] = _key(totals[node], node, free_bits, is_wanted), 0
    else:
        for place in range(count):
            node = reached[place]
            is_wanted = (joins[node] <= max_joins) & allowed[node]
            keys[place], totals[node] = _key(totals[node], node, free_bits, is_wanted), 0
    for rank in range(select(readout.selection, count, nodes.shape[1])):
        bits = np.float64(readout.selection.largest[rank]).view(np.int64)
        nodes[row, rank], scores[row, rank] = ~bits & free_bits, _as_float(bits & ~free_bits)


@inline_kernel
def _rank_by_heap(tally: Tally, count: int, row: int, readout: Readout) -> None:
    (totals, reached), (nodes, scores) = tally, readout.ranking
    for place in range(len(totals) if count == EVERY_NODE else count):
        node = np.uint32(place) if count == EVERY_NODE else reached[place]
        score, totals[node] = _as_float(_rounded(totals[node], readout.free_bits)), 0
        if score > 0 and is_candidate(readout.rule, readout.joins, int(node)):
            offer(nodes, scores, row, node, score)
    sort_row(nodes, scores, row)


@inline
def _key(score: float, node: int, free_bits: int, is_wanted: bool) -> float:
    bits = _rounded(score, free_bits) | (free_bits - np.int64(node))
    return _as_float(bits & -np.int64(is_wanted))


@inline
def _rounded(score: float, free_bits: int) -> np.int64:
    """Return the bits of a rounded score."""
    return (np.float64(score).view(np.int64) + (free_bits + 1) // 2) & ~free_bits


@inline
def _as_float(bits: np.int64) -> float:
    return np.int64(bits).view(np.float64)
