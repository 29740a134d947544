"""Every edge's common neighbours (its apexes), laid out for one sequential pass.

An edge is stored in the row of its end of higher degree. A row's edges are sorted by their number
of apexes and taken four at a time, with the four lists interleaved and padded to the longest, so
that a pass runs four independent sums and leaves a loop once per four edges. Padding names node n,
a spare row that vectors keep at zero.

A triangle is stored three times, once under each edge. Storing it once needs a scattered write per
triangle, which costs more than the two further reads.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distpair.graph.csr import Csr
from distpair.graph.jit import Array, inline, kernel
from distpair.graph.layout import index_dtype

GROUP = 4
LOOKAHEAD = 3  # Spare groups at the end, so that a pass may read ahead without a bounds check.
_WORK_PER_PART = 2**25


class IndexPart(NamedTuple):
    """The rows from `first_row` on. Row r of the part has groups `starts[r]:starts[r + 1]`."""

    first_row: int
    starts: Array
    ends: Array  # (groups, 4): the other end of each edge
    counts: Array  # (groups, 4): its number of apexes, longest first
    apexes: Array  # each group's interleaved lists, one group after the other


TriangleIndex = tuple[IndexPart, ...]


def build_index(graph: Csr) -> TriangleIndex:
    return tuple(index_rows(graph, rows) for rows in partition_rows(graph))


def partition_rows(graph: Csr, parts: int | None = None) -> list[range]:
    """Ranges of rows that take about equally long to index."""
    work = np.concatenate([[0], np.cumsum(_scan_lengths(graph.indptr, graph.indices))])
    parts = parts or int(work[-1]) // _WORK_PER_PART + 1
    cuts = [0, *np.searchsorted(work, work[-1] * np.arange(1, parts) / parts), graph.node_count]
    return [range(start, stop) for start, stop in pairwise(cuts) if start < stop]


def index_rows(graph: Csr, rows: range) -> IndexPart:
    """Index the edges that `rows` own. A pass gives the same bits however the rows are split."""
    slots = int(graph.indptr[rows.stop] - graph.indptr[rows.start])
    neighbours = graph.indices[graph.indptr[rows.start] : graph.indptr[rows.stop]]
    starts = np.zeros(len(rows) + 1, np.int64)
    ends = np.full(
        (slots // GROUP + len(rows) + LOOKAHEAD, GROUP), graph.node_count, neighbours.dtype
    )
    counts = np.zeros_like(ends)
    apexes = _index(graph.indptr, graph.indices, rows.start, starts, ends, counts)
    groups = starts[-1] + LOOKAHEAD
    return IndexPart(rows.start, starts, ends[:groups].copy(), counts[:groups].copy(), apexes)


def index_bytes(graph: Csr, triangles: int) -> int:
    """About what the index of a graph with so many triangles takes."""
    entries = 3.3 * triangles + 2 * graph.edge_count + 2 * GROUP * graph.node_count
    return int(entries * np.dtype(index_dtype(graph.node_count)).itemsize)


@inline
def _owns(indptr: Array, node: int, other: int) -> bool:
    surplus = (indptr[node + 1] - indptr[node]) - (indptr[other + 1] - indptr[other])
    return bool(2 * surplus + (node < other) > 0)


@kernel
def _scan_lengths(indptr: Array, indices: Array) -> Array:
    lengths = np.zeros(len(indptr) - 1, np.int64)
    for node in range(len(lengths)):
        for other in indices[indptr[node] : indptr[node + 1]]:
            lengths[node] += _owns(indptr, node, other) * (indptr[other + 1] - indptr[other])
    return lengths


@kernel
def _index(
    indptr: Array, indices: Array, first_row: int, starts: Array, ends: Array, counts: Array
) -> Array:
    spare = len(indptr) - 1
    marked = np.zeros(spare, np.uint8)
    apexes = np.empty(1024, indices.dtype)
    found = np.empty(1024, indices.dtype)
    size = 0
    for row in range(len(starts) - 1):
        node = first_row + row
        neighbours = indices[indptr[node] : indptr[node + 1]]
        owned = np.empty(len(neighbours) + 1, indices.dtype)
        edges = room = 0
        for other in neighbours:
            marked[other] = 1
            owned[edges] = other
            owns = _owns(indptr, node, other)
            edges += owns
            room += owns * (indptr[other + 1] - indptr[other])
        if room >= len(found):
            found = np.empty(2 * room, indices.dtype)
        bounds = _list_marked(indptr, indices, owned[:edges], marked, found)
        for other in neighbours:
            marked[other] = 0

        needed = size + bounds[edges] + GROUP * len(neighbours)
        if needed > len(apexes):
            grown = np.empty(4 * needed, indices.dtype)
            grown[:size] = apexes[:size]
            apexes = grown
        order = _longest_first(bounds)
        starts[row + 1] = starts[row] + (edges + GROUP - 1) // GROUP
        for first in range(0, edges, GROUP):
            group = starts[row] + first // GROUP
            longest = bounds[order[first] + 1] - bounds[order[first]]
            lists = apexes[size : size + GROUP * longest]
            lists[:] = spare
            for member in range(min(GROUP, edges - first)):
                edge = order[first + member]
                common = found[bounds[edge] : bounds[edge + 1]]
                ends[group, member], counts[group, member] = owned[edge], len(common)
                for at in range(len(common)):
                    lists[np.uint64(GROUP * at + member)] = common[at]
            size += len(lists)
    return apexes[:size]


@kernel
def _list_marked(indptr: Array, indices: Array, rows: Array, marked: Array, found: Array) -> Array:
    """Put the marked nodes of `rows[i]` in `found[bounds[i]:bounds[i + 1]]`; return the bounds."""
    bounds = np.zeros(len(rows) + 1, np.int64)
    free = np.uint64(0)
    for at in range(len(rows)):
        for slot in range(np.uint64(indptr[rows[at]]), np.uint64(indptr[rows[at] + 1])):
            node = indices[slot]
            found[free] = node  # Always written, kept if marked: there is no branch to mispredict.
            free += marked[node]
        bounds[at + 1] = free
    return bounds


@kernel
def _longest_first(bounds: Array) -> Array:
    """A counting sort of the lists by falling length."""
    lengths = bounds[1:] - bounds[:-1]
    longest = lengths.max() if len(lengths) else 0
    free = np.zeros(longest + 2, np.int64)
    for length in lengths:
        free[longest - length + 1] += 1
    for shortfall in range(longest):
        free[shortfall + 1] += free[shortfall]
    order = np.empty(len(lengths), np.int64)
    for at, length in enumerate(lengths):
        order[free[longest - length]] = at
        free[longest - length] += 1
    return order
