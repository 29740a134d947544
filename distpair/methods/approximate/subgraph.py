"""The subgraph on which approximate TRPR runs, and the matrix T[x] on that subgraph.

The *members* of the subgraph are the seed, its neighbours and a shortlist of further nodes.

T[x] gives each edge the sum of x over its *apexes*, the third nodes of its triangles. It is kept up
to date without listing any triangle. T is linear in x, so only the apexes whose x has changed need
attention, and they are taken 32 at a time. Each node gets one bit for each of those 32 that it is
joined to. The AND of an edge's two ends then names its apexes, and four table look-ups of one byte
each give the sum of their changes.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr, weight_at
from distpair.kernels.compiling import bare_kernel, kernel
from distpair.kernels.lanes import WIDTH
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions
from distpair.methods.approximate.shortlist import (
    TRACE,
    Flow,
    Pool,
    clear,
    densities,
    prefetch_slots,
    reach,
    reach_hubs,
    shortlist,
)
from distpair.methods.weighted_rows import WeightedRows

_MEMBER = -1e-100  # This marks a chosen node's flow, and is too small to make a priority negative.
_RESIDUAL_SHARE = 0.25  # The weight of a node's degree in its priority, beside the two-step flow.
_APEXES = 32


class CountedRows(NamedTuple):
    """The graph with each edge's number of triangles.

    Each row lists its neighbours of higher degree first, up to `splits`. Together those front parts
    hold each edge once, and a hub's front part is short.
    """

    indptr: Array
    splits: Array
    indices: Array
    counts: Array
    totals: Array  # Each row's sum of counts.
    weights: Array  # The relative weights. An empty array stands for ones.
    degrees: Array  # The weighted degrees.

    @classmethod
    def of(cls, graph: Csr) -> Self:
        rows = cls(
            indptr=graph.indptr,
            splits=graph.indptr[:-1].copy(),
            indices=np.empty(len(graph.indices), np.uint32),
            counts=np.empty(len(graph.indices), np.float32),
            totals=np.zeros(graph.node_count),
            weights=np.empty(len(graph.relative_weights), np.float32),
            degrees=graph.degrees.astype(np.float64),
        )
        marked = np.zeros(graph.node_count, np.uint8)
        _count_rows(WeightedRows.of(graph), rows, graph.indptr[1:].copy(), marked)
        return rows._replace(degrees=graph.row_sums(rows.weights)) if graph.is_weighted else rows


class Selection(NamedTuple):
    """How the members beyond a seed's neighbours are chosen."""

    pools: tuple[Pool, Pool]
    sizes: tuple[int, int]  # How many to take from each pool.
    reinforced: float  # The share of each step that follows triangles rather than edges.


class Members(NamedTuple):
    """The chosen nodes. The *frontier* is the two-step flow on the nodes that were not chosen."""

    nodes: Array
    near: int  # The first `near` nodes feed the frontier.
    return_shares: Array  # The share of the frontier that steps onto each node.


class Subgraph(NamedTuple):
    """The edges among the members, each stored once. Nodes are numbered as in `members`."""

    members: Array
    starts: Array
    ends: Array
    counts: Array  # Each edge's number of triangles in the whole graph.
    weights: Array


@kernel
def choose_members(
    rows: CountedRows,
    regions: Regions,
    selection: Selection,
    seed: Array,
    volumes: Array,
    flow: Flow,
) -> Members:
    """Choose u, v, their neighbours, and the nodes of each pool that two steps favour most."""
    (amounts, reached), (pools, sizes, reinforced) = flow, selection
    count, held = 0, np.empty(2)
    held[0] = held[1] = 0.5
    for end in seed:
        count = reach(amounts, reached, count, end, 0.5)
    near = _step(rows, reinforced, reached[:count], held, flow, count)
    residual, held = np.zeros(WIDTH), np.empty(near - count)
    for index, node in enumerate(reached[count:near]):
        held[index] = amounts[node]
        residual[regions.region[node]] += _RESIDUAL_SHARE * held[index]
    count = _step(rows, reinforced, reached[count:near], held, flow, near)

    members = np.empty(near + sizes[0] + sizes[1], np.uint32)
    for index in range(near):
        members[index] = reached[index]
        amounts[reached[index]] = _MEMBER
    found, density = near, densities(residual, volumes)
    for choice in range(2):
        pool, size = pools[choice], sizes[choice]
        if not size:
            continue
        for end in seed:
            count = reach_hubs(flow, count, pool, regions.component[end], size)
        for node in shortlist(reached[near:count], amounts, pool, regions, density, size):
            members[found] = node
            found += amounts[node] > 0
            amounts[node] = _MEMBER
    members = members[:found]
    if reinforced:  # Reinforcement soon reshapes the frontier, so its first shape would mislead.
        near, return_shares = 0, np.zeros(found)
    else:
        return_shares = _return_shares(rows, regions.degrees, members, 2 * sizes[0], flow, count)
    clear(flow, count)
    return Members(members, near, return_shares)


