"""The first steps of a seed's paths, and what a path through each of them counts.

A path's second step has a *value*: 1, or one of `edge_values`. With a first step's weight, the path
counts their product under Adamic–Adar, and their minimum under Jaccard. In a union, the anchor has
counted as much for the step's *floor* already.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr, weight_at
from distpair.kernels.compiling import bare_kernel, inline

INTERSECTION, UNION, MAXIMUM, PRODUCT = range(4)


class Measure(NamedTuple):
    form: int
    normalised: bool
    weights: Array  # of each node, as a shared neighbour
    values: Array  # aligned with the graph's `indices`, or empty
    degrees: Array  # each node's sum of values
    rounding: float  # Adding this to a product rounds it so that sums are exact; or 0.
    through_ends: bool  # Paths through one end of an edge lead only to that end's neighbours.


class Steps(NamedTuple):
    nodes: Array
    weights: Array
    floors: Array
    from_anchor: Array  # for each node, the value of its edge to the anchor, or 0

    @classmethod
    def empty(cls, graph: Csr, seeds: Array) -> Self:
        room = graph.degrees[seeds].max(initial=0) + 1
        return cls(
            np.empty(room, np.uint32), np.empty(room), np.zeros(room), np.zeros(graph.node_count)
        )


def edge_values(
    graph: Csr, *, normalised: bool, dtype: type[np.floating] = np.float64
) -> tuple[Array, Array]:
    """`Measure.values`, rounded to `dtype`, and `Measure.degrees`.

    Jaccard has no unit, and takes that of the least weight: no divisor is then below 1, and counts
    mostly stay whole.
    """
    if graph.weights is None or not graph.is_weighted:
        return np.empty(0), graph.degrees.astype(np.float64)
    values = graph.weights / graph.weights.min() if normalised else np.sqrt(graph.relative_weights)
    values = values.astype(dtype, copy=False).astype(np.float64, copy=False)
    return values, graph.row_sums(values)


@inline
def path_weight(
    normalised: bool, rounding: float, weight: float, floor: float, value: float
) -> float:
    if normalised:
        return min(weight, value) - min(floor, value)
    return (weight * value + rounding) - (floor * value + rounding)


@inline
def omits_other_end(measure: Measure) -> bool:
    """Whether the anchor's steps must leave it out: weighted paths cannot be taken back exactly."""
    return measure.form == UNION and measure.through_ends and len(measure.values) > 0


@inline
def keeps_anchor(measure: Measure, seeds: Array, at: int) -> bool:
    """Whether the seed at `at` can use the anchor's sums of the one before it."""
    return 0 < at < len(seeds) and seeds[at, 0] == seeds[at - 1, 0] and not omits_other_end(measure)


@bare_kernel
def anchor_steps(indptr: Array, indices: Array, measure: Measure, seed: Array, steps: Steps) -> int:
    """Fill `steps`, and `from_anchor`, which the caller must clear. Returns their number."""
    count = 0
    for slot in range(np.uint64(indptr[seed[0]]), np.uint64(indptr[seed[0] + 1])):
        node, value = indices[slot], weight_at(measure.values, slot)
        steps.from_anchor[node] = value
        steps.nodes[count], steps.floors[count] = node, 0
        steps.weights[count] = value * measure.weights[node]
        count += measure.weights[node] > 0 and not (node == seed[1] and omits_other_end(measure))
    return count * (measure.form != INTERSECTION)


@bare_kernel
def other_steps(
    indptr: Array, indices: Array, measure: Measure, seed: Array, steps: Steps
) -> tuple[int, tuple[float, float]]:
    """Fill `steps` with what the other end adds. Returns their number, and the sizes of the seed's
    sets of neighbours."""
    anchor, other, form, count, total = seed[0], seed[1], measure.form, 0, 0.0
    for slot in range(np.uint64(indptr[other]), np.uint64(indptr[other + 1])):
        node, value, floor = indices[slot], weight_at(measure.values, slot), 0.0
        if form == INTERSECTION:
            value = min(value, steps.from_anchor[node])
        elif form == UNION:
            floor = steps.from_anchor[node]
        if node == anchor and not (form > UNION and measure.through_ends):
            continue
        total += max(value - floor, 0.0)
        weight, floor = value * measure.weights[node], floor * measure.weights[node]
        steps.nodes[count], steps.weights[count], steps.floors[count] = node, weight, floor
        count += weight > floor
    around, joined = measure.degrees[anchor], steps.from_anchor[other]
    if form != UNION:
        return count, (total if form == INTERSECTION else around, measure.degrees[other])
    if measure.through_ends and joined and not len(measure.values):  # Γ(e) leaves out the ends.
        steps.nodes[count], steps.weights[count] = other, -measure.weights[other]
        count += measure.weights[other] > 0
    if 2 * joined > around:  # Subtracting it could leave only noise.
        around = joined = 0.0
        for node in indices[indptr[anchor] : indptr[anchor + 1]]:
            around += steps.from_anchor[node] * (node != other)
    return count, (around - joined + total, measure.degrees[other])
