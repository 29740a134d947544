"""The kernels of one TRPR iteration, for sixteen seeds at once.

`family.py` defines the method, and `graph/triangle_index.py` describes the index that these kernels
read. A vector has one lane for each seed and one row for each node. It also has the index's spare
row, which is always zero in x and y.
"""

from typing import Any, NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import weight_at
from distpair.graph.triangle_index import GROUP, LOOKAHEAD, SUBSETS, TriangleRows
from distpair.kernels.compiling import bare_kernel, inline, inline_kernel, kernel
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
from distpair.methods.weighted_rows import WeightedRows

# Long sums are added in runs of these lengths, so that float32 does not drift.
_RUN = 256
HUB_RUN = 2048
_SOON = 4  # How many groups ahead to prefetch.
_ALL_LANES = 2**WIDTH - 1


class Hubs(NamedTuple):
    """The nodes whose sums have more than `HUB_RUN` terms.

    Each row of the index adds at most once to a node. So after every `HUB_RUN` rows, the sums of
    these nodes are moved to `totals`.
    """

    nodes: Array
    totals: Array


class Product(NamedTuple):
    """The operands of z += (T[x] + edge_weight·A)·y."""

    x: Array
    y: Array
    z: Array
    edge_weight: float = 1.0


@bare_kernel
def add_product(
    rows: TriangleRows, weights: Array | None, hubs: Hubs, table: Array, product: Product
) -> None:
    """Compute `product` over some rows of the index. `weights` are aligned with their targets.

    The edge (c, k) gives x_c·y_k + y_c·x_k to the third node of each of its triangles. The four
    targets of a group are written out separately, so that their sums stay in registers.
    """
    x, y, z, edge_weight = product
    columns, targets, entries = rows.columns, rows.targets, rows.entries
    ahead, soon = np.uint64(GROUP * LOOKAHEAD), np.uint64(GROUP * _SOON)
    for row in range(len(rows.entry_starts) - 1):
        node = rows.first_row + row
        _end_run(hubs, node, z)
        row_x, row_y = load(x, node), load(y, node)
        if at_least(splat(x, 0), maximum(row_x, row_y)) == _ALL_LANES:
            continue  # No seed has reached this node yet.
        first = np.uint64(rows.column_starts[row])
        for group in range(first, np.uint64(rows.column_starts[row + 1])):
            for end in four(columns, group * np.uint64(GROUP) + ahead):
                prefetch(x, end)
                prefetch(y, end)
            a, b, c, d = four(columns, group * np.uint64(GROUP))
            _tabulate(
                table,
                (group - first) * np.uint64(SUBSETS),
                row_x * load(y, a) + row_y * load(x, a),
                row_x * load(y, b) + row_y * load(x, b),
                row_x * load(y, c) + row_y * load(x, c),
                row_x * load(y, d) + row_y * load(x, d),
            )
        slot, along_edge = np.uint64(rows.entry_starts[row]), splat(y, edge_weight) * row_y
        for group in range(
            np.uint64(rows.target_starts[row]), np.uint64(rows.target_starts[row + 1])
        ):
            a, b, c, d = four(targets, group * np.uint64(GROUP) + soon)
            prefetch(z, a)
            prefetch(z, b)
            prefetch(z, c)
            prefetch(z, d)
            p = q = r = s = along_edge
            if weights is not None:  # numba compiles each case separately. A real test costs 10%.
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


@inline_kernel
def _tabulate(table: Array, first: np.uint64, a: Any, b: Any, c: Any, d: Any) -> None:
    """Store the sum of every subset of four values. The entry of the empty subset stays zero."""
    _store_three(table, first, a, b, a + b)
    for offset, high in ((4, c), (8, d), (12, c + d)):
        store(table, first + np.uint64(offset), high)
        _store_three(table, first + np.uint64(offset), high + a, high + b, high + (a + b))


@inline
def _store_three(table: Array, empty: np.uint64, a: Any, b: Any, c: Any) -> None:
    store(table, empty + np.uint64(1), a)
    store(table, empty + np.uint64(2), b)
    store(table, empty + np.uint64(3), c)


@inline_kernel
def _end_run(hubs: Hubs, node: int, sums: Array) -> None:
    if node % HUB_RUN == 0:
        for hub in range(len(hubs.nodes)):
            store(hubs.totals, hub, load(hubs.totals, hub) + load(sums, hubs.nodes[hub]))
            store(sums, hubs.nodes[hub], splat(sums, 0))