@kernel
def _return_shares(
    rows: CountedRows, degrees: Array, members: Array, most: int, flow: Flow, count: int
) -> Array:
    """Return `Members.return_shares`. A row with more than `most` neighbours is only sampled."""
    indptr, indices, (amounts, reached) = rows.indptr, rows.indices, flow
    total = TRACE
    for index in range(count):
        node = reached[index]
        amount = max(amounts[node], 0.0)
        total += amount
        amounts[node] = amount / max(degrees[node], LEAST_DEGREE)
    return_shares = np.empty(len(members))
    for index, node in enumerate(members):
        upcoming = members[min(index + 3, len(members) - 1)]
        prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
        stride = (indptr[node + 1] - indptr[node]) // most + 1
        around = 0.0
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]), np.uint64(stride)):
            around += amounts[indices[slot]] * weight_at(rows.weights, slot)
        return_shares[index] = around * stride / total
    return return_shares


@kernel
def induce(rows: CountedRows, members: Array, place: Array) -> Subgraph:
    """Return the subgraph on `members`. `place` is work space, and is zero before and after."""
    indptr, splits = rows.indptr, rows.splits
    size, room = len(members), 0
    for index, node in enumerate(members):
        place[node] = index + 1
        room += splits[node] - indptr[node]
    starts = np.zeros(size + 1, np.uint64)
    ends, kept = np.empty(room + 1, np.uint32), np.empty(room + 1, np.float32)
    weights = np.empty(room + 1 if len(rows.weights) else 0, np.float32)
    _keep_edges(rows, place, Subgraph(members, starts, ends, kept, weights))
    for node in members:
        place[node] = 0
    used = starts[size]
    return Subgraph(members, starts, ends[:used], kept[:used], weights[:used])


@bare_kernel
def _keep_edges(rows: CountedRows, place: Array, subgraph: Subgraph) -> None:
    indptr, splits, indices, counts, _, weights, _ = rows
    members, starts, ends, kept, kept_weights = subgraph
    free = np.uint64(0)
    for index, node in enumerate(members):
        upcoming = members[min(index + 4, len(members) - 1)]
        prefetch_slots(indices, indptr[upcoming], splits[upcoming])
        prefetch_slots(counts, indptr[upcoming], splits[upcoming])
        for slot in range(np.uint64(indptr[node]), np.uint64(splits[node])):
            other = place[indices[slot]]
            ends[free], kept[free] = other - 1, counts[slot]
            if len(weights):
                kept_weights[free] = weights[slot]
            free += np.uint64(other > 0)
        starts[index + 1] = free


@bare_kernel
def _step(
    rows: CountedRows, reinforced: float, nodes: Array, held: Array, flow: Flow, count: int
) -> int:
    """Spread what each of `nodes` holds. Return the new count of reached nodes."""
    (indptr, _, indices, counts, totals, weights, degrees), (amounts, reached) = rows, flow
    for index, node in enumerate(nodes):
        upcoming = nodes[min(index + 2, len(nodes) - 1)]
        prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
        prefetch_slots(counts, indptr[upcoming], indptr[upcoming + 1])
        degree = degrees[node]
        per_triangle = held[index] * reinforced / (totals[node] + degree)
        per_edge = held[index] * (1 - reinforced) / degree + per_triangle
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            amount = per_edge * weight_at(weights, slot) + per_triangle * counts[slot]
            count = reach(amounts, reached, count, indices[slot], amount)
    return count


