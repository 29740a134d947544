"""The top k by overlap for many seeds, a tile of candidates at a time, so that sums stay in L1.

Candidates are placed by degree and then by their largest neighbour, which puts a hub's satellites
side by side. A *stretch* is 64 places and a *tile* 64 stretches; a word of bits stands for either.
Each node's row is cut into a *segment* for each tile that it reaches. A seed's segments bound its
scores in a tile before any path is followed, so a tile that cannot matter is skipped.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    at_least,
    before,
    four,
    load,
    lowest_bit,
    maximum,
    prefetch,
    splat,
    store,
)
from distpair.kernels.ranking import offer
from distpair.methods.overlap.direct import SLACK, score_of
from distpair.methods.overlap.steps import (
    PRODUCT,
    UNION,
    Measure,
    Steps,
    anchor_steps,
    keeps_anchor,
    other_steps,
    path_weight,
)

BYTES_PER_EDGE = 80, 160  # at the most, with a thread's work space: without weights, and with

_STRETCH = 64
_TILE = 64 * _STRETCH
_BLOCKS = _STRETCH // WIDTH
_AHEAD = 4  # segments
_LEAST_SUM = 1e-35  # below any path
_ORDERED = 4  # tiles
_SEGMENT = np.dtype(
    [("stretches", "u8"), ("start", "i8"), ("tile", "u4"), ("blocks", "u2"), ("singles", "u2")]
)


class Tiles(NamedTuple):
    """A segment's `offsets` are its whole blocks of 16 places, and then its other places, padded
    to fours with places just beyond the tile. With weights there are no blocks."""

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

    @classmethod
    def of(cls, graph: Csr, measure: Measure, allowed: Array, dtype: type[np.floating]) -> Self:
        count, size = graph.node_count, -(-graph.node_count // _TILE) * _TILE
        octave = np.frexp(measure.degrees)[1]
        node_at = np.lexsort((_largest_neighbours(graph.indptr, graph.indices), -octave))
        place_of = np.argsort(node_at).astype(np.uint32)
        degrees = aligned_zeros((size,), dtype)
        degrees[:] = np.pad(measure.degrees[node_at], (0, size - count), "edge")
        padded = np.pad(node_at, (0, size - count), "edge").astype(np.uint32)
        return cls(
            *(place_of, padded, degrees),
            np.packbits(np.pad(allowed[node_at], (0, size - count)), bitorder="little").view(
                np.uint64
            ),
            padded.reshape(-1, _STRETCH).min(axis=1),
            degrees.reshape(-1, _TILE).min(axis=1),
            *_cut_rows(graph.indptr, graph.indices, measure.values.astype(dtype), node_at),
        )


class _Paths(NamedTuple):
    """One end's segments, in a linked list for each tile."""

    tiles: Array  # those that have any
    latest: Array  # of each tile, a position in `links`, or 0
    stretches: Array
    bounds: Array  # the most that a node of the tile can get
    links: Array  # each a segment, and the link before it
    weights: Array
    floors: Array

    @classmethod
    def empty(cls, tiles: Tiles) -> Self:
        count, room = len(tiles.least_degrees), len(tiles.segments) + len(tiles.place_of) + 1
        latest, stretches = np.zeros((2, count), np.uint64)
        links = np.empty((room, 2), np.uint64), np.empty(room), np.empty(room)
        return cls(np.empty(count + 1, np.uint32), latest, stretches, np.zeros(count), *links)


