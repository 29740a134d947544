"""The layout of the graph that the tiled kernel reads.

Each node gets a *place*. Places are ordered by degree and then by the node's largest neighbour,
which puts the small neighbours of a hub side by side. A *stretch* is 64 places and a *tile* is 64
stretches, so one word of bits can describe either. Each node's row of neighbours is cut into one
*segment* for each tile that it reaches.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.filter import Filter
from distpair.kernels.compiling import inline, kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros
from distpair.methods.overlap.steps import Measure

STRETCH = 64
TILE = 64 * STRETCH
_FEWEST_PLAIN = (
    16  # A segment needs this many places of the least value to give them their own loop.
)
_SEGMENT = np.dtype(
    [("stretches", "u8"), ("start", "i8"), ("tile", "u4"), ("blocks", "u2"), ("singles", "u2")]
)


class Tiles(NamedTuple):
    """The graph and the candidate rule, by place.

    A segment's `offsets` list its whole blocks of 16 places first. Its single places follow, padded
    to a multiple of four with places just beyond the tile. In a weighted graph, both lists hold
    only the places that have the `least` value, as most counts do. The places with other values
    come next, padded in the same way, up to the start of the next segment.
    """

    place_of: Array
    node_at: Array
    degrees: Array  # By place, in the type of the sums.
    allowed: Array  # The filter's `allowed`, as a word for each stretch.
    max_joins: int
    first_nodes: Array  # The lowest node of each stretch.
    least_degrees: Array  # The lowest degree in each tile.
    segment_starts: Array  # For each node, where its segments start.
    segments: Array
    offsets: Array
    values: Array  # The value at each offset. Empty if the graph has no weights.
    highest: Array  # The highest value in each segment.
    least: float

    @classmethod
    def of(cls, rule: Filter, measure: Measure, dtype: type[np.floating]) -> Self:
        padding, octave = (0, -len(rule.allowed) % TILE), np.frexp(measure.degrees)[1]
        order = np.lexsort((_largest_neighbours(rule.indptr, rule.indices), -octave))
        node_at = np.pad(order, padding, "edge").astype(np.uint32)
        degrees = aligned_zeros((len(node_at),), dtype)
        degrees[:] = measure.degrees[node_at]
        allowed = np.packbits(np.pad(rule.allowed[order], padding), bitorder="little")
        least = float(measure.values.min()) if len(measure.values) else 1.0
        starts, segments, offsets, values, highest = _cut_rows(
            rule.indptr, rule.indices, measure.values, least, order
        )
        values = _narrowed(values)
        return cls(
            place_of=np.argsort(order).astype(np.uint32),
            node_at=node_at,
            degrees=degrees,
            allowed=allowed.view(np.uint64),
            max_joins=rule.max_joins,
            first_nodes=node_at.reshape(-1, STRETCH).min(axis=1),
            least_degrees=degrees.reshape(-1, TILE).min(axis=1),
            segment_starts=starts,
            segments=segments,
            offsets=offsets,
            values=values,
            highest=highest.astype(values.dtype),
            least=least,
        )


def _narrowed(values: Array) -> Array:
    """Convert to float32 if nothing is lost. Reading the values is most of what weights cost."""
    narrow = values.astype(np.float32)
    return narrow if (narrow == values).all() else values


@inline
def bit(place: int) -> Any:
    """Return the bit that stands for a place within its stretch."""
    return np.uint64(1) << np.uint64(place % STRETCH)


@kernel
def _largest_neighbours(indptr: Array, indices: Array) -> Array:
    largest = np.zeros(len(indptr) - 1, np.uint32)
    for node in range(len(largest)):
        most = 0
        for other in indices[indptr[node] : indptr[node + 1]]:
            if indptr[other + 1] - indptr[other] > most:
                largest[node], most = other, indptr[other + 1] - indptr[other]
    return largest


@kernel
def _cut_rows(
    indptr: Array, indices: Array, values: Array, least: float, node_at: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Sort each row by place and cut it into segments. Return five of the fields of `Tiles`."""
    places, free, count = np.empty(len(indices), np.uint32), indptr.copy(), 0
    moved, is_weighted = np.empty_like(values), len(values) > 0
    for place, node in enumerate(node_at):
        for slot in range(indptr[node], indptr[node + 1]):
            other = indices[slot]
            if is_weighted:
                moved[free[other]] = values[slot]
            count += (
                free[other] == indptr[other] or places[free[other] - 1] // TILE != place // TILE
            )
            places[free[other]] = place
            free[other] += 1

    starts, segments = np.zeros(len(indptr), np.int64), np.zeros(count + 1, _SEGMENT)
    room = len(places) + 3 * count + 3 * is_weighted * min(count, len(places) // _FEWEST_PLAIN)
    offsets, plain = np.empty(room, np.uint16), np.empty(TILE, np.uint16)
    aligned = np.zeros(room * is_weighted, values.dtype)
    highest = np.zeros(count * is_weighted, values.dtype)
    size = count = 0
    for node in range(len(node_at)):
        cursor, stop = indptr[node], indptr[node + 1]
        while cursor < stop:
            segment, first, found = segments[count], cursor, 0
            segment.start, segment.tile = size, places[cursor] // TILE
            while cursor < stop and places[cursor] // TILE == segment.tile:
                segment.stretches |= bit(places[cursor] % TILE // STRETCH)
                plain[found] = places[cursor] % TILE
                found, cursor = found + (not is_weighted or moved[cursor] == least), cursor + 1
            found *= not is_weighted or found >= _FEWEST_PLAIN
            size = rest = _lay_out(plain[:found], segment, offsets)
            for slot in range(first, cursor if is_weighted else first):
                highest[count] = max(highest[count], moved[slot])
                if moved[slot] != least or not found:
                    offsets[size], aligned[size], size = places[slot] % TILE, moved[slot], size + 1
            size, count = _pad(offsets, rest, size), count + 1
        starts[node + 1] = count
    segments[count].start = size
    return starts, segments, offsets[:size], aligned[:size], highest


@inline
def _lay_out(plain: Array, segment: Any, offsets: Array) -> int:
    """Write the whole blocks of `plain`, and then its single places. Return where they end."""
    size, singles, cursor = segment.start, 0, 0
    while cursor < len(plain):
        last = cursor + WIDTH - 1
        if (
            plain[cursor] % WIDTH == 0
            and last < len(plain)
            and plain[last] - plain[cursor] == WIDTH - 1
        ):
            offsets[size], size, cursor = plain[cursor] // WIDTH, size + 1, cursor + WIDTH
        else:
            plain[singles], singles, cursor = plain[cursor], singles + 1, cursor + 1
    for slot in range(singles):
        offsets[size + slot] = plain[slot]
    stop = _pad(offsets, size, size + singles)
    segment.blocks, segment.singles = size - segment.start, stop - size
    return stop


@inline
def _pad(offsets: Array, start: int, stop: int) -> int:
    """Pad the offsets from `start` to a multiple of four, and return their new end."""
    while (stop - start) % 4:
        offsets[stop], stop = TILE + (stop - start) % 4, stop + 1
    return stop