@bare_kernel
def _count_rows(graph: WeightedRows, rows: CountedRows, back: Array, marked: Array) -> None:
    """Fill each of `rows` from both sides. On entry, `back` has the end of each row."""
    (indptr, indices, given), (_, front, ordered, counts, totals, weights, _) = graph, rows
    for node in range(len(back)):
        neighbours = indices[indptr[node] : indptr[node + 1]]
        for other in neighbours:
            marked[other] = 1
        for given_slot, other in enumerate(neighbours, indptr[node]):
            if (indptr[other + 1] - indptr[other], np.int64(other)) < (len(neighbours), node):
                count = 0
                for slot in range(np.uint64(indptr[other]), np.uint64(indptr[other + 1])):
                    count += marked[indices[slot]]
                back[node] -= 1
                ordered[back[node]], ordered[front[other]] = other, node
                counts[back[node]] = counts[front[other]] = count
                if len(given):
                    weights[back[node]] = weights[front[other]] = given[given_slot]
                front[other] += 1
                totals[node] += count
                totals[other] += count
        for other in neighbours:
            marked[other] = 0


class LazyTensor(NamedTuple):
    """T[x] for an x that may be slightly out of date."""

    known: Array  # The x from which `values` and `row_sums` were computed.
    values: Array  # T[known] on each edge of the subgraph.
    row_sums: Array  # T[known]·1 in the whole graph.
    # These three are the subgraph, with each edge in the rows of both its ends.
    indptr: Array
    indices: Array
    counts: Array


@kernel
def empty_tensor(subgraph: Subgraph) -> LazyTensor:
    """Return the tensor for x = 0."""
    members, starts, ends, counts, _ = subgraph
    size = len(members)
    free = np.zeros(size + 1, np.uint64)
    for other in ends:
        free[other] += np.uint64(1)
    total = np.uint64(0)
    for node in range(size):
        total += free[node] + starts[node + 1] - starts[node]
        free[node] = total
    free[size] = total
    indices, both = np.empty(2 * len(ends), np.uint32), np.empty(2 * len(ends), np.float32)
    for node in range(size):
        ours = free[node]
        for edge in range(starts[node], starts[node + 1]):
            other = ends[edge]
            ours, theirs = ours - np.uint64(1), free[other] - np.uint64(1)
            indices[ours], indices[theirs], free[other] = other, node, theirs
            both[ours] = both[theirs] = counts[edge]
        free[node] = ours
    return LazyTensor(np.zeros(size), np.zeros(len(ends)), np.zeros(size), free, indices, both)


@kernel
def refresh(
    tensor: LazyTensor, subgraph: Subgraph, x: Array, absolute: float, relative: float
) -> int:
    """Update the tensor for each entry of x that has moved by over `absolute + relative * known`.

    Return how many passes over the edges that took.
    """
    known, values, row_sums, indptr, indices, counts = tensor
    adjacent = np.zeros(len(x), np.uint32)
    sums, taken, passes = np.zeros(_APEXES // 8 * 256), 0, 0
    for apex in range(len(x)):
        change = x[apex] - known[apex]
        if abs(change) > absolute + relative * known[apex]:
            known[apex] = x[apex]
            for slot in range(indptr[apex], indptr[apex + 1]):
                adjacent[indices[slot]] |= 1 << taken
                row_sums[indices[slot]] += change * counts[slot]
            table, half = sums[taken // 8 * 256 :], np.uint64(1 << taken % 8)
            for subset in range(half):
                table[half + subset] = table[subset] + change
            taken += 1
        if taken == _APEXES or (taken and apex == len(x) - 1):
            _add_changes(subgraph.starts, subgraph.ends, adjacent, sums, values)
            for node in range(len(adjacent)):
                adjacent[node] = 0
            taken, passes = 0, passes + 1
    return passes


@bare_kernel
def _add_changes(starts: Array, ends: Array, adjacent: Array, sums: Array, values: Array) -> None:
    """Add to each edge's value the changes of its apexes. `sums` has a table for each byte."""
    first, second, third, fourth = sums, sums[256:], sums[512:], sums[768:]
    for node in range(len(adjacent)):
        bits = adjacent[node]
        if bits:
            for edge in range(starts[node], starts[node + 1]):
                apexes = np.int64(bits & adjacent[ends[edge]])
                values[edge] += (first[apexes & 255] + second[apexes >> 8 & 255]) + (
                    third[apexes >> 16 & 255] + fourth[apexes >> 24 & 255]
                )
