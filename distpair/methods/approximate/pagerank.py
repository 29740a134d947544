"""Approximate `pairseed`, `max` and `mul` (Nassar, Benson and Gleich, "Pairwise Link Prediction").

`push.py` makes a list of PageRank scores for each end of a seed, and this file merges the two. If
only one end lists a node, the other end contributes its background, which is a coarse estimate by
region. A node's list is cached, because the node is usually an end of many seeds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.family import batches
from distpair.core.filter import is_candidate, mark_seed
from distpair.graph.indexes import Lock, built_once
from distpair.kernels.compiling import bare_kernel, inline
from distpair.kernels.lanes import WIDTH
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.approximate.family import ApproximateFamily, Work
from distpair.methods.approximate.push import Lists, Push, background, fill_lists
from distpair.methods.approximate.regions import pagerank_bytes
from distpair.methods.approximate.shortlist import Flow

_FEWEST_ENTRIES, _MOST_ENTRIES = 2**23, 2**28  # The bounds of the cache. An entry takes 8 bytes.
_MEAN, _MAXIMUM, _PRODUCT = range(3)
_FORMS = {"mean": _MEAN, "maximum": _MAXIMUM, "product": _PRODUCT}
_ENTRIES_PER_BATCH = 2**21
_SECONDS_PER_STEP = 2e-9


class ListCache:
    """The lists that a process's threads share. A full cache is emptied, which costs only time."""

    def __init__(self, lengths: Array, room: int) -> None:
        """`lengths` has the most entries that each node can need. `room` limits their total."""
        self._lengths, self._room, self._lock = lengths, room, Lock()
        self._lists, self._used = Lists.empty(len(lengths), 0), 0

    def __reduce__(self) -> tuple[type[Self], tuple[Array, int]]:
        return type(self), (self._lengths, self._room)

    def holding(self, nodes: Array, fill: Callable[[Array, Lists], None]) -> Lists:
        """Return lists that cover the distinct `nodes`, calling `fill` for any that are missing."""
        with self._lock:
            lists = self._reserve(nodes)
        missing = nodes[~lists.filled[nodes]]
        fill(missing, lists)
        lists.filled[missing] = True
        return lists

    def _reserve(self, nodes: Array) -> Lists:
        new = nodes[self._lists.starts[nodes] < 0]
        if self._used + self._lengths[new].sum() > len(self._lists.nodes):
            entries = max(
                min(self._lengths.sum(), self._room, _MOST_ENTRIES), self._lengths[nodes].sum()
            )
            self._lists, self._used, new = Lists.empty(len(self._lengths), entries), 0, nodes
        lengths = self._lengths[new]
        self._lists.starts[new] = self._used + np.cumsum(lengths) - lengths + WIDTH
        self._used += lengths.sum()
        return self._lists


