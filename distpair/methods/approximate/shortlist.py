"""Choosing the nodes worth a score, among those that some flow from the seed has reached."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import WIDTH, prefetch
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions

TRACE = 1e-300  # The least flow: zero stands for "not reached".
_MOST_PREFETCHED = 12
_DROPPED_BITS = 19  # of a float32, which leaves sixteen buckets for each power of two
_BUCKETS = 1 << (31 - _DROPPED_BITS)


class Flow(NamedTuple):
    """A thread's sparse vector: `reached` lists where `amounts` is not zero, in order of arrival.

    Each use clears what it wrote, so no seed pays for the length of these arrays.
    """

    amounts: Array
    reached: Array

    @classmethod
    def empty(cls, node_count: int) -> Self:
        return cls(np.zeros(node_count), np.zeros(node_count + 1, np.uint32))


class Pool(NamedTuple):
    """The nodes to choose from. `hubs` lists them by component, and there by falling degree."""

    allowed: Array
    hubs: Array
    starts: Array

    @classmethod
    def of(cls, regions: Regions, allowed: Array) -> Self:
        order = np.lexsort((-regions.degrees, regions.component))
        hubs = order[allowed[order]].astype(np.uint32)
        starts = np.searchsorted(regions.component[hubs], np.arange(len(regions.volumes) + 1))
        return cls(allowed, hubs, starts)


@inline
def prefetch_slots(array: Array, start: int, stop: int) -> None:
    """Rows lie far apart in a large graph, and are too short for the processor to foresee."""
    for block in range(start // WIDTH, min(stop // WIDTH + 1, start // WIDTH + _MOST_PREFETCHED)):
        prefetch(array, block)


@inline
def reach(amounts: Array, reached: Array, count: int, node: int, amount: float) -> int:
    """Add a positive amount at `node`. Returns the new count of reached nodes."""
    before = amounts[node]
    amounts[node] = before + amount
    reached[np.uint64(count)] = node  # Always written, kept if new: no branch to mispredict.
    return count + int(before == 0)


@bare_kernel
def reach_hubs(flow: Flow, count: int, pool: Pool, component: int, size: int) -> int:
    """Hubs score by their degree alone, however far from the seed they are."""
    amounts, reached = flow
    for node in pool.hubs[pool.starts[component] : pool.starts[component + 1]][:size]:
        count = reach(amounts, reached, count, node, TRACE)
    return count


@bare_kernel
def clear(flow: Flow, count: int) -> None:
    amounts, reached = flow
    for at in range(count):
        amounts[reached[at]] = 0


@kernel
def shortlist(
    nodes: Array,
    amounts: Array,
    pool: Pool,
    regions: Regions,
    residual: Array,
    volumes: Array,
    size: int,
) -> Array:
    """The `size` allowed `nodes` of highest priority, about best first.

    A node's priority is its amount, and its share by degree of each region's `residual` mass, of
    which half stays in the region. A counting sort on the leading bits orders them to within 6%.
    """
    allowed, degrees, region = pool.allowed, regions.degrees, regions.region
    everywhere, density = residual.sum() / max(volumes.sum(), LEAST_DEGREE), np.empty(WIDTH)
    for at in range(WIDTH):
        density[at] = (residual[at] / max(volumes[at], LEAST_DEGREE) + everywhere) / 2
    priority = np.empty(len(nodes), np.float32)
    for at in range(len(nodes)):
        node = nodes[at]
        priority[at] = (amounts[node] + degrees[node] * density[region[node]] + 1e-37) * allowed[
            node
        ]

    bits, free = priority.view(np.uint32), np.zeros(_BUCKETS, np.uint32)
    for at in range(len(bits)):
        free[bits[at] >> _DROPPED_BITS] += 1
    taken, lowest = 0, _BUCKETS
    while taken < size and lowest > 1:
        lowest -= 1
        free[lowest], taken = taken, taken + free[lowest]
    chosen = np.empty(taken, np.uint32)
    for at in range(len(bits)):
        bucket = bits[at] >> _DROPPED_BITS
        if bucket >= lowest:
            chosen[free[bucket]] = nodes[at]
            free[bucket] += 1
    return chosen[:size]
