"""The k largest of some distinct positive numbers, found with almost no branches.

A heap mispredicts a branch for most of the numbers that it takes in, and for short lists that is
most of its cost. Here the numbers are dealt into a few more than 2k *bins*. The k-th largest of the
bins' maxima cannot exceed the k-th largest number, so all below it are dropped. That repeats until
few are left, and each of those is put in its place by counting the larger ones, sixteen at a time.

Ranking by counting is the enumeration sort of Knuth, "The Art of Computer Programming", volume 3,
section 5.2.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import bare_kernel, inline
from distpair.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    at_least,
    load,
    lowest_bit,
    maximum,
    splat,
    store,
    where_above,
)

LARGEST_K = 256  # Counting takes time in proportion to k², so beyond this a heap is faster.
_SMALLEST_KEY = 5e-324


class Selection(NamedTuple):
    """The arrays for finding the largest keys. One thread may use them again and again.

    >>> selection = Selection.of(capacity=100, k=3)
    >>> selection.keys[:100] = np.arange(100) * 37 % 100
    >>> selection.largest[: select(selection, 100, 3)].tolist()
    [99.0, 98.0, 97.0]
    """

    keys: Array  # The caller writes these. They must be distinct, except that zeros are ignored.
    maxima: Array  # The largest key of each bin.
    ranks: Array
    largest: Array  # The result, largest first.

    @classmethod
    def of(cls, capacity: int, k: int) -> Self:
        sizes = capacity + WIDTH, _bin_count(k), WIDTH, _bin_count(k) + WIDTH
        return cls(*(aligned_zeros((size,), np.float64) for size in sizes))

    def for_up_to(self, k: int) -> Self:
        """Return the same arrays with fewer bins, which is faster for a smaller k."""
        return self._replace(maxima=self.maxima[: _bin_count(k)])


def _bin_count(k: int) -> int:
    return (2 * k // WIDTH + 1) * WIDTH


@bare_kernel
def select(selection: Selection, count: int, k: int) -> int:
    """Put the k largest of the first `count` keys in `largest`, and return how many there are."""
    keys, maxima, ranks, largest = selection
    while count > len(maxima):
        block_count, bin_blocks = _pad(keys, count), len(maxima) // WIDTH
        for first in range(bin_blocks):
            best = load(keys, first)
            for block in range(first + bin_blocks, block_count, bin_blocks):
                best = maximum(best, load(keys, block))
            store(maxima, first, best)
        _sort(maxima, len(maxima), ranks, largest)
        count = _keep_at_least(keys, block_count, max(largest[k - 1], _SMALLEST_KEY))
    return min(_sort(keys, count, ranks, largest), k)


@inline
def _pad(keys: Array, count: int) -> int:
    """Fill the last block of keys with zeros, and return the number of blocks."""
    for place in range(WIDTH):
        keys[np.uint64(count + place)] = 0
    return (count + WIDTH - 1) // WIDTH


@inline
def _keep_at_least(keys: Array, block_count: int, threshold: float) -> int:
    """Move the keys that reach `threshold` to the front, and return how many there are."""
    count, thresholds = 0, splat(keys, threshold)
    for block in range(block_count):
        passing_lanes = at_least(load(keys, block), thresholds)
        while passing_lanes:
            keys[np.uint64(count)] = keys[np.uint64(block * WIDTH + lowest_bit(passing_lanes))]
            passing_lanes &= passing_lanes - 1
            count += 1
    return count


@bare_kernel
def _sort(keys: Array, count: int, ranks: Array, ordered: Array) -> int:
    """Write the positive keys to `ordered`, largest first and then zeros. Return their number."""
    zero, one, positive = splat(keys, 0), splat(keys, 1), 0
    for block in range((count + WIDTH - 1) // WIDTH):
        store(ordered, block, zero)
    for block in range((count + WIDTH - 1) // WIDTH):
        lanes, larger = load(keys, block), zero
        for other in range(count):
            larger = where_above(splat(keys, keys[other]), lanes, larger + one, larger)
        store(ranks, 0, larger)
        for lane in range(min(WIDTH, count - block * WIDTH)):
            key = keys[np.uint64(block * WIDTH + lane)]
            ordered[np.uint64(np.int64(ranks[lane]))] = key
            positive += key > 0
    return positive
