"""Overlaps as sums over paths of two steps, followed in the graph as it is.

Both measures sum a weight over shared neighbours z: 1 for Jaccard, and 1/ln d(z) for
Adamic–Adar, where a z of degree 1 counts 0.

Seeds come grouped by their first end, the anchor, whose sums are kept while the other end varies.
A second vector collects the paths from the other end, in the order that lets each form read it:
through its own neighbours (for the union), then through the common ones too (for the maximum and
the product). Stretches of nodes that no path has reached are skipped.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import mark_joins
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    at_least,
    load,
    lowest_bit,
    maximum,
    splat,
    store,
)
from distpair.kernels.ranking import offer
from distpair.methods.overlap.steps import INTERSECTION, MAXIMUM, PRODUCT, UNION

_STRETCH_BITS = 6
_STRETCH = 1 << _STRETCH_BITS
SLACK = 1 - 1e-6  # The vector test may round; whatever passes it is scored again exactly.


class Scratch(NamedTuple):
    """One thread's work space, which is all zeros between calls."""

    anchored: Array
    varying: Array
    reached: Array  # for each stretch: 1 from the anchor, 2 from the other end
    joins: Array
    near_anchor: Array

    @classmethod
    def of(cls, degrees: Array) -> Self:
        size = len(degrees)
        anchored, varying = (aligned_zeros((size,), degrees.dtype) for _ in range(2))
        reached = np.zeros(size // _STRETCH, np.uint8)
        return cls(anchored, varying, reached, np.zeros(size, np.int8), np.zeros(size, np.bool_))


def padded(values: Array, dtype: type[np.floating]) -> Array:
    """A value for each node, and zeros up to the end of the last stretch."""
    array = aligned_zeros((-(-len(values) // _STRETCH) * _STRETCH,), dtype)
    array[: len(values)] = values
    return array


@inline
def _spread(
    indptr: Array, indices: Array, node: int, weight: float, sums: Array, reached: Array, mark: int
) -> None:
    slots = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
    for slot in slots:
        sums[indices[slot]] += weight
    mark_row(indptr, indices, node, reached, mark)


@inline
def mark_row(indptr: Array, indices: Array, node: int, reached: Array, mark: int) -> None:
    for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1] if mark else 0)):
        reached[indices[slot] >> np.uint64(_STRETCH_BITS)] |= mark


@inline
def mark_for(indptr: Array, indices: Array, end: int, reached: Array, mark: int) -> int:
    """`mark`, or 0 after marking everything, if there are too many paths to be worth marking."""
    paths = 0
    for slot in range(indptr[end], indptr[end + 1]):
        paths += indptr[indices[slot] + 1] - indptr[indices[slot]]
    if paths < 4 * len(reached):
        return mark
    for stretch in range(len(reached)):
        reached[stretch] |= mark
    return 0


@bare_kernel
def clear(sums: Array, reached: Array, mark: int, unmark: bool) -> None:
    for stretch in range(len(reached)):
        if reached[stretch] & mark:
            for block in range(4 * stretch, 4 * stretch + 4):
                store(sums, block, splat(sums, 0))
            reached[stretch] ^= mark * unmark


@inline
def score_of(
    form: int,
    normalised: bool,
    first: float,
    second: float,
    degree: float,
    sizes: tuple[float, float],
) -> float:
    """From a node's two sums. It grows with either, and falls with the degree."""
    if form <= UNION:
        first = second + first * (form == UNION)
    if normalised:
        first /= max(degree + sizes[0] - first, 1)
        second /= max(degree + sizes[1] - second, 1)
    return first if form <= UNION else max(first, second) if form == MAXIMUM else first * second


@bare_kernel
def write_scores(
    form: int,
    normalised: bool,
    sizes: tuple[float, float],
    degrees: Array,
    scratch: Scratch,
    vector: Array,
) -> None:
    for node in range(len(vector)):
        first, second = np.float64(scratch.anchored[node]), np.float64(scratch.varying[node])
        vector[node] = score_of(form, normalised, first, second, np.float64(degrees[node]), sizes)


@bare_kernel
def rank(
    form: int,
    normalised: bool,
    sizes: tuple[float, float],
    degrees: Array,
    scratch: Scratch,
    allowed: Array,
    most_joins: int,
    row: int,
    nodes: Array,
    scores: Array,
) -> None:
    anchored, varying, reached, joins, _ = scratch
    zero, one, tiny = splat(degrees, 0), splat(degrees, 1), np.finfo(degrees.dtype).tiny
    first_size, second_size = splat(degrees, sizes[0]), splat(degrees, sizes[1])
    for stretch in range(len(reached)):
        if reached[stretch] == 0:
            continue
        bar, hopefuls = splat(degrees, max(scores[row, 0] * SLACK, tiny)), 0
        for offset in range(4):
            block = 4 * stretch + offset
            first = zero if form == INTERSECTION else load(anchored, block)
            second = load(varying, block)
            if form <= UNION:
                first, second = first + second, zero
            first_total = second_total = one
            if normalised:
                first_total = maximum(load(degrees, block) + first_size - first, one)
                second_total = maximum(load(degrees, block) + second_size - second, one)
            if form == PRODUCT:
                passed = at_least(first * second, bar * first_total * second_total)
            else:
                passed = at_least(first, bar * first_total) | at_least(second, bar * second_total)
            hopefuls |= passed << (WIDTH * offset)
        while hopefuls:
            node = np.uint64(_STRETCH * stretch + lowest_bit(hopefuls))
            hopefuls &= hopefuls - 1
            if joins[node] <= most_joins and allowed[node]:
                ends = np.float64(anchored[node]), np.float64(varying[node])
                score = score_of(
                    form, normalised, ends[0], ends[1], np.float64(degrees[node]), sizes
                )
                offer(nodes, scores, row, np.uint32(node), score)


@bare_kernel
def score_overlaps(
    indptr: Array,
    indices: Array,
    weights: Array,
    degrees: Array,
    normalised: bool,
    forms: Array,
    seeds: Array,
    rows: Array,
    allowed: Array,
    most_joins: int,
    scratch: Scratch,
    vectors: Array,
    nodes: Array,
    scores: Array,
) -> None:
    """Fill row `form · len(seeds) + row` of `vectors` if there are any, or else of the heaps.

    `forms` must ascend.
    """
    anchored, varying, reached, joins, near_anchor = scratch
    for at in range(len(seeds)):
        anchor, other = seeds[at, 0], seeds[at, 1]
        if at == 0 or anchor != seeds[at - 1, 0]:
            mark_joins(indptr, indices, anchor, joins, 1)
            mark = mark_for(indptr, indices, anchor, reached, 1)
            for node in indices[indptr[anchor] : indptr[anchor + 1]]:
                near_anchor[node] = True
                _spread(indptr, indices, node, weights[node], anchored, reached, mark)
        mark_joins(indptr, indices, other, joins, 1)
        mark = mark_for(indptr, indices, other, reached, 2)
        beside, around = indices[indptr[other] : indptr[other + 1]], int(degrees[anchor])
        common = 0
        for node in beside:
            common += near_anchor[node]
        # Paths through one end of an edge lead only to that end's neighbours.
        through_ends = near_anchor[other] and (most_joins > 0 or len(vectors) > 0)

        has_own = False
        for position, form in enumerate(forms):
            if form != INTERSECTION and not has_own:
                has_own = True
                for node in beside:
                    if not near_anchor[node] and node != anchor:
                        _spread(indptr, indices, node, weights[node], varying, reached, mark)
            if form == INTERSECTION or (
                form > UNION and (position == 0 or forms[position - 1] <= UNION)
            ):
                for node in beside:
                    if near_anchor[node] or (node == anchor and through_ends and form > UNION):
                        _spread(indptr, indices, node, weights[node], varying, reached, mark)
            if form == UNION and through_ends:  # Γ(e) leaves out the ends themselves.
                _spread(indptr, indices, other, -weights[other], varying, reached, 2)

            union = around + len(beside) - common - 2 * near_anchor[other]
            sizes = (
                float(common if form == INTERSECTION else union if form == UNION else around),
                float(len(beside)),
            )
            row = position * len(seeds) + rows[at]
            if len(vectors):
                write_scores(form, normalised, sizes, degrees, scratch, vectors[row])
            else:
                rank(
                    form,
                    normalised,
                    sizes,
                    degrees,
                    scratch,
                    allowed,
                    most_joins,
                    row,
                    nodes,
                    scores,
                )

            if form == UNION and through_ends:
                _spread(indptr, indices, other, weights[other], varying, reached, 0)
            if form == INTERSECTION:
                clear(varying, reached, 2, False)

        clear(varying, reached, 2, True)
        mark_joins(indptr, indices, other, joins, -1)
        if at + 1 == len(seeds) or anchor != seeds[at + 1, 0]:
            clear(anchored, reached, 1, True)
            mark_joins(indptr, indices, anchor, joins, -1)
            for node in indices[indptr[anchor] : indptr[anchor + 1]]:
                near_anchor[node] = False


@kernel
def count_paths(indptr: Array, indices: Array, nodes: Array) -> Array:
    paths = np.zeros(len(nodes), np.int64)
    for at, node in enumerate(nodes):
        for other in indices[indptr[node] : indptr[node + 1]]:
            paths[at] += indptr[other + 1] - indptr[other]
    return paths