class Scratch(NamedTuple):
    paths: _Paths
    varying: Array  # one tile of the other end's sums
    anchored: Array
    peaks: Array  # of each tile, the anchor's highest sum at a node that it does not bar
    live: Array  # and the stretches that have such a sum
    near: Array  # for each stretch, the anchor's neighbours, the other end's, and the two ends

    @classmethod
    def empty(cls, tiles: Tiles) -> Self:
        count, size, dtype = len(tiles.least_degrees), len(tiles.degrees), tiles.degrees.dtype
        sums = aligned_zeros((_TILE + WIDTH,), dtype), aligned_zeros((size,), dtype)
        near = np.zeros((size // _STRETCH, 3), np.uint64)
        return cls(_Paths.empty(tiles), *sums, np.zeros(count), np.zeros(count, np.uint64), near)


@kernel
def rank_by_tiles(
    indptr: Array,
    indices: Array,
    measure: Measure,
    tiles: Tiles,
    most_joins: int,
    seeds: Array,
    rows: Array,
    steps: Steps,
    scratch: Scratch,
    nodes: Array,
    scores: Array,
) -> None:
    paths, normalised = scratch.paths, measure.normalised
    anchor_tiles, kept = np.empty(len(scratch.live), np.uint32), 0
    for at in range(len(seeds)):
        anchor, other = seeds[at, 0], seeds[at, 1]
        if not keeps_anchor(measure, seeds, at):
            _flip_near(indptr, indices, tiles.place_of, anchor, 0, scratch.near)
            taken = anchor_steps(indptr, indices, measure, seeds[at], steps)
            kept = _link(tiles, normalised, steps, taken, paths)
            for position in range(kept):
                anchor_tiles[position] = paths.tiles[position]
                _keep_anchor_tile(tiles, normalised, most_joins, paths.tiles[position], scratch)

        taken, sizes = other_steps(indptr, indices, measure, seeds[at], steps)
        count = _link(tiles, normalised, steps, taken, paths)
        for tile in anchor_tiles[:kept]:
            paths.tiles[count] = tile
            count += paths.latest[tile] == 0
        _flip_near(indptr, indices, tiles.place_of, other, 1, scratch.near)
        _order_by_sums(paths.tiles[:count], scratch)
        for tile in paths.tiles[:count]:
            bound = _bound(measure, tiles, tile, sizes, scratch)
            if bound > 0 and bound >= scores[rows[at], 0] * SLACK:
                _add_up(tiles, normalised, paths, tile, scratch.varying)
                _rank_tile(
                    measure, tiles, most_joins, tile, sizes, scratch, rows[at], nodes, scores
                )
            _unlink(paths, tile)
        _flip_near(indptr, indices, tiles.place_of, other, 1, scratch.near)

        if at + 1 < len(seeds) and not keeps_anchor(measure, seeds, at + 1):
            _flip_near(indptr, indices, tiles.place_of, anchor, 0, scratch.near)
            for node in indices[indptr[anchor] : indptr[anchor + 1]]:
                steps.from_anchor[node] = 0
            for tile in anchor_tiles[:kept]:
                _clear(scratch.anchored[tile * _TILE :], scratch.live[tile])
                scratch.live[tile] = scratch.peaks[tile] = 0


@inline
def _bit(place: int) -> Any:
    return np.uint64(1) << np.uint64(place % _STRETCH)


@bare_kernel
def _flip_near(
    indptr: Array, indices: Array, place_of: Array, node: int, end: int, near: Array
) -> None:
    for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        place = place_of[indices[slot]]
        near[np.uint64(place // _STRETCH), np.uint64(end)] ^= _bit(place)
    near[place_of[node] // _STRETCH, 2] ^= _bit(place_of[node])


@inline
def _eligible(tiles: Tiles, near: Array, most_joins: int, stretch: np.uint64) -> Any:
    first, second, ends = near[stretch, 0], near[stretch, 1], near[stretch, 2]
    return tiles.allowed[stretch] & ~(ends | (first & second if most_joins else first | second))


@bare_kernel
def _link(tiles: Tiles, normalised: bool, steps: Steps, taken: int, paths: _Paths) -> int:
    """Sort the segments of `steps` into their tiles. Returns how many tiles have any."""
    starts, count, link = tiles.segment_starts, np.uint64(0), np.uint64(0)
    for step in range(taken):
        node, weight = steps.nodes[step], steps.weights[step]
        for at in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            segment, most = tiles.segments[at], max(weight, 0)
            if len(tiles.values):
                most = path_weight(normalised, weight, steps.floors[step], tiles.highest[at])
                if not most:
                    continue
                paths.floors[link + np.uint64(1)] = steps.floors[step]
            tile, link = segment.tile, link + np.uint64(1)
            paths.tiles[count] = tile
            count += np.uint64(paths.latest[tile] == 0)
            paths.links[link, 0], paths.links[link, 1] = at, paths.latest[tile]
            paths.weights[link], paths.latest[tile] = weight, link
            paths.stretches[tile] |= segment.stretches
            paths.bounds[tile] += most
    return np.int64(count).item()


@inline
def _unlink(paths: _Paths, tile: int) -> None:
    paths.latest[tile] = paths.stretches[tile] = paths.bounds[tile] = 0


@bare_kernel
def _add_up(tiles: Tiles, normalised: bool, paths: _Paths, tile: int, sums: Array) -> None:
    if not len(tiles.values):
        _add_counts(tiles, paths, tile, sums)
    elif normalised:  # A constant argument gives each measure its own loop.
        _add_values(tiles, True, paths, tile, sums)
    else:
        _add_values(tiles, False, paths, tile, sums)


@inline
def _add_values(tiles: Tiles, normalised: bool, paths: _Paths, tile: int, sums: Array) -> None:
    offsets, values, link = tiles.offsets, tiles.values, paths.latest[tile]
    ahead = link
    for _ in range(_AHEAD):
        ahead = paths.links[ahead, 1] if ahead else ahead
    while link:
        if ahead:
            upcoming = np.uint64(tiles.segments[paths.links[ahead, 0]].start // WIDTH)
            for line in range(np.uint64(4)):
                prefetch(offsets, upcoming + line + line)
                prefetch(values, upcoming + line)
            ahead = paths.links[ahead, 1]
        segment, cast = tiles.segments[paths.links[link, 0]], sums.dtype.type
        weight, floor = cast(paths.weights[link]), cast(paths.floors[link])
        at = np.uint64(segment.start)
        stop = at + segment.singles
        while before(at, stop):
            (a, b, c, d), (p, q, r, s) = four(offsets, at), four(values, at)
            sums[a], sums[b], sums[c], sums[d] = (
                sums[a] + path_weight(normalised, weight, floor, p),
                sums[b] + path_weight(normalised, weight, floor, q),
                sums[c] + path_weight(normalised, weight, floor, r),
                sums[d] + path_weight(normalised, weight, floor, s),
            )
            at += np.uint64(4)
        link = paths.links[link, 1]


@inline
def _add_counts(tiles: Tiles, paths: _Paths, tile: int, sums: Array) -> None:
    offsets, link = tiles.offsets, paths.latest[tile]
    ahead = link
    for _ in range(_AHEAD):
        ahead = paths.links[ahead, 1] if ahead else ahead
    while link:
        if ahead:
            upcoming = np.uint64(tiles.segments[paths.links[ahead, 0]].start // WIDTH)
            for line in range(np.uint64(4)):
                prefetch(offsets, upcoming + line + line)
            ahead = paths.links[ahead, 1]
        segment, weight = tiles.segments[paths.links[link, 0]], sums.dtype.type(paths.weights[link])
        at = np.uint64(segment.start) + segment.blocks
        for slot in range(np.uint64(segment.start), at):
            store(sums, offsets[slot], load(sums, offsets[slot]) + splat(sums, weight))
        stop = at + segment.singles
        while before(at, stop):
            a, b, c, d = four(offsets, at)
            sums[a], sums[b], sums[c], sums[d] = (
                sums[a] + weight,
                sums[b] + weight,
                sums[c] + weight,
                sums[d] + weight,
            )
            at += np.uint64(4)
        link = paths.links[link, 1]


@bare_kernel
def _clear(sums: Array, stretches: np.uint64) -> None:
    while stretches:
        for block in range(_BLOCKS):
            store(sums, _BLOCKS * np.int64(lowest_bit(stretches)) + block, splat(sums, 0))
        stretches &= stretches - np.uint64(1)


@bare_kernel
def _keep_anchor_tile(
    tiles: Tiles, normalised: bool, most_joins: int, tile: int, scratch: Scratch
) -> None:
    """Add up the anchor's paths, and keep the stretches that may hold a candidate."""
    sums, stretches = scratch.varying, scratch.paths.stretches[tile]
    peaks = splat(sums, 0)
    _add_up(tiles, normalised, scratch.paths, tile, sums)
    while stretches:
        within = lowest_bit(stretches)
        stretches &= stretches - np.uint64(1)
        stretch, most = np.uint64(64 * tile) + within, splat(sums, 0)
        barred = ~_eligible(tiles, scratch.near, most_joins, stretch)
        if not ~barred:
            continue
        while barred:
            sums[within * np.uint64(_STRETCH) + lowest_bit(barred)] = 0
            barred &= barred - np.uint64(1)
        for at in range(np.uint64(_BLOCKS)):
            values = load(sums, within * np.uint64(_BLOCKS) + at)
            store(scratch.anchored, stretch * np.uint64(_BLOCKS) + at, values)
            most = maximum(most, values)
        scratch.live[tile] |= np.uint64(at_least(most, splat(sums, _LEAST_SUM)) != 0) << within
        peaks = maximum(peaks, most)
    store(sums, _TILE // WIDTH, peaks)
    for peak in sums[_TILE:]:
        scratch.peaks[tile] = max(scratch.peaks[tile], peak)
    _clear(sums, scratch.paths.stretches[tile])
    _unlink(scratch.paths, tile)


@bare_kernel
def _order_by_sums(order: Array, scratch: Scratch) -> None:
    """Put the likeliest few tiles first, so that the bar rises early."""
    for at in range(min(len(order), _ORDERED)):
        best, most = at, -1.0
        for rival in range(at, len(order)):
            total = scratch.peaks[order[rival]] + scratch.paths.bounds[order[rival]]
            best, most = (rival, total) if total > most else (best, most)
        order[at], order[best] = order[best], order[at]


@inline
def _bound(
    measure: Measure, tiles: Tiles, tile: int, sizes: tuple[float, float], scratch: Scratch
) -> float:
    """No score in the tile is higher. Under Jaccard, no sum exceeds the node's degree."""
    first, second = float(scratch.peaks[tile]), float(scratch.paths.bounds[tile])
    least = np.float64(tiles.least_degrees[tile]).item()
    if not measure.normalised:
        return score_of(measure.form, measure.normalised, first, second, least, sizes)
    if measure.form <= UNION:
        return score_of(
            measure.form, measure.normalised, first, second, max(least, first + second), sizes
        )
    first /= max(max(least, first) + sizes[0] - first, 1)
    second /= max(max(least, second) + sizes[1] - second, 1)
    return first * second if measure.form == PRODUCT else max(first, second)


@inline
def _equal(values: Array, block: np.uint64, value: float) -> int:
    lanes, wanted = load(values, block), splat(values, value)
    equal: int = at_least(lanes, wanted) & at_least(wanted, lanes)
    return equal


@bare_kernel
def _rank_tile(
    measure: Measure,
    tiles: Tiles,
    most_joins: int,
    tile: int,
    sizes: tuple[float, float],
    scratch: Scratch,
    row: int,
    nodes: Array,
    scores: Array,
) -> None:
    """Offer the tile's candidates to a heap, and clear `scratch.varying`."""
    form, degrees, anchored, varying = (
        measure.form,
        tiles.degrees,
        scratch.anchored,
        scratch.varying,
    )
    zero, one, tiny = splat(degrees, 0), splat(degrees, 1), np.finfo(degrees.dtype).tiny
    first_size, second_size = splat(degrees, sizes[0]), splat(degrees, sizes[1])
    reached, live = scratch.paths.stretches[tile], scratch.live[tile]
    stretches = reached & live if form == PRODUCT else reached | live
    while stretches:
        within = lowest_bit(stretches)
        stretches &= stretches - np.uint64(1)
        stretch, passing = np.uint64(64 * tile) + within, 0
        bar = splat(degrees, max(scores[row, 0] * SLACK, tiny))
        own, block = within * np.uint64(_BLOCKS), stretch * np.uint64(_BLOCKS)
        for at in range(np.uint64(_BLOCKS)):
            first, second = load(anchored, block + at), load(varying, own + at)
            if form <= UNION:
                first, second = first + second, zero
            first_bar = second_bar = bar
            if measure.normalised:
                first_bar = bar * maximum(load(degrees, block + at) + first_size - first, one)
                second_total = maximum(load(degrees, block + at) + second_size - second, one)
                second_bar = (first_bar if form == PRODUCT else bar) * second_total
            if form == PRODUCT:
                passed = at_least(first * second, second_bar)
            else:
                passed = at_least(first, first_bar) | at_least(second, second_bar)
            passing |= passed << np.int64(WIDTH * at)
        hopefuls = np.uint64(passing) & _eligible(tiles, scratch.near, most_joins, stretch)
        while hopefuls:
            lane = lowest_bit(hopefuls)
            hopefuls &= hopefuls - np.uint64(1)
            place = stretch * np.uint64(_STRETCH) + lane
            a, b, degree = (
                anchored[place],
                varying[within * np.uint64(_STRETCH) + lane],
                degrees[place],
            )
            value = score_of(
                measure.form,
                measure.normalised,
                np.float64(a),
                np.float64(b),
                np.float64(degree),
                sizes,
            )
            is_taken = offer(nodes, scores, row, tiles.node_at[place], value)
            is_tied = value == scores[row, 0] and not is_taken
            if is_tied and tiles.first_nodes[stretch] > nodes[row, 0]:
                # Its twins lose the tie as well, and a hub can have thousands.
                for at in range(np.uint64(_BLOCKS)):
                    twins = _equal(anchored, block + at, a) & _equal(varying, own + at, b)
                    twins &= _equal(degrees, block + at, degree) if measure.normalised else -1
                    hopefuls &= ~(np.uint64(twins) << np.uint64(WIDTH) * at)
    _clear(varying, reached)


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
    indptr: Array, indices: Array, values: Array, node_at: Array
) -> tuple[Array, Array, Array, Array, Array]:
    places, free, count = np.empty(len(indices), np.uint32), indptr.copy(), 0
    moved, is_weighted = np.empty_like(values), len(values) > 0
    for place, node in enumerate(node_at):
        for slot in range(indptr[node], indptr[node + 1]):
            other = indices[slot]
            if is_weighted:
                moved[free[other]] = values[slot]
            count += (
                free[other] == indptr[other] or places[free[other] - 1] // _TILE != place // _TILE
            )
            places[free[other]] = place
            free[other] += 1

    starts, segments = np.zeros(len(indptr), np.int64), np.zeros(count, _SEGMENT)
    offsets, singles = np.empty(len(places) + 3 * count, np.uint16), np.empty(_TILE + 3, np.uint16)
    aligned = np.zeros(len(offsets) * is_weighted, values.dtype)
    highest = np.zeros(count * is_weighted, values.dtype)
    size = count = 0
    for node in range(len(node_at)):
        at, stop = indptr[node], indptr[node + 1]
        while at < stop:
            segment, found = segments[count], 0
            segment.start, segment.tile = size, places[at] // _TILE
            while at < stop and places[at] // _TILE == segment.tile:
                offset, last = places[at] % _TILE, at + WIDTH - 1
                segment.stretches |= _bit(offset // _STRETCH)
                if is_weighted:
                    aligned[size + found], highest[count] = (
                        moved[at],
                        max(highest[count], moved[at]),
                    )
                    last = stop
                if offset % WIDTH == 0 and last < stop and places[last] - places[at] == WIDTH - 1:
                    offsets[size], size, at = offset // WIDTH, size + 1, at + WIDTH
                else:
                    singles[found], found, at = offset, found + 1, at + 1
            segment.blocks, segment.singles = size - segment.start, -(-found // 4) * 4
            for slot in range(segment.singles):
                offsets[size + slot] = singles[slot] if slot < found else _TILE + slot % 4
            size, count = size + segment.singles, count + 1
        starts[node + 1] = count
    return starts, segments, offsets[:size], aligned[:size], highest
