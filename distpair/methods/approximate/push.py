"""Forward push: an approximation of one node's PageRank vector.

The idea is from Andersen, Chung and Lang, "Local graph partitioning using PageRank vectors" (2006).
Mass that arrives at a node waits there until it amounts to ε for each of the node's edges, and is
then pushed to the neighbours. Here the rounds are synchronous, so that nodes in symmetric positions
get equal scores.

The result is a list of the best candidates, and a *background* for all other nodes. The listed
nodes pull one more exact step of the mass that is still waiting. From then on, that mass diffuses
as if it were spread evenly over its region (see `regions.py`).
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.filter import Filter
from distpair.graph.csr import weight_at
from distpair.kernels.compiling import bare_kernel, inline_kernel, kernel
from distpair.kernels.lanes import WIDTH, prefetch
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions
from distpair.methods.approximate.shortlist import (
    TRACE,
    Flow,
    Pool,
    clear,
    densities,
    prefetch_slots,
    reach,
    reach_hubs,
    shortlist,
    sum_of,
)

_FORCED_ROUNDS = 2  # Candidates lie two steps away, so even a hub must push that far.
_LEAST_MASS = 5  # A round that moves less than this times √ε does not repay finding its nodes.
_ROUNDING = 1e-11  # Less than this share of a node's arrivals could be passed around for ever.
_WIDEST_PULL = 2  # For a degree above this many shortlists, the background is accurate enough.
_MOST_WORK = 4  # Stop after this many times 1/ε edges. The threshold alone allows 1/(1 − α) times.


class Push(NamedTuple):
    """Everything that is the same for the pushes from all nodes."""

    rule: Filter  # It also holds the graph.
    regions: Regions
    regional_pagerank: Array
    pool: Pool
    alpha: float
    epsilon: float
    size: int  # The length of a shortlist.


class Lists(NamedTuple):
    """Node u's list is `nodes` and `scores` from `starts[u]` to `stops[u]`.

    The sixteen `scores` before the list hold the mass of u's background in each region.
    """

    starts: Array  # This is −1 until room is reserved for the list.
    stops: Array
    nodes: Array
    scores: Array
    floors: Array  # The lowest score in each list.
    filled: Array

    @classmethod
    def empty(cls, node_count: int, entries: int) -> Self:
        return cls(
            np.full(node_count, -1),
            np.zeros(node_count, np.int64),
            np.empty(entries, np.uint32),
            np.empty(entries, np.float32),
            np.zeros(node_count),
            np.zeros(node_count, np.bool_),
        )


@kernel
def fill_lists(push: Push, sources: Array, flow: Flow, pushed: Array, lists: Lists) -> int:
    """Fill the list of each source. Return roughly how many edges were read.

    Only final values are written to `lists`, so two threads may fill the same one.
    """
    rule, regions, regional_pagerank, pool, alpha, _, size = push
    (amounts, reached), indptr, indices, steps = flow, rule.indptr, rule.indices, 0
    for source in sources:
        count, waiting, work = _push(push, source, flow, pushed)
        component, steps = regions.component[source], steps + work
        count = reach_hubs(flow, count, pool, component, size)
        beyond = 1 + indptr[source + 1] - indptr[source]
        # A node off the list gets only the background, which then stands for all but two steps.
        left, residual = max(sum_of(waiting), TRACE), np.empty(WIDTH)
        for region in range(WIDTH):
            residual[region] = waiting[region] * (alpha / (1 - alpha))
            lists.scores[lists.starts[source] - WIDTH + region] = alpha**2 * waiting[region] / left
        density = densities(residual, regions.volumes[component])
        chosen = shortlist(reached[beyond:count], amounts, pool, regions, density, size)

        slot, floor = lists.starts[source], 1.0
        for nodes in (reached[1 : beyond if rule.max_joins else 1], chosen):
            for index, node in enumerate(nodes):
                upcoming = nodes[min(index + 2, len(nodes) - 1)]
                prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
                prefetch(regional_pagerank, upcoming)
                start, stop = indptr[node], indptr[node + 1]
                score = (1 - alpha) * amounts[node]
                share = background(lists.scores, lists.starts[source], regional_pagerank, node)
                later = left * share
                if stop - start <= _WIDEST_PULL * size:
                    pulled = _pull(indices, regions.weights, start, stop, pushed)
                    score += (1 - alpha) * alpha * pulled + later
                    steps += stop - start
                else:
                    score += later / alpha
                lists.nodes[slot], lists.scores[slot] = node, score
                slot, floor = slot + 1, min(floor, score)
        lists.stops[source], lists.floors[source] = slot, floor
        clear(flow, count)
        clear(Flow(pushed, reached), count)
    return steps


@inline_kernel
def background(scores: Array, start: int, regional_pagerank: Array, node: int) -> float:
    """Return the background score of `node`, for the source whose list begins at `start`."""
    total = 0.0
    for region in range(WIDTH):
        total += scores[np.uint64(start - WIDTH + region)] * regional_pagerank[node, region]
    return total


@kernel
def _push(push: Push, source: int, flow: Flow, pushed: Array) -> tuple[int, Array, int]:
    """Push from `source`, leaving in `flow` all the mass that ever arrived at each node.

    `pushed` ends up with each node's waiting mass divided by its degree. Return the number of nodes
    reached, each region's waiting mass, and the number of edges and nodes that were read.
    """
    indptr, alpha, epsilon = push.rule.indptr, push.alpha, push.epsilon
    (amounts, reached), degrees, region = flow, push.regions.degrees, push.regions.region
    count = reach(amounts, reached, 0, source, 1.0)
    rounds, work, least_mass = 0, 0, _LEAST_MASS * np.sqrt(epsilon)
    while True:
        forced = rounds < _FORCED_ROUNDS
        active = _over_threshold(indptr, flow, count, pushed, 0.0 if forced else epsilon)
        masses, moving = np.empty(len(active)), 0.0
        for node in active:
            moving += amounts[node] - pushed[node]
        if not forced and (moving < least_mass or work > _MOST_WORK / epsilon):
            break
        for index, node in enumerate(active):
            masses[index] = alpha * (amounts[node] - pushed[node])
            pushed[node] = amounts[node]
            work += indptr[node + 1] - indptr[node]
        count = _spread(push, active, masses, flow, count)
        rounds += 1

    waiting = np.zeros(WIDTH)
    for node in reached[:count]:
        left = amounts[node] - pushed[node]
        waiting[region[node]] += left
        pushed[node] = left / max(degrees[node], LEAST_DEGREE)
    return count, waiting, work + (rounds + 4) * count


@kernel
def _over_threshold(indptr: Array, flow: Flow, count: int, pushed: Array, epsilon: float) -> Array:
    """Return the nodes whose waiting mass exceeds `epsilon` for each of their edges."""
    amounts, reached = flow
    active, found = np.empty(count, np.uint32), np.uint64(0)
    for index in range(count):
        active[found] = node = reached[index]
        waiting = amounts[node] * (1 - _ROUNDING) - pushed[node]
        found += np.uint64(waiting > epsilon * (indptr[node + 1] - indptr[node]))
    return active[:found]


@bare_kernel
def _pull(indices: Array, weights: Array, start: int, stop: int, offered: Array) -> float:
    total = 0.0
    for slot in range(np.uint64(start), np.uint64(stop)):
        total += offered[indices[slot]] * weight_at(weights, slot)
    return total


@bare_kernel
def _spread(push: Push, active: Array, masses: Array, flow: Flow, count: int) -> int:
    """Give each active node's mass to its neighbours. Return the new count of reached nodes."""
    indptr, indices, weights = push.rule.indptr, push.rule.indices, push.regions.weights
    amounts, reached = flow
    for index, node in enumerate(active):
        upcoming = active[min(index + 2, len(active) - 1)]
        prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
        slots = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
        if len(weights):
            prefetch_slots(weights, indptr[upcoming], indptr[upcoming + 1])
            total = 0.0  # A rounded degree would make or lose mass at every step.
            for slot in slots:
                total += weights[slot]
            share = masses[index] / total
            for slot in slots:
                count = reach(amounts, reached, count, indices[slot], share * weights[slot] + TRACE)
        else:
            share = max(masses[index] / (indptr[node + 1] - indptr[node]), TRACE)
            for slot in slots:
                count = reach(amounts, reached, count, indices[slot], share)
    return count
