"""Forward push: one node's PageRank, as a list of its best candidates and a background.

Mass that arrives at a node waits there until it amounts to ε for each of the node's edges, and is
then pushed on. Rounds are synchronous, so that nodes in symmetric positions get equal scores. What
is left waiting at the end is summed by region, and diffuses as if spread evenly over that region.
"""

import numpy as np

from distpair.graph.jit import Array, inline, kernel
from distpair.graph.lanes import WIDTH
from distpair.methods.approximate.lists import Lists
from distpair.methods.approximate.regions import Regions
from distpair.methods.approximate.shortlist import (
    TRACE,
    Flow,
    Pool,
    clear,
    reach,
    reach_hubs,
    shortlist,
)

_FORCED_ROUNDS = 2  # Candidates lie two steps away, even from a hub.
_ROUNDING = 1e-11  # Less than this share of a node's mass could be passed around for ever.
_MOST_WORK = 4  # times 1/ε edges: the threshold alone would allow 1/(1 − α) times.


@kernel
def fill_lists(
    indptr: Array,
    indices: Array,
    regions: Regions,
    regional_pagerank: Array,
    pool: Pool,
    alpha: float,
    epsilon: float,
    size: int,
    with_neighbours: bool,
    sources: Array,
    flow: Flow,
    pushed: Array,
    lists: Lists,
) -> None:
    """Only final values are written to `lists`, so two threads may fill the same one."""
    amounts, reached = flow
    for source in sources:
        count, waiting = _push(indptr, indices, regions, alpha, epsilon, source, flow, pushed)
        component = regions.component[source]
        count = reach_hubs(flow, count, pool, component, size)
        beyond = 1 + indptr[source + 1] - indptr[source]
        loose, volumes = waiting * (alpha / (1 - alpha)), regions.volumes[component]
        chosen = shortlist(reached[beyond:count], amounts, pool, regions, loose, volumes, size)

        for region in range(WIDTH):
            lists.loose[source, region] = alpha * waiting[region]
        slot, floor = lists.starts[source], 1.0
        for nodes in (reached[1 : beyond if with_neighbours else 1], chosen):
            for node in nodes:
                score = (1 - alpha) * amounts[node]
                score += background(lists.loose, regional_pagerank, source, node)
                lists.nodes[slot], lists.scores[slot] = node, score
                slot, floor = slot + 1, min(floor, score)
        lists.stops[source], lists.floors[source] = slot, floor
        clear(flow, count)


@inline
def background(loose: Array, regional_pagerank: Array, source: int, node: int) -> float:
    """What `node` gets of the mass that the push from `source` left waiting."""
    total = 0.0
    for region in range(WIDTH):
        total += loose[source, region] * regional_pagerank[node, region]
    return total


@kernel
def _push(
    indptr: Array,
    indices: Array,
    regions: Regions,
    alpha: float,
    epsilon: float,
    source: int,
    flow: Flow,
    pushed: Array,
) -> tuple[int, Array]:
    """Leave in `flow` all that ever arrived. Returns its count, and each region's waiting mass."""
    (amounts, reached), degrees, region = flow, regions.degrees, regions.region
    count = reach(amounts, reached, 0, source, 1.0)
    rounds = work = 0
    while rounds < _FORCED_ROUNDS or work < _MOST_WORK / epsilon:
        threshold = epsilon if rounds >= _FORCED_ROUNDS else 0.0
        active, shares, found = np.empty(count, np.uint32), np.empty(count), 0
        for node in reached[:count]:
            limit = threshold * degrees[node]
            if amounts[node] > limit and amounts[node] * (1 - _ROUNDING) - pushed[node] > limit:
                active[found] = node
                shares[found] = alpha * (amounts[node] - pushed[node]) / max(degrees[node], 1)
                pushed[node] = amounts[node]
                found += 1
        if not found:
            break
        for at in range(found):
            start, stop, share = indptr[active[at]], indptr[active[at] + 1], max(shares[at], TRACE)
            for slot in range(np.uint64(start), np.uint64(stop)):
                count = reach(amounts, reached, count, indices[slot], share)
            work += stop - start
        rounds += 1

    waiting = np.zeros(WIDTH)
    for node in reached[:count]:
        waiting[region[node]] += amounts[node] - pushed[node]
        pushed[node] = 0
    return count, waiting