@bare_kernel
def add_row_sums(rows: TriangleRows, hubs: Hubs, x: Array, sums: Array) -> None:
    """Add T[x]·1 to `sums`. That equals W·x, where W holds each edge's number of triangles."""
    for row in range(len(rows.entry_starts) - 1):
        node = rows.first_row + row
        _end_run(hubs, node, sums)
        row_x, gained = load(x, node), splat(x, 0)
        start, stop = np.uint64(rows.column_starts[row]), np.uint64(rows.column_starts[row + 1])
        for group in range(start, stop):
            slot, taken = group * np.uint64(GROUP), splat(x, 0)
            for other in four(rows.columns, slot + np.uint64(GROUP * _SOON)):
                prefetch(x, other)
                prefetch(sums, other)
            for member in range(np.uint64(GROUP)):
                other, count = rows.columns[slot + member], splat(x, rows.counts[slot + member])
                taken += count * load(x, other)
                store(sums, other, load(sums, other) + count * row_x)
            gained += taken
        store(sums, node, load(sums, node) + gained)


@bare_kernel
def normalise(alpha: float, gammas: Array, degrees: Array, product: Product) -> None:
    """Prepare an iteration's product, given z = T[x]·1.

    Set y to α·x / (X·1), multiply x by each lane's γ, and clear z.
    """
    (x, y, z, _), scale = product, load(gammas, 0)
    negligible = splat(x, np.sqrt(np.finfo(x.dtype).tiny))
    for node in range(len(x) - 1):
        total = maximum(scale * load(z, node) + load(degrees, node), negligible)
        store(y, node, splat(x, alpha) * load(x, node) / total)
        store(x, node, scale * load(x, node))
        store(z, node, splat(x, 0))


def column_sums(vectors: Array) -> Array:
    """Return each lane's sum over the nodes, in float64."""
    totals = np.zeros(WIDTH)
    _add_columns(vectors, np.empty(WIDTH, vectors.dtype), totals)
    return totals


@bare_kernel
def _add_columns(vectors: Array, run: Array, totals: Array) -> None:
    for first in range(0, len(vectors) - 1, _RUN):
        partial = splat(vectors, 0)
        for node in range(first, min(first + _RUN, len(vectors) - 1)):
            partial += load(vectors, node)
        store(run, 0, partial)
        for lane in range(WIDTH):
            totals[lane] += run[lane]


@inline_kernel
def _mark_neighbours(graph: WeightedRows, u: int, v: int, marks: Array) -> None:
    """Flip bit 0 of each neighbour of u, and bit 1 of each neighbour of v."""
    for bit, end in ((1, u), (2, v)):
        for slot in range(graph.indptr[end], graph.indptr[end + 1]):
            marks[graph.indices[slot]] ^= bit


@kernel
def first_step(graph: WeightedRows, seeds: Array, gammas: Array, alpha: float, x: Array) -> None:
    """Add α·X·diag(X·1)⁻¹·x₀ to x. That needs no pass, as it reaches only the seeds' neighbours."""
    (indptr, indices, weights), marks = graph, np.zeros(len(x), np.uint8)
    for lane in range(len(seeds)):
        u, v = seeds[lane, 0], seeds[lane, 1]
        _mark_neighbours(graph, u, v, marks)
        # T[x₀] is ½ on the edges from u or v to a common neighbour, provided that u–v is an edge.
        extra = gammas[lane] / 2 if marks[v] & 1 else 0.0
        common = 0
        for slot in range(indptr[u], indptr[u + 1]):
            common += marks[indices[slot]] == 3
        for end in (u, v):
            slots, strength = range(indptr[end], indptr[end + 1]), 0.0
            for slot in slots:
                strength += weight_at(weights, slot)
            share = alpha / 2 / (strength + extra * common)
            for slot in slots:
                node = indices[slot]
                x[node, lane] += share * (weight_at(weights, slot) + extra * (marks[node] == 3))
        _mark_neighbours(graph, u, v, marks)


@kernel
def add_remainder(graph: WeightedRows, seeds: Array, product: Product) -> None:
    """Under `loeto`, add the terms of the edges and triangles that each seed's ends keep."""
    (indptr, indices, weights), (x, y, z, edge_weight) = graph, product
    marks = np.zeros(len(x), np.uint8)  # This is 1 at the neighbours that `end` keeps.
    for lane in range(len(seeds)):
        for side in range(2):
            end, partner = seeds[lane, side], seeds[lane, 1 - side]
            _mark_neighbours(graph, end, partner, marks)
            arriving = 0.0
            for slot in range(indptr[end], indptr[end + 1]):
                node, weight, beside = indices[slot], edge_weight * weight_at(weights, slot), 0.0
                if node == partner:
                    arriving += weight * y[partner, lane]
                elif marks[node] == 1:  # It is not joined to `partner`, so `third` cannot be that.
                    for third in indices[indptr[node] : indptr[node + 1]]:
                        if marks[third] == 1:
                            weight += x[third, lane]
                            beside += y[third, lane]
                    z[node, lane] += weight * y[end, lane] + x[end, lane] * beside
                    arriving += weight * y[node, lane]
            z[end, lane] += arriving
            _mark_neighbours(graph, end, partner, marks)
