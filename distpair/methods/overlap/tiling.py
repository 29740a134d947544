"""The graph laid out for `tiles`.

Candidates are placed by degree and then by their largest neighbour, which puts a hub's satellites
side by side. A *stretch* is 64 places and a *tile* 64 stretches; a word of bits stands for either.
Each node's row is cut into a *segment* for each tile that it reaches.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import inline, kernel
from distpair.kernels.lanes import (
    WIDTH,
    aligned_zeros,
)
from distpair.methods.overlap.steps import (
    Measure,
)

STRETCH = 64
TILE = 64 * STRETCH
_FEWEST_PLAIN = 16  # places of the least value, before they repay a loop of their own
_SEGMENT = np.dtype(
    [("stretches", "u8"), ("start", "i8"), ("tile", "u4"), ("blocks", "u2"), ("singles", "u2")]
)


class Tiles(NamedTuple):
    """A segment's `offsets` are its whole blocks of 16 places, and then its other places, padded
    to fours with places just beyond the tile. With weights, those are only the places that have
    the `least` value, as most counts do; the rest follow, padded likewise, up to the next segment.
    """

    place_of: Array
    node_at: Array
    degrees: Array  # by place, in the type of the sums
    allowed: Array  # a word for each stretch
    first_nodes: Array  # the lowest node of each stretch
    least_degrees: Array  # of each tile
    segment_starts: Array  # of each node
    segments: Array
    offsets: Array
    values: Array  # with weights, of each offset
    highest: Array  # and each segment's highest
    least: float

    @classmethod
    def of(cls, graph: Csr, measure: Measure, allowed: Array, dtype: type[np.floating]) -> Self:
        count, size = graph.node_count, -(-graph.node_count // TILE) * TILE
        octave = np.frexp(measure.degrees)[1]
        node_at = np.lexsort((_largest_neighbours(graph.indptr, graph.indices), -octave))
        place_of = np.argsort(node_at).astype(np.uint32)
        degrees = aligned_zeros((size,), dtype)
        degrees[:] = np.pad(measure.degrees[node_at], (0, size - count), "edge")
        padded = np.pad(node_at, (0, size - count), "edge").astype(np.uint32)
        least = float(measure.values.min()) if len(measure.values) else 1.0
        return cls(
            *(place_of, padded, degrees),
            np.packbits(np.pad(allowed[node_at], (0, size - count)), bitorder="little").view(
                np.uint64
            ),
            padded.reshape(-1, STRETCH).min(axis=1),
            degrees.reshape(-1, TILE).min(axis=1),
            *_cut_rows(graph.indptr, graph.indices, _narrowed(measure.values), least, node_at),
            least,
        )


def _narrowed(values: Array) -> Array:
    """Reading the values is most of what weights cost."""
    narrow = values.astype(np.float32)
    return narrow if (narrow == values).all() else values


@inline
def bit(place: int) -> Any:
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
        at, stop = indptr[node], indptr[node + 1]
        while at < stop:
            segment, first, found = segments[count], at, 0
            segment.start, segment.tile = size, places[at] // TILE
            while at < stop and places[at] // TILE == segment.tile:
                segment.stretches |= bit(places[at] % TILE // STRETCH)
                plain[found] = places[at] % TILE
                found, at = found + (not is_weighted or moved[at] == least), at + 1
            found *= not is_weighted or found >= _FEWEST_PLAIN
            size = rest = _lay_out(plain[:found], segment, offsets)
            for slot in range(first, at if is_weighted else first):
                highest[count] = max(highest[count], moved[slot])
                if moved[slot] != least or not found:
                    offsets[size], aligned[size], size = places[slot] % TILE, moved[slot], size + 1
            size, count = _pad(offsets, rest, size), count + 1
        starts[node + 1] = count
    segments[count].start = size
    return starts, segments, offsets[:size], aligned[:size], highest


@inline
def _lay_out(plain: Array, segment: Any, offsets: Array) -> int:
    """Write the blocks of `plain`, and then its singles. Returns where they end."""
    size, singles, at = segment.start, 0, 0
    while at < len(plain):
        last = at + WIDTH - 1
        if plain[at] % WIDTH == 0 and last < len(plain) and plain[last] - plain[at] == WIDTH - 1:
            offsets[size], size, at = plain[at] // WIDTH, size + 1, at + WIDTH
        else:
            plain[singles], singles, at = plain[at], singles + 1, at + 1
    for slot in range(singles):
        offsets[size + slot] = plain[slot]
    stop = _pad(offsets, size, size + singles)
    segment.blocks, segment.singles = size - segment.start, stop - size
    return stop


@inline
def _pad(offsets: Array, start: int, stop: int) -> int:
    while (stop - start) % 4:
        offsets[stop], stop = TILE + (stop - start) % 4, stop + 1
    return stop
