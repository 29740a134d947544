"""Overlaps with weights, followed in the graph as it is, one form at a time.

Weighted sums round, so their terms are added in the order of the tiles: from the last step back.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import mark_joins
from distpair.kernels.compiling import bare_kernel
from distpair.methods.overlap.direct import Scratch, clear, mark_for, mark_row, rank, write_scores
from distpair.methods.overlap.steps import (
    Measure,
    Steps,
    anchor_steps,
    keeps_anchor,
    other_steps,
    path_weight,
)


@bare_kernel
def score_weighted(
    indptr: Array,
    indices: Array,
    measure: Measure,
    degrees: Array,
    seeds: Array,
    rows: Array,
    allowed: Array,
    most_joins: int,
    steps: Steps,
    scratch: Scratch,
    vectors: Array,
    nodes: Array,
    scores: Array,
) -> None:
    """Fill `rows` of `vectors` if there are any, or else of the heaps."""
    anchored, varying, reached, joins, _ = scratch
    form, normalised = measure.form, measure.normalised
    for at in range(len(seeds)):
        anchor, other = seeds[at, 0], seeds[at, 1]
        if not keeps_anchor(measure, seeds, at):
            mark_joins(indptr, indices, anchor, joins, 1)
            count = anchor_steps(indptr, indices, measure, seeds[at], steps)
            mark = mark_for(indptr, indices, anchor, reached, 1)
            _follow(indptr, indices, measure, steps, count, anchored, reached, mark)
        mark_joins(indptr, indices, other, joins, 1)
        count, sizes = other_steps(indptr, indices, measure, seeds[at], steps)
        mark = mark_for(indptr, indices, other, reached, 2)
        _follow(indptr, indices, measure, steps, count, varying, reached, mark)
        if len(vectors):
            write_scores(form, normalised, sizes, degrees, scratch, vectors[rows[at]])
        else:
            rank(
                form,
                normalised,
                sizes,
                degrees,
                scratch,
                allowed,
                most_joins,
                rows[at],
                nodes,
                scores,
            )
        clear(varying, reached, 2, True)
        mark_joins(indptr, indices, other, joins, -1)
        if not keeps_anchor(measure, seeds, at + 1):
            clear(anchored, reached, 1, True)
            mark_joins(indptr, indices, anchor, joins, -1)
            for node in indices[indptr[anchor] : indptr[anchor + 1]]:
                steps.from_anchor[node] = 0


@bare_kernel
def _follow(
    indptr: Array,
    indices: Array,
    measure: Measure,
    steps: Steps,
    count: int,
    sums: Array,
    reached: Array,
    mark: int,
) -> None:
    for step in range(count - 1, -1, -1):
        node, weight, floor = steps.nodes[step], steps.weights[step], steps.floors[step]
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            sums[indices[slot]] += path_weight(
                measure.normalised, measure.rounding, weight, floor, measure.values[slot]
            )
        mark_row(indptr, indices, node, reached, mark)
