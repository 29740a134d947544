"""The top k by overlap for many seeds, a tile of candidates at a time, so that sums stay in L1.

A seed's segments bound its scores in a tile before any path is followed, so a tile that cannot
matter is skipped.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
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
from distpair.methods.overlap.tiling import STRETCH, TILE, Tiles, bit

BYTES_PER_EDGE = 80, 160  # at the most, with a thread's work space: without weights, and with

_BLOCKS = STRETCH // WIDTH
_AHEAD = 4  # segments
_LEAST_SUM = 1e-35  # below any path
_FLOORED, _MINIMUM, _PRODUCT, _ROUNDED = range(4)  # the cases of `path_weight`
_ORDERED = 4  # tiles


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
        sums = aligned_zeros((TILE + WIDTH,), dtype), aligned_zeros((size,), dtype)
        near = np.zeros((size // STRETCH, 3), np.uint64)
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
    paths = scratch.paths
    anchor_tiles, kept = np.empty(len(scratch.live), np.uint32), 0
    for at in range(len(seeds)):
        anchor, other = seeds[at, 0], seeds[at, 1]
        if not keeps_anchor(measure, seeds, at):
            _flip_near(indptr, indices, tiles.place_of, anchor, 0, scratch.near)
            taken = anchor_steps(indptr, indices, measure, seeds[at], steps)
            kept = _link(tiles, measure, steps, taken, paths)
            for position in range(kept):
                anchor_tiles[position] = paths.tiles[position]
                _keep_anchor_tile(tiles, measure, most_joins, paths.tiles[position], scratch)

        taken, sizes = other_steps(indptr, indices, measure, seeds[at], steps)
        count = _link(tiles, measure, steps, taken, paths)
        for tile in anchor_tiles[:kept]:
            paths.tiles[count] = tile
            count += paths.latest[tile] == 0
        _flip_near(indptr, indices, tiles.place_of, other, 1, scratch.near)
        _order_by_sums(paths.tiles[:count], scratch)
        for tile in paths.tiles[:count]:
            bound = _bound(measure, tiles, tile, sizes, scratch)
            if bound > 0 and bound >= scores[rows[at], 0] * SLACK:
                _add_up(tiles, measure, paths, tile, scratch.varying)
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
                _clear(scratch.anchored[tile * TILE :], scratch.live[tile])
                scratch.live[tile] = scratch.peaks[tile] = 0


@bare_kernel
def _flip_near(
    indptr: Array, indices: Array, place_of: Array, node: int, end: int, near: Array
) -> None:
    for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        place = place_of[indices[slot]]
        near[np.uint64(place // STRETCH), np.uint64(end)] ^= bit(place)
    near[place_of[node] // STRETCH, 2] ^= bit(place_of[node])


@inline
def _eligible(tiles: Tiles, near: Array, most_joins: int, stretch: np.uint64) -> Any:
    first, second, ends = near[stretch, 0], near[stretch, 1], near[stretch, 2]
    return tiles.allowed[stretch] & ~(ends | (first & second if most_joins else first | second))


@bare_kernel
def _link(tiles: Tiles, measure: Measure, steps: Steps, taken: int, paths: _Paths) -> int:
    """Sort the segments of `steps` into their tiles. Returns how many tiles have any."""
    starts, count, link = tiles.segment_starts, np.uint64(0), np.uint64(0)
    for step in range(taken):
        node, weight, floor = steps.nodes[step], steps.weights[step], steps.floors[step]
        for at in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            segment, most = tiles.segments[at], max(weight, 0)
            if len(tiles.values):
                most = path_weight(measure.normalised, 0.0, weight, floor, tiles.highest[at])
                if measure.normalised and not most:
                    continue
                most, paths.floors[link + np.uint64(1)] = most + measure.rounding * 2.0**-52, floor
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
def _add_up(tiles: Tiles, measure: Measure, paths: _Paths, tile: int, sums: Array) -> None:
    if len(tiles.values):
        _add_links(True, tiles, measure, paths, tile, sums)
    else:
        _add_links(False, tiles, measure, paths, tile, sums)


@inline
def _add_links(
    is_weighted: bool, tiles: Tiles, measure: Measure, paths: _Paths, tile: int, sums: Array
) -> None:
    """Rows lie far apart, so those of a later link are asked for early."""
    offsets, link = tiles.offsets, paths.latest[tile]
    ahead, cast = link, sums.dtype.type
    for _ in range(_AHEAD):
        ahead = paths.links[ahead, 1] if ahead else ahead
    while link:
        if ahead:
            upcoming = tiles.segments[paths.links[ahead, 0]]
            for line in range(np.uint64(4)):
                prefetch(offsets, np.uint64(upcoming.start // WIDTH) + line + line)
            for line in range(np.uint64(3 if is_weighted else 0)):
                prefetch(tiles.values, _first_valued(upcoming) // np.uint64(WIDTH) + line)
            ahead = paths.links[ahead, 1]
        at, weight = paths.links[link, 0], cast(paths.weights[link])
        segment = tiles.segments[at]
        if is_weighted:
            step = measure.normalised, measure.rounding, weight, cast(paths.floors[link])
            slots = _first_valued(segment), np.uint64(tiles.segments[at + np.uint64(1)].start)
            weight = cast(_term(_FLOORED, step, tiles.least))
            if weight:
                _add_ones(offsets, segment, weight, sums)
            _add_values(tiles, step, slots, sums)
        else:
            _add_ones(offsets, segment, weight, sums)
        link = paths.links[link, 1]


@inline
def _first_valued(segment: Any) -> Any:
    return np.uint64(segment.start) + segment.blocks + segment.singles


@inline
def _add_values(tiles: Tiles, step: Any, slots: Any, sums: Array) -> None:
    """Most steps have no floor, and get loops without its arithmetic."""
    normalised, rounding, _, floor = step
    if floor:
        _add_terms(_FLOORED, step, tiles, slots, sums)
    elif normalised:
        _add_terms(_MINIMUM, step, tiles, slots, sums)
    elif rounding:
        _add_terms(_ROUNDED, step, tiles, slots, sums)
    else:
        _add_terms(_PRODUCT, step, tiles, slots, sums)


@inline
def _add_terms(case: int, step: Any, tiles: Tiles, slots: Any, sums: Array) -> None:
    at, stop = slots
    while before(at, stop):
        (a, b, c, d), (p, q, r, s) = four(tiles.offsets, at), four(tiles.values, at)
        sums[a], sums[b], sums[c], sums[d] = (
            sums[a] + _term(case, step, p),
            sums[b] + _term(case, step, q),
            sums[c] + _term(case, step, r),
            sums[d] + _term(case, step, s),
        )
        at += np.uint64(4)


@inline
def _term(case: int, step: tuple[bool, float, float, float], value: float) -> float:
    normalised, rounding, weight, floor = step
    if case == _FLOORED:
        return path_weight(normalised, rounding, weight, floor, value)
    if case == _MINIMUM:
        return min(weight, value)
    return weight * value if case == _PRODUCT else (weight * value + rounding) - rounding


@inline
def _add_ones(offsets: Array, segment: Any, weight: float, sums: Array) -> None:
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


@bare_kernel
def _clear(sums: Array, stretches: np.uint64) -> None:
    while stretches:
        for block in range(_BLOCKS):
            store(sums, _BLOCKS * np.int64(lowest_bit(stretches)) + block, splat(sums, 0))
        stretches &= stretches - np.uint64(1)


@bare_kernel
def _keep_anchor_tile(
    tiles: Tiles, measure: Measure, most_joins: int, tile: int, scratch: Scratch
) -> None:
    """Add up the anchor's paths, and keep the stretches that may hold a candidate."""
    sums, stretches = scratch.varying, scratch.paths.stretches[tile]
    peaks = splat(sums, 0)
    _add_up(tiles, measure, scratch.paths, tile, sums)
    while stretches:
        within = lowest_bit(stretches)
        stretches &= stretches - np.uint64(1)
        stretch, most = np.uint64(64 * tile) + within, splat(sums, 0)
        barred = ~_eligible(tiles, scratch.near, most_joins, stretch)
        if not ~barred:
            continue
        while barred:
            sums[within * np.uint64(STRETCH) + lowest_bit(barred)] = 0
            barred &= barred - np.uint64(1)
        for at in range(np.uint64(_BLOCKS)):
            values = load(sums, within * np.uint64(_BLOCKS) + at)
            store(scratch.anchored, stretch * np.uint64(_BLOCKS) + at, values)
            most = maximum(most, values)
        scratch.live[tile] |= np.uint64(at_least(most, splat(sums, _LEAST_SUM)) != 0) << within
        peaks = maximum(peaks, most)
    store(sums, TILE // WIDTH, peaks)
    for peak in sums[TILE:]:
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
            place = stretch * np.uint64(STRETCH) + lane
            a, b, degree = (
                anchored[place],
                varying[within * np.uint64(STRETCH) + lane],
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
