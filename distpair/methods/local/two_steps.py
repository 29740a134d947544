"""The kernel of Jaccard and Adamic–Adar: weighted counts of two-step paths from a seed.

Seeds come grouped by their first end, the anchor, whose sums are kept while the other end varies.
Three vectors sum the weight of each z ∈ Γ(w): over the anchor's neighbours, over the neighbours of
both ends, and over the other end's own. Blocks of sixteen nodes that no path reached are skipped.
"""

from typing import Any

import numpy as np

from distpair.graph.jit import Array, inline, kernel
from distpair.graph.lanes import WIDTH, at_least, load, lowest_bit, maximum, splat, store
from distpair.methods.candidates import mark_joins
from distpair.methods.ranking import offer

UNION, INTERSECTION, MAXIMUM, PRODUCT = range(4)


@inline
def _spread(
    indptr: Array, indices: Array, node: int, weight: float, sums: Array, reached: Array
) -> None:
    for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        sums[indices[slot]] += weight
        reached[indices[slot] >> np.uint32(4)] = 1


@inline
def _overlap(shared: Any, degrees: Any, size: int, normalised: bool) -> Any:
    if normalised:
        return shared / maximum(degrees + splat(shared, size) - shared, splat(shared, 1))
    return shared


@kernel
def score_overlaps(
    indptr: Array,
    indices: Array,
    weights: Array,
    normalised: bool,
    forms: Array,
    seeds: Array,
    rows: Array,
    allowed: Array,
    most_joins: int,
    vectors: Array,
    nodes: Array,
    scores: Array,
) -> None:
    """Fill `vectors[form, row]` if there are any, or else the heap `form · len(seeds) + row`."""
    words = len(weights) // (8 * WIDTH) + 1
    sums = np.zeros((5, words * 8 * WIDTH))
    degrees, anchored, both, own, hidden = sums[0], sums[1], sums[2], sums[3], sums[4]
    degrees[: len(weights)] = indptr[1:] - indptr[:-1]
    by_anchor, by_other = np.zeros(words * 8, np.uint8), np.zeros(words * 8, np.uint8)
    anchor_words, other_words = by_anchor.view(np.uint64), by_other.view(np.uint64)
    joins, near_anchor = np.zeros(len(weights), np.int8), np.zeros(len(weights), np.bool_)
    combined, zero = np.empty(WIDTH), splat(own, 0)

    for at in range(len(seeds)):
        anchor, other = seeds[at, 0], seeds[at, 1]
        around = indices[indptr[anchor] : indptr[anchor + 1]]
        if at == 0 or anchor != seeds[at - 1, 0]:
            mark_joins(indptr, indices, anchor, joins, 1)
            for node in around:
                near_anchor[node] = 1
                _spread(indptr, indices, node, weights[node], anchored, by_anchor)
        last_of_anchor = at + 1 == len(seeds) or anchor != seeds[at + 1, 0]

        mark_joins(indptr, indices, other, joins, 1)
        beside = indices[indptr[other] : indptr[other + 1]]
        common = 0
        for node in beside:
            if near_anchor[node]:
                common += 1
                _spread(indptr, indices, node, weights[node], both, by_other)
            elif node != anchor:
                _spread(indptr, indices, node, weights[node], own, by_other)
        # Γ(e) leaves out the seed's ends, though each is a neighbour of the other: `hidden` has the
        # paths through them.
        joined = near_anchor[other]
        if joined and (most_joins or len(vectors)):
            _spread(indptr, indices, anchor, weights[anchor], hidden, by_other)
            _spread(indptr, indices, other, -weights[other], own, by_other)
            _spread(indptr, indices, other, weights[other], hidden, by_other)
        union = len(around) + len(beside) - common - 2 * joined

        for word in range(words):
            if anchor_words[word] | other_words[word] == 0:
                continue
            for block in range(8 * word, 8 * word + 8):
                from_anchor, degree = load(anchored, block), load(degrees, block)
                from_both, from_own = load(both, block), load(own, block)
                from_other = from_both + from_own
                if most_joins or len(vectors):
                    from_other += load(hidden, block)
                    store(hidden, block, zero)
                for position in range(len(forms)):
                    form = forms[position]
                    if form == UNION:
                        score = _overlap(from_anchor + from_own, degree, union, normalised)
                    elif form == INTERSECTION:
                        score = _overlap(from_both, degree, common, normalised)
                    else:
                        first = _overlap(from_anchor, degree, len(around), normalised)
                        second = _overlap(from_other, degree, len(beside), normalised)
                        score = maximum(first, second) if form == MAXIMUM else first * second
                    if len(vectors):
                        if block * WIDTH < len(weights):
                            store(vectors[position, rows[at]], block, score)
                        continue
                    heap = position * len(seeds) + rows[at]
                    # Nodes come in order, so a later one must be strictly better.
                    hopefuls = at_least(splat(own, scores[heap, 0]), score) ^ 0xFFFF
                    if hopefuls:
                        store(combined, 0, score)
                    while hopefuls:
                        lane = lowest_bit(hopefuls)
                        hopefuls &= hopefuls - 1
                        node = block * WIDTH + lane
                        if joins[node] <= most_joins and allowed[node]:
                            offer(nodes, scores, heap, node, combined[lane])
                store(both, block, zero)
                store(own, block, zero)
                if last_of_anchor:
                    store(anchored, block, zero)
            other_words[word] = 0
            if last_of_anchor:
                anchor_words[word] = 0

        mark_joins(indptr, indices, other, joins, -1)
        if last_of_anchor:
            mark_joins(indptr, indices, anchor, joins, -1)
            near_anchor[around] = 0
