"""The subgraph on which approximate TRPR runs, and T[x] on it.

Its members are the seed, its neighbours and a shortlist beyond them.

T[x] is kept up to date without listing a triangle. T is linear in x, so only the apexes
whose x has moved need attention. They are taken 32 at a time. Each node gets a bit for each of them
that it is adjacent to, so an edge's apexes among them are the AND of its two ends, and four
look-ups of a byte each give the sum of their changes.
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
    prefetch_slots,
    reach,
    reach_hubs,
    shortlist,
)

_MEMBER = -1e-100  # Marks a chosen node's flow, and is too slight to make a priority negative.
_RESIDUAL_SHARE = (
    0.25  # How much a node's degree counts towards its priority, beside two steps' flow.
)
_APEXES = 32


class CountedRows(NamedTuple):
    """The graph with each edge's number of triangles.

    A row's neighbours of higher degree come first, up to `splits`. Those parts hold each edge once,
    and a hub's is short.
    """

    indptr: Array
    splits: Array
    indices: Array
    counts: Array
    totals: Array  # each row's sum of counts
    weights: Array  # relative, and empty if there are none
    degrees: Array  # weighted

    @classmethod
    def of(cls, graph: Csr) -> Self:
        rows = _count_rows(graph.indptr, graph.indices, graph.relative_weights)
        degrees = graph.row_sums(rows[-1]) if graph.is_weighted else graph.degrees
        return cls(graph.indptr, *rows, degrees.astype(np.float64))


class Selection(NamedTuple):
    """How the members beyond a seed's neighbours are chosen."""

    pools: tuple[Pool, Pool]
    sizes: tuple[int, int]  # How many to take from each pool.
    reinforced: float  # The share of each step that follows triangles rather than edges.


class Members(NamedTuple):
    """The frontier is the flow of two steps on the nodes that were not chosen."""

    nodes: Array
    near: int  # how many of them, at the front, feed the frontier
    return_shares: Array  # the share of the frontier that steps onto each


class Subgraph(NamedTuple):
    """Each edge once, in the row of one end. Nodes are numbered by their place in `members`."""

    members: Array
    starts: Array
    ends: Array
    counts: Array  # of triangles in the whole graph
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
    count = 0
    for end in seed:
        count = reach(amounts, reached, count, end, 0.5)
    near = _step(rows, reinforced, reached[:count], np.full(count, 0.5), flow, count)
    residual, held = np.zeros(WIDTH), np.empty(near - count)
    for at, node in enumerate(reached[count:near]):
        held[at] = amounts[node]
        residual[regions.region[node]] += _RESIDUAL_SHARE * held[at]
    count = _step(rows, reinforced, reached[count:near], held, flow, near)

    members = np.empty(near + sum(sizes), np.uint32)
    for at in range(near):
        members[at] = reached[at]
        amounts[reached[at]] = _MEMBER
    found = near
    for pool, size in zip(pools, sizes):  # noqa: B905
        if not size:
            continue
        for end in seed:
            count = reach_hubs(flow, count, pool, regions.component[end], size)
        for node in shortlist(reached[near:count], amounts, pool, regions, residual, volumes, size):
            members[found] = node
            found += amounts[node] > 0
            amounts[node] = _MEMBER
    members = members[:found]
    if reinforced:  # Reinforcement soon reshapes the frontier, and its first shape then misleads.
        near, return_shares = 0, np.zeros(found)
    else:
        return_shares = _return_shares(rows, regions.degrees, members, 2 * sizes[0], flow, count)
    clear(flow, count)
    return Members(members, near, return_shares)


@kernel
def _return_shares(
    rows: CountedRows, degrees: Array, members: Array, most: int, flow: Flow, count: int
) -> Array:
    """A row of more than `most` neighbours is sampled."""
    indptr, indices, (amounts, reached) = rows.indptr, rows.indices, flow
    total = TRACE
    for at in range(count):
        node = reached[at]
        amount = max(amounts[node], 0.0)
        total += amount
        amounts[node] = amount / max(degrees[node], LEAST_DEGREE)
    return_shares = np.empty(len(members))
    for at, node in enumerate(members):
        upcoming = members[min(at + 3, len(members) - 1)]
        prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
        stride = (indptr[node + 1] - indptr[node]) // most + 1
        around = 0.0
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]), np.uint64(stride)):
            around += amounts[indices[slot]] * weight_at(rows.weights, slot)
        return_shares[at] = around * stride / total
    return return_shares


@kernel
def induce(rows: CountedRows, members: Array, place: Array) -> Subgraph:
    """The subgraph on `members`. `place` is zero before and after."""
    indptr, splits = rows.indptr, rows.splits
    size, room = len(members), 0
    for at, node in enumerate(members):
        place[node] = at + 1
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
    for at, node in enumerate(members):
        upcoming = members[min(at + 4, len(members) - 1)]
        prefetch_slots(indices, indptr[upcoming], splits[upcoming])
        prefetch_slots(counts, indptr[upcoming], splits[upcoming])
        for slot in range(np.uint64(indptr[node]), np.uint64(splits[node])):
            other = place[indices[slot]]
            ends[free], kept[free] = other - 1, counts[slot]
            if len(weights):
                kept_weights[free] = weights[slot]
            free += np.uint64(other > 0)
        starts[at + 1] = free


