"""An index of every triangle, laid out for a sequential pass that stays in the L1 cache.

A pass gives each node the sum of a value over the edges opposite it in its triangles. An edge
belongs to its end of lower degree, c, whose row has a *column* for each such edge. Every neighbour
of c is a *target* of the row, and takes the columns whose other end it is joined to.

Columns that share many targets are put in groups of four. A pass tabulates the sixteen subset sums
of each group, so a target reads one *entry* instead of up to four (the method of Four Russians).

A row's targets are sorted by their number of entries and taken four at a time, interleaved and
padded to the longest, so that a pass runs independent sums. Padding names the empty subset, or
node n, a spare row that vectors keep at zero.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.node_order import index_dtype
from distpair.graph.triangles import Oriented
from distpair.kernels.compiling import bare_kernel, kernel
from distpair.kernels.lanes import count_bits, lowest_bit

GROUP = 4
SUBSETS = 2**GROUP
LOOKAHEAD = 12  # Spare groups at the end, so that a pass may read ahead without a bounds check.
_TAKEN = -(2**62)


class TriangleRows(NamedTuple):
    """The index's rows from `first_row` on. Dividing the rows differently changes no result."""

    first_row: int
    column_starts: Array  # Where each row's columns start, counted in groups.
    columns: Array  # The other end of each column's edge.
    counts: Array  # The number of triangles on each column's edge.
    target_starts: Array  # Where each row's targets start, counted in groups.
    targets: Array
    lengths: Array  # For each group of targets, the number of entries that each target has.
    entry_starts: Array  # Where each row's entries start.
    entries: Array  # SUBSETS × the group of columns within the row, plus the subset's bits.

    @classmethod
    def of(cls, graph: Csr, part: int = 0, parts: int = 1) -> Self:
        """Build all the rows, or one of several parts that take about equally long."""
        higher = Oriented.of(graph)
        widths = np.diff(higher.indptr)
        work = np.concatenate([[0], np.cumsum(graph.degrees * (widths + 8))])
        cuts = np.searchsorted(work, work[-1] * np.arange(parts) // parts).tolist()
        first, stop = list(pairwise([*cuts, graph.node_count]))[part]
        column_starts, target_starts = (
            np.concatenate([[0], np.cumsum(-(-sizes[first:stop] // GROUP))])
            for sizes in (widths, graph.degrees)
        )
        columns, targets = (
            np.full(GROUP * (starts[-1] + LOOKAHEAD), graph.node_count, graph.indices.dtype)
            for starts in (column_starts, target_starts)
        )
        entry = np.uint16 if GROUP * (widths.max() + GROUP) < 2**16 else np.uint32
        rows = cls(
            first_row=first,
            column_starts=column_starts,
            columns=columns,
            counts=np.zeros_like(columns),
            target_starts=target_starts,
            targets=targets,
            lengths=np.zeros(target_starts[-1], entry),
            entry_starts=np.zeros(stop - first + 1, np.int64),
            entries=np.empty(2 * len(targets), entry),
        )
        return rows._replace(entries=_fill_rows(graph.indptr, graph.indices, higher, rows))

    def target_weights(self, graph: Csr) -> Array:
        """Return the graph's relative weights, aligned with `targets`."""
        if not graph.is_weighted:
            return graph.relative_weights
        return _by_target(graph.indptr, graph.indices, graph.relative_weights, self)

    @property
    def widest(self) -> int:
        """The largest number of groups of columns in any row."""
        return int(np.diff(self.column_starts).max(initial=0))


class _Subsets(NamedTuple):
    """The entries of one row's targets, before they are interleaved."""

    lists: Array  # A row of entries for each target.
    sizes: Array  # The number of entries in each list.
    order: Array  # The targets, by falling size.


def index_bytes(graph: Csr, triangles: int) -> int:
    """Estimate the memory that the index takes while it is being built."""
    named = 6 * graph.edge_count + 2 * GROUP * graph.node_count
    size = np.dtype(index_dtype(graph.node_count)).itemsize
    weights = 8 * (2 * graph.edge_count + GROUP * graph.node_count) * graph.is_weighted
    return int(5 * triangles + named * size + 24 * graph.node_count + weights)


@kernel
def _by_target(indptr: Array, indices: Array, weights: Array, rows: TriangleRows) -> Array:
    aligned, towards = np.zeros(len(rows.targets)), np.zeros(len(indptr))
    for row in range(len(rows.entry_starts) - 1):
        for slot in range(indptr[rows.first_row + row], indptr[rows.first_row + row + 1]):
            towards[indices[slot]] = weights[slot]
        for slot in range(GROUP * rows.target_starts[row], GROUP * rows.target_starts[row + 1]):
            aligned[slot] = towards[rows.targets[slot]]
    return aligned


@kernel
def _fill_rows(indptr: Array, indices: Array, higher: Oriented, rows: TriangleRows) -> Array:
    """Fill the arrays of `rows`. Return the entries separately, because their array may grow."""
    entries, column_of = rows.entries, np.zeros(len(indptr) - 1, np.uint32)
    for row in range(len(rows.entry_starts) - 1):
        node = rows.first_row + row
        around = indices[indptr[node] : indptr[node + 1]]
        column_ends = higher.indices[higher.indptr[node] : higher.indptr[node + 1]]
        takers = _find_takers(higher, around, column_ends, column_of)
        order, counts = _group_columns(takers)
        for place, column in enumerate(order):
            slot = GROUP * rows.column_starts[row] + place
            rows.columns[slot], rows.counts[slot] = column_ends[column], counts[column]
        subsets, size = _list_subsets(takers, order, len(around)), rows.entry_starts[row]
        room = size + (len(around) + GROUP) * subsets.lists.shape[1]
        if room > len(entries):
            entries = _grown(entries, size, 2 * room)
        _interleave(rows, row, around, subsets, entries)
    return entries[: rows.entry_starts[-1]]


@kernel
def _find_takers(higher: Oriented, around: Array, column_ends: Array, column_of: Array) -> Array:
    """Return, for each column, a bit for each target that takes it. `column_of` is left zeroed."""
    takers = np.zeros((len(column_ends) + 1, (len(around) + 63) // 64), np.uint64)
    target_of, column = np.empty(len(column_ends), np.uint64), 0
    for target, node in enumerate(around):
        if column < len(column_ends) and column_ends[column] == node:
            column_of[node], target_of[column] = column + 1, target
            column += 1
    unit, six, low = np.uint64(1), np.uint64(6), np.uint64(63)
    for target in range(np.uint64(len(around))):
        node, word, bit = around[target], target >> six, unit << (target & low)
        # Nodes that end no column write to the spare row 0, which avoids a branch.
        for slot in range(np.uint64(higher.indptr[node]), np.uint64(higher.indptr[node + 1])):
            takers[column_of[higher.indices[slot]], word] |= bit
    # An edge between the ends of two columns was seen from one side only. Add the other side.
    for column in range(np.uint64(len(column_ends))):
        word, bit = target_of[column] >> six, unit << (target_of[column] & low)
        for other in range(np.uint64(len(column_ends))):
            is_joined = takers[column + unit, target_of[other] >> six] >> (target_of[other] & low)
            takers[other + unit, word] |= bit * (is_joined & unit)
    for node in column_ends:
        column_of[node] = 0
    return takers[1:]


@kernel
def _group_columns(takers: Array) -> tuple[Array, Array]:
    """Order the columns in groups of four. Return the order, and each column's number of takers.

    A group starts with the remaining column that has most takers, and adds those that overlap it
    most.
    """
    width, words = takers.shape
    counts, order = np.zeros(width, np.int64), np.empty(width, np.int64)
    for place in range(width):
        order[place] = place
        for word in range(words):
            counts[place] += count_bits(takers[place, word])
    union = np.zeros(words, np.uint64)
    for place in range(width):
        is_first, best, best_gain = place % GROUP == 0, np.int64(place), _TAKEN
        for rival in range(np.uint64(place), np.uint64(width)):
            column, shared = np.uint64(order[rival]), 0
            for word in range(np.uint64(0 if is_first else words)):
                shared += count_bits(takers[column, word] & union[word])
            gain = counts[column] if is_first else 4 * shared - counts[column]
            best, best_gain = (np.int64(rival), gain) if gain > best_gain else (best, best_gain)
        order[place], order[best] = order[best], order[place]
        for word in range(words):
            union[word] = takers[order[place], word] | (np.uint64(0) if is_first else union[word])
    return order, counts


@kernel
def _list_subsets(takers: Array, order: Array, targets: int) -> _Subsets:
    """List each target's entries: one for each group from which it takes any column."""
    groups = (len(order) + GROUP - 1) // GROUP
    lists, sizes = np.zeros((targets, groups), np.uint32), np.zeros(targets, np.uint32)
    bits, unit = np.zeros(GROUP, np.uint64), np.uint64(1)
    for group in range(groups):
        for word in range(takers.shape[1]):
            for member in range(GROUP):
                place = GROUP * group + member
                bits[member] = takers[order[place], word] if place < len(order) else np.uint64(0)
            left = bits[0] | bits[1] | bits[2] | bits[3]
            while left:
                bit, subset = lowest_bit(left), np.uint64(SUBSETS * group)
                left &= left - unit
                for member in range(np.uint64(GROUP)):
                    subset |= (bits[member] >> bit & unit) << member
                target = np.uint64(64 * word) + bit
                lists[target, sizes[target]] = subset
                sizes[target] += 1
    return _Subsets(lists, sizes, _longest_first(sizes))


@kernel
def _longest_first(sizes: Array) -> Array:
    """Return the order of falling `sizes`, by a counting sort."""
    longest = 0
    for size in sizes:
        longest = max(longest, size)
    free, order = np.zeros(longest + 2, np.int64), np.empty(len(sizes), np.int64)
    for size in sizes:
        free[longest - size + 1] += 1
    for shortfall in range(longest):
        free[shortfall + 1] += free[shortfall]
    for target, size in enumerate(sizes):
        order[free[longest - size]] = target
        free[longest - size] += 1
    return order


@bare_kernel
def _interleave(
    rows: TriangleRows, row: int, around: Array, subsets: _Subsets, entries: Array
) -> None:
    """Append a row's lists to `entries`, and record its targets, its lengths and its end."""
    (lists, sizes, order), size = subsets, rows.entry_starts[row]
    for first in range(0, len(around), GROUP):
        group, longest = rows.target_starts[row] + first // GROUP, sizes[order[first]]
        rows.lengths[group] = longest
        for member in range(GROUP):
            is_real = first + member < len(around)
            target = np.uint64(order[first + member * is_real])
            if is_real:
                rows.targets[GROUP * group + member] = around[target]
            for step in range(np.uint64(longest)):
                entries[np.uint64(size + member) + np.uint64(GROUP) * step] = (
                    lists[target, step] * is_real
                )
        size += GROUP * longest
    rows.entry_starts[row + 1] = size


@kernel
def _grown(array: Array, used: int, size: int) -> Array:
    grown = np.empty(size, array.dtype)
    for place in range(np.uint64(used)):
        grown[place] = array[place]
    return grown
