"""The loops of one TRPR iteration, over sixteen seeds at once.

Vectors have a row for each node and the index's spare row, which is zero in x and y.
"""

from typing import Any, NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import weight_at
from distpair.graph.triangle_index import GROUP, LOOKAHEAD, SUBSETS, TriangleRows
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import (
    WIDTH,
    at_least,
    before,
    four,
    load,
    maximum,
    prefetch,
    splat,
    store,
)

# Long sums are added in runs, to keep float32 from drifting.
_RUN = 256
HUB_RUN = 2048
_SOON = 4  # groups
_ALL_LANES = 2**WIDTH - 1


class Hubs(NamedTuple):
    """A row of the index adds at most once to a node. These would get more than a run of terms, so
    after each run of rows their sums move to `totals`."""

    nodes: Array
    totals: Array


@bare_kernel
def add_product(
    rows: TriangleRows,
    weights: Array | None,
    hubs: Hubs,
    table: Array,
    edge_weight: float,
    x: Array,
    y: Array,
    z: Array,
) -> None:
    """z += (T[x] + edge_weight·A)·y, over some rows of the index, whose targets have `weights`.

    The edge (c, k) gives x_c·y_k + y_c·x_k to each of its apexes. The four targets of a group are
    spelled out so that their sums stay in registers.
    """
    columns, targets, entries = rows.columns, rows.targets, rows.entries
    ahead, soon = np.uint64(GROUP * LOOKAHEAD), np.uint64(GROUP * _SOON)
    for row in range(len(rows.entry_starts) - 1):
        node = rows.first_row + row
        _end_run(hubs, node, z)
        own_x, own_y = load(x, node), load(y, node)
        if (
            at_least(splat(x, 0), maximum(own_x, own_y)) == _ALL_LANES
        ):  # No seed has reached it yet.
            continue
        first = np.uint64(rows.column_starts[row])
        for group in range(first, np.uint64(rows.column_starts[row + 1])):
            for end in four(columns, group * np.uint64(GROUP) + ahead):
                prefetch(x, end)
                prefetch(y, end)
            a, b, c, d = four(columns, group * np.uint64(GROUP))
            _tabulate(
                table,
                (group - first) * np.uint64(SUBSETS),
                own_x * load(y, a) + own_y * load(x, a),
                own_x * load(y, b) + own_y * load(x, b),
                own_x * load(y, c) + own_y * load(x, c),
                own_x * load(y, d) + own_y * load(x, d),
            )
        slot, along_edge = np.uint64(rows.entry_starts[row]), splat(y, edge_weight) * own_y
        for group in range(
            np.uint64(rows.target_starts[row]), np.uint64(rows.target_starts[row + 1])
        ):
            a, b, c, d = four(targets, group * np.uint64(GROUP) + soon)
            prefetch(z, a)
            prefetch(z, b)
            prefetch(z, c)
            prefetch(z, d)
            p = q = r = s = along_edge
            if weights is not None:  # Compiled apart: a test here would cost a tenth of the time.
                e, f, g, h = four(weights, group * np.uint64(GROUP))
                p, q, r, s = p * splat(y, e), q * splat(y, f), r * splat(y, g), s * splat(y, h)
            stop = slot + np.uint64(GROUP) * np.uint64(rows.lengths[group])
            while before(slot, stop):
                a, b, c, d = four(entries, slot)
                p, q = p + load(table, a), q + load(table, b)
                r, s = r + load(table, c), s + load(table, d)
                slot += np.uint64(GROUP)
            a, b, c, d = four(targets, group * np.uint64(GROUP))
            store(z, a, load(z, a) + p)
            store(z, b, load(z, b) + q)
            store(z, c, load(z, c) + r)
            store(z, d, load(z, d) + s)


@inline
def _tabulate(table: Array, first: np.uint64, a: Any, b: Any, c: Any, d: Any) -> None:
    """The sums of all subsets but the empty one, which stays zero."""
    _store_three(table, first, a, b, a + b)
    for at, high in ((4, c), (8, d), (12, c + d)):
        store(table, first + np.uint64(at), high)
        _store_three(table, first + np.uint64(at), high + a, high + b, high + (a + b))


@inline
def _store_three(table: Array, empty: np.uint64, a: Any, b: Any, c: Any) -> None:
    store(table, empty + np.uint64(1), a)
    store(table, empty + np.uint64(2), b)
    store(table, empty + np.uint64(3), c)


@inline
def _end_run(hubs: Hubs, node: int, sums: Array) -> None:
    if node % HUB_RUN == 0:
        for at in range(len(hubs.nodes)):
            store(hubs.totals, at, load(hubs.totals, at) + load(sums, hubs.nodes[at]))
            store(sums, hubs.nodes[at], splat(sums, 0))