@bare_kernel
def _step(
    rows: CountedRows, reinforced: float, nodes: Array, held: Array, flow: Flow, count: int
) -> int:
    """Spread what each of `nodes` holds. Returns the new count of reached nodes."""
    (indptr, _, indices, counts, totals, weights, degrees), (amounts, reached) = rows, flow
    for at, node in enumerate(nodes):
        upcoming = nodes[min(at + 2, len(nodes) - 1)]
        prefetch_slots(indices, indptr[upcoming], indptr[upcoming + 1])
        prefetch_slots(counts, indptr[upcoming], indptr[upcoming + 1])
        degree = degrees[node]
        per_triangle = held[at] * reinforced / (totals[node] + degree)
        per_edge = held[at] * (1 - reinforced) / degree + per_triangle
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            amount = per_edge * weight_at(weights, slot) + per_triangle * counts[slot]
            count = reach(amounts, reached, count, indices[slot], amount)
    return count


@kernel
def _count_rows(
    indptr: Array, indices: Array, given: Array
) -> tuple[Array, Array, Array, Array, Array]:
    node_count = len(indptr) - 1
    front, back = indptr[:-1].copy(), indptr[1:].copy()
    ordered, counts = np.empty(len(indices), np.uint32), np.empty(len(indices), np.float32)
    totals, marked = np.zeros(node_count), np.zeros(node_count, np.uint8)
    weights = np.empty(len(given), np.float32)
    for node in range(node_count):
        neighbours = indices[indptr[node] : indptr[node + 1]]
        for other in neighbours:
            marked[other] = 1
        for at, other in enumerate(neighbours, indptr[node]):
            if (indptr[other + 1] - indptr[other], np.int64(other)) < (len(neighbours), node):
                count = 0
                for slot in range(np.uint64(indptr[other]), np.uint64(indptr[other + 1])):
                    count += marked[indices[slot]]
                back[node] -= 1
                ordered[back[node]], ordered[front[other]] = other, node
                counts[back[node]] = counts[front[other]] = count
                if len(given):
                    weights[back[node]] = weights[front[other]] = given[at]
                front[other] += 1
                totals[node] += count
                totals[other] += count
        for other in neighbours:
            marked[other] = 0
    return front, ordered, counts, totals, weights


class LazyTensor(NamedTuple):
    known: Array  # the x that `values` and `row_sums` stand for
    values: Array  # T[known] on each edge of the subgraph
    row_sums: Array  # T[known]·1 in the whole graph
    # The subgraph with each edge in the rows of both its ends:
    indptr: Array
    indices: Array
    counts: Array


@kernel
def empty_tensor(subgraph: Subgraph) -> LazyTensor:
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
        own = free[node]
        for edge in range(starts[node], starts[node + 1]):
            other = ends[edge]
            own, theirs = own - np.uint64(1), free[other] - np.uint64(1)
            indices[own], indices[theirs], free[other] = other, node, theirs
            both[own] = both[theirs] = counts[edge]
        free[node] = own
    return LazyTensor(np.zeros(size), np.zeros(len(ends)), np.zeros(size), free, indices, both)


@kernel
def refresh(
    tensor: LazyTensor, subgraph: Subgraph, x: Array, absolute: float, relative: float
) -> int:
    """Take in each entry of x that has moved by more than `absolute + relative * known`.

    Returns how many passes over the edges that took.
    """
    known, values, row_sums, indptr, indices, counts = tensor
    adjacent = np.zeros(len(x), np.uint32)
    sums, taken, passes = np.zeros((_APEXES // 8, 256)), 0, 0
    for apex in range(len(x)):
        change = x[apex] - known[apex]
        if abs(change) > absolute + relative * known[apex]:
            known[apex] = x[apex]
            for slot in range(indptr[apex], indptr[apex + 1]):
                adjacent[indices[slot]] |= 1 << taken
                row_sums[indices[slot]] += change * counts[slot]
            table, half = sums[taken // 8], np.uint64(1 << taken % 8)
            for subset in range(half):
                table[half + subset] = table[subset] + change
            taken += 1
        if taken == _APEXES or (taken and apex == len(x) - 1):
            _add_changes(subgraph.starts, subgraph.ends, adjacent, sums, values)
            adjacent[:] = taken = 0
            passes += 1
    return passes


@kernel
def _add_changes(starts: Array, ends: Array, adjacent: Array, sums: Array, values: Array) -> None:
    first, second, third, fourth = sums[0], sums[1], sums[2], sums[3]
    for node in range(len(adjacent)):
        own = adjacent[node]
        if own:
            for edge in range(starts[node], starts[node + 1]):
                apexes = np.int64(own & adjacent[ends[edge]])
                values[edge] += (first[apexes & 255] + second[apexes >> 8 & 255]) + (
                    third[apexes >> 16 & 255] + fourth[apexes >> 24 & 255]
                )
