"""Choosing which nodes to score, among those that a flow from the seed has reached."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import bare_kernel, inline, inline_kernel, kernel
from distpair.kernels.lanes import WIDTH, prefetch
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions

TRACE = 1e-300  # The smallest flow, because zero means that a node was not reached.
_MOST_PREFETCHED = 12
_DROPPED_BITS = 19  # Dropping these from a float32 leaves sixteen buckets for each power of two.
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
    """The nodes to choose from. `hubs` lists them by component, and then by falling degree."""

    allowed: Array
    hubs: Array
    starts: Array  # Where each component starts in `hubs`.

    @classmethod
    def of(cls, regions: Regions, allowed: Array) -> Self:
        order = np.lexsort((-regions.degrees, regions.component))
        hubs = order[allowed[order]].astype(np.uint32)
        starts = np.searchsorted(regions.component[hubs], np.arange(len(regions.volumes) + 1))
        return cls(allowed, hubs, starts)


@inline_kernel
def sum_of(values: Array) -> float:
    """Return `values.sum()`, which numba is slow to compile."""
    total = 0.0
    for value in values:
        total += value
    return total


@inline_kernel
def prefetch_slots(array: Array, start: int, stop: int) -> None:
    """Prefetch a row. Rows are too short and too far apart for the processor to do it."""
    for block in range(start // WIDTH, min(stop // WIDTH + 1, start // WIDTH + _MOST_PREFETCHED)):
        prefetch(array, block)


@inline
def reach(amounts: Array, reached: Array, count: int, node: int, amount: float) -> int:
    """Add a positive amount at `node`. Return the new count of reached nodes."""
    before = amounts[node]
    amounts[node] = before + amount
    reached[np.uint64(count)] = node  # Writing it either way leaves no branch to mispredict.
    return count + int(before == 0)


@bare_kernel
def reach_hubs(flow: Flow, count: int, pool: Pool, component: int, size: int) -> int:
    """Add a component's largest hubs to the flow: they score well however far away they are."""
    amounts, reached = flow
    for node in pool.hubs[pool.starts[component] : pool.starts[component + 1]][:size]:
        count = reach(amounts, reached, count, node, TRACE)
    return count


@bare_kernel
def clear(flow: Flow, count: int) -> None:
    amounts, reached = flow
    for index in range(count):
        amounts[reached[index]] = 0


@kernel
def densities(residual: Array, volumes: Array) -> Array:
    """Return the residual mass that one unit of degree gets, in each region.

    Half of a region's mass stays in the region, and half is spread over all regions.
    """
    everywhere, density = sum_of(residual) / max(sum_of(volumes), LEAST_DEGREE), np.empty(WIDTH)
    for region in range(WIDTH):
        density[region] = (residual[region] / max(volumes[region], LEAST_DEGREE) + everywhere) / 2
    return density


@kernel
def shortlist(
    nodes: Array, amounts: Array, pool: Pool, regions: Regions, density: Array, size: int
) -> Array:
    """Return the `size` allowed `nodes` of highest priority, roughly best first.

    A node's priority is its amount plus its degree times its region's `density`. A counting sort on
    the leading bits orders the priorities to within 6%.
    """
    allowed, degrees, region = pool.allowed, regions.degrees, regions.region
    priority = np.empty(len(nodes), np.float32)
    for index in range(len(nodes)):
        node = nodes[index]
        estimate = amounts[node] + degrees[node] * density[region[node]] + 1e-37
        priority[index] = estimate * allowed[node]

    bits, free = priority.view(np.uint32), np.zeros(_BUCKETS, np.uint32)
    for index in range(len(bits)):
        free[bits[index] >> _DROPPED_BITS] += 1
    taken, lowest = 0, _BUCKETS
    while taken < size and lowest > 1:
        lowest -= 1
        free[lowest], taken = taken, taken + free[lowest]
    chosen = np.empty(taken, np.uint32)
    for index in range(len(bits)):
        bucket = bits[index] >> _DROPPED_BITS
        if bucket >= lowest:
            chosen[free[bucket]] = nodes[index]
            free[bucket] += 1
    return chosen[:size]