@bare_kernel
def add_row_sums(rows: TriangleRows, hubs: Hubs, x: Array, sums: Array) -> None:
    """sums += T[x]·1, which is W·x where W holds each edge's number of triangles."""
    for row in range(len(rows.entry_starts) - 1):
        node = rows.first_row + row
        _end_run(hubs, node, sums)
        own, gained = load(x, node), splat(x, 0)
        for group in range(
            np.uint64(rows.column_starts[row]), np.uint64(rows.column_starts[row + 1])
        ):
            at, taken = group * np.uint64(GROUP), splat(x, 0)
            for other in four(rows.columns, at + np.uint64(GROUP * _SOON)):
                prefetch(x, other)
                prefetch(sums, other)
            for member in range(np.uint64(GROUP)):
                other, count = rows.columns[at + member], splat(x, rows.counts[at + member])
                taken += count * load(x, other)
                store(sums, other, load(sums, other) + count * own)
            gained += taken
        store(sums, node, load(sums, node) + gained)


@kernel
def normalise(
    weighted: bool,
    alpha: float,
    gammas: Array,
    degrees: Array,
    edges: Array,
    x: Array,
    sums: Array,
    y: Array,
) -> None:
    """Given `sums` = T[x]·1: scale x by γ, put α·x / (X·1) in y, and clear `sums`.

    `edges` is each lane's sum of `degrees`.
    """
    gamma, negligible = gammas.copy(), np.sqrt(np.finfo(x.dtype).tiny)
    if weighted:
        reinforcement = column_sums(sums)
        # So little mass has reached a triangle that γ would overflow, and could change nothing.
        for lane in range(WIDTH):
            if reinforcement[lane] > negligible:
                gamma[lane] = edges[lane] / reinforcement[lane]
    scale = load(gamma, 0)
    for node in range(len(x) - 1):
        total = maximum(scale * load(sums, node) + load(degrees, node), splat(x, negligible))
        store(y, node, splat(x, alpha) * load(x, node) / total)
        store(x, node, scale * load(x, node))
        store(sums, node, splat(x, 0))


@kernel
def column_sums(vectors: Array) -> Array:
    totals, run = np.zeros(WIDTH), np.empty(WIDTH, vectors.dtype)
    for first in range(0, len(vectors) - 1, _RUN):
        partial = splat(vectors, 0)
        for node in range(first, min(first + _RUN, len(vectors) - 1)):
            partial += load(vectors, node)
        store(run, 0, partial)
        totals += run
    return totals


@kernel
def first_step(
    indptr: Array,
    indices: Array,
    weights: Array,
    seeds: Array,
    gammas: Array,
    alpha: float,
    x: Array,
) -> None:
    """Add α·X·diag(X·1)⁻¹·x₀ to x without a pass: it lies on the seeds' neighbours alone."""
    marks = np.zeros(len(x), np.uint8)
    for lane in range(len(seeds)):
        u, v = seeds[lane]
        for end in range(2):
            around = indices[indptr[seeds[lane, end]] : indptr[seeds[lane, end] + 1]]
            for node in around:
                marks[node] |= 1 << end
        # T[x₀] is ½ on the edges from u or v to a common neighbour, provided that u–v is an edge.
        extra = gammas[lane] / 2 if marks[v] & 1 else 0.0
        common = 0
        for node in indices[indptr[u] : indptr[u + 1]]:
            common += marks[node] == 3
        for end in (u, v):
            slots, strength = range(indptr[end], indptr[end + 1]), 0.0
            for slot in slots:
                strength += weight_at(weights, slot)
            share = alpha / 2 / (strength + extra * common)
            for slot in slots:
                node = indices[slot]
                x[node, lane] += share * (weight_at(weights, slot) + extra * (marks[node] == 3))
        for end in (u, v):
            marks[indices[indptr[end] : indptr[end + 1]]] = 0


@kernel
def add_remainder(
    indptr: Array,
    indices: Array,
    weights: Array,
    seeds: Array,
    edge_weight: float,
    x: Array,
    y: Array,
    z: Array,
) -> None:
    """Add the terms of the edges and triangles that each seed's ends keep."""
    kept = np.zeros(len(x), np.bool_)
    for lane in range(len(seeds)):
        for side in range(2):
            end, partner = seeds[lane, side], seeds[lane, 1 - side]
            around = indices[indptr[end] : indptr[end + 1]]
            kept[around] = True
            kept[indices[indptr[partner] : indptr[partner + 1]]] = False
            kept[partner], arriving = False, 0.0
            for slot, node in enumerate(around, indptr[end]):
                weight, beside = edge_weight * weight_at(weights, slot), 0.0
                if node == partner:
                    arriving += weight * y[partner, lane]
                elif kept[node]:
                    for third in indices[indptr[node] : indptr[node + 1]]:
                        if kept[third]:
                            weight += x[third, lane]
                            beside += y[third, lane]
                    z[node, lane] += weight * y[end, lane] + x[end, lane] * beside
                    arriving += weight * y[node, lane]
            z[end, lane] += arriving
            kept[around] = False