class PushPageRank(ApproximateFamily):
    """`pairseed`, `max` and `mul` by forward push."""

    name = "push"
    usual_epsilon = 3e-6

    @property
    def seconds_per_seed(self) -> float:
        """A compromise: one push may serve a single seed, or every edge of its node."""
        graph = self.graph
        edges = self.typical_degree**2 + min(0.5 / self.epsilon, 100 * graph.edge_count)
        return self._merging_seconds + 5e-9 * edges * math.sqrt(
            self.reachable_count / max(graph.edge_count, 1)
        )

    def memory(self) -> tuple[int, int]:
        entries = min(int(self._list_lengths().sum()), _FEWEST_ENTRIES)
        return 8 * entries + pagerank_bytes(self.graph), 25 * self.graph.node_count

    def rank_shortlists(self, seeds: Array, k: int) -> tuple[dict[str, Ranking], Work]:
        rule, count = self.context.candidates.filter_with_graph, self.graph.node_count
        push = Push(
            rule=rule,
            regions=self.regions,
            regional_pagerank=self._regional_pagerank,
            pool=self.targets,
            alpha=float(self.options.alpha),
            epsilon=self.epsilon,
            size=self.shortlist_size,
        )
        flow, pushed = Flow.empty(count), np.zeros(count)
        marks = _Marks(np.zeros(count, np.int32), np.zeros(count, np.float32))
        steps = pushes = 0

        def fill(sources: Array, lists: Lists) -> None:
            nonlocal steps, pushes
            pushes += len(sources)
            steps += fill_lists(push, sources, flow, pushed, lists)

        rankings = {method: Ranking.empty(len(seeds), k) for method in self.methods}
        for first, batch in batches(seeds, max(_ENTRIES_PER_BATCH // self.shortlist_size, 1)):
            lists = self._cache.holding(np.unique(batch), fill)
            for method, (nodes, scores) in rankings.items():
                heaps = Ranking(nodes[first:], scores[first:])
                _merge(push, lists, _FORMS[self.forms[method]], batch, marks, heaps)
        work = Work(self._merging_seconds, _SECONDS_PER_STEP * steps / max(pushes, 1))
        return {method: ranking.sort() for method, ranking in rankings.items()}, work

    def with_epsilon(self, epsilon: float) -> Self:
        family = super().with_epsilon(epsilon)
        vars(family).pop("_cache", None)
        return family

    @property
    def _merging_seconds(self) -> float:
        return 2e-6 + 1e-8 * self.shortlist_size * len(self.methods)

    def _list_lengths(self) -> Array:
        """Return the room that each node's list needs. It lists neighbours if they may count."""
        degrees, with_neighbours = self.graph.degrees, self.context.candidates.filter.max_joins > 0
        lengths: Array = WIDTH + with_neighbours * degrees + self.shortlist_size * (degrees > 0)
        return lengths

    @built_once
    def _cache(self) -> ListCache:
        spare = self.context.cache_bytes
        room = _MOST_ENTRIES if spare is None else _FEWEST_ENTRIES + spare // 8
        return ListCache(self._list_lengths(), room)

    @built_once
    def _regional_pagerank(self) -> Array:
        return self.regions.pagerank(self.graph, self.options.alpha)


@inline
def _combine(form: int, first: float, second: float) -> float:
    if form == _MEAN:
        return (first + second) / 2
    return max(first, second) if form == _MAXIMUM else first * second


class _Marks(NamedTuple):
    """A thread's arrays over all nodes. They are zero between seeds."""

    joins: Array
    partner: Array  # The scores in the list of the seed's second end.


@bare_kernel
def _merge(
    push: Push, lists: Lists, form: int, seeds: Array, marks: _Marks, heaps: Ranking
) -> None:
    """Combine the lists of each seed's two ends, and offer the candidates to the seed's heap."""
    rule, (joins, partner), (nodes, scores) = push.rule, marks, heaps
    component, regional_pagerank = push.regions.component, push.regional_pagerank
    listed, values, starts = lists.nodes, lists.scores, lists.starts
    for row in range(len(seeds)):
        u, v = seeds[row, 0], seeds[row, 1]
        mark_seed(rule, seeds[row], joins, 1)
        for slot in range(np.uint64(lists.starts[v]), np.uint64(lists.stops[v])):
            partner[listed[slot]] = values[slot]

        # The pass over u's list clears shared nodes from `partner`, so v's pass skips them.
        for end, other in ((u, v), (v, u)):
            ceiling = lists.floors[other] if component[u] == component[v] else 0.0
            for slot in range(np.uint64(lists.starts[end]), np.uint64(lists.stops[end])):
                node, ours = listed[slot], np.float64(values[slot])
                marked = np.float64(partner[node])
                partner[node] = 0
                theirs = marked if end == u else 0.0
                if _combine(form, ours, max(theirs, ceiling)) < scores[row, 0]:
                    continue
                if (end == u or marked) and is_candidate(rule, joins, node):
                    if not theirs:
                        theirs = min(
                            background(values, starts[other], regional_pagerank, node), ceiling
                        )
                    offer(nodes, scores, row, node, _combine(form, ours, theirs))
        mark_seed(rule, seeds[row], joins, -1)
