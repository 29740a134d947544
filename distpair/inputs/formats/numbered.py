"""METIS and DIMACS, which declare how many nodes they have, and number them from 1."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distpair.arrays import Array, from_numpy, from_strings
from distpair.errors import InputError
from distpair.inputs.cleaning.weights import read_weights
from distpair.inputs.columns import no_times
from distpair.inputs.files import File
from distpair.inputs.formats.content import line_blocks
from distpair.inputs.rows import Origin, Places, ReadRequest, Rows, count_directions
from distpair.inputs.sources.matrices import declared_nodes
from distpair.inputs.weighting import wants_values, with_values

_NUMBER = re.compile(r"[0-9]{1,18}")


def read_metis(file: File, request: ReadRequest) -> Iterator[Rows]:
    """After the counts, line i lists the neighbours of node i: an empty line is a node."""
    _require_untimed(file, request)
    count, is_weighed = None, wants_values(file.name, request)
    node = entries = 0
    for first, lines in line_blocks(file, request):
        sources, targets, values, numbers, dropped, nodes = [], [], [], [], Counter[str](), None
        for number, line in enumerate(lines, first):
            fields, place = line.split(), f"{file.name}, line {number}"
            if line.lstrip().startswith("%"):
                dropped["comment_lines"] += 1
            elif count is None and fields:
                count, edges, skipped, step = _metis_header(fields, place)
                nodes = declared_nodes(file.name, 1, count, edges and min(edges, 2**10 * file.size))
                ignored = ("node weights",) * (skipped > 0)
                note = "; ignored ".join(["METIS; nodes numbered from 1", *ignored])
                origin = Origin(file.name, (note,), ignored)
                origin = with_values(origin, request, "edge weights") if step > 1 else origin
            elif count is not None and (node < count or fields):
                node += 1
                if node > count or len(fields[skipped:]) % step:
                    what = f"is beyond its {count:,} nodes" if node > count else "lacks a weight"
                    raise InputError(f"{place}: this line {what}: mend it, or the first line")
                neighbours = fields[skipped::step]
                sources.append(np.full(len(neighbours), node))
                numbers.append(np.full(len(neighbours), number))
                targets += neighbours
                values += fields[skipped + 1 :: step] if is_weighed and step > 1 else []
        if count is not None:
            none = np.empty(0, np.int64)
            places = Places(file.name, "line", 0, np.concatenate([none, *numbers]))
            ends = np.concatenate([none, *sources]), _indices(targets, count, places)
            entries += len(targets)
            if entries > 2 * edges:  # The rest of the file cannot make up for that.
                raise _miscounted(file, edges, f"at least {entries:,}")
            rows = Rows(origin, places, tuple(map(from_numpy, ends)), nodes=nodes, dropped=dropped)
            if values:  # Each edge is listed from both its ends, and the two are added.
                halves = read_weights(from_strings(values), places) / 2
                rows = replace(rows, weights=from_numpy(halves))
            yield rows
    # Editors drop the empty lines of the last nodes, so it is the edges that must add up.
    if count is not None and entries != 2 * edges and (node < count or entries != edges):
        raise _miscounted(file, edges, f"{entries:,}")


def _miscounted(file: File, edges: int, neighbours: str) -> InputError:
    return InputError(
        f"{file.name} declares {edges:,} edges, which METIS lists from both ends, but it has "
        f"{neighbours} neighbours: copy it again. If each line starts with its node, "
        "give --format adjacency-list"
    )


def _metis_header(fields: list[str], place: str) -> tuple[int, int, int, int]:
    """Nodes, edges, the numbers before a node's neighbours, and the numbers to a neighbour."""
    flags = fields[2].zfill(3) if fields[2:] else "000"
    is_numeric = 2 <= len(fields) <= 4 and all(map(_NUMBER.fullmatch, fields))
    if not is_numeric or not re.fullmatch("[01]{3}", flags):
        raise InputError(
            f"{place}: METIS starts with the numbers of nodes and edges, not "
            f"{' '.join(fields)[:60]!r}: if each line starts with its node, give --format "
            "adjacency-list"
        )
    has_sizes, has_weights, has_edge_weights = map(int, flags)
    weights = has_weights * max(int(fields[3]) if fields[3:] else 1, 1)
    return int(fields[0]), int(fields[1]), has_sizes + weights, 1 + has_edge_weights


def read_dimacs(file: File, request: ReadRequest) -> Iterator[Rows]:
    """`p KIND NODES EDGES`, then `e U V` or `a U V WEIGHT`; or PACE's bare `U V`."""
    _require_untimed(file, request)
    origin, is_weighed = None, wants_values(file.name, request)
    for first, lines in line_blocks(file, request):
        numbers: list[int] = []
        texts, values, dropped, nodes = [], [], Counter[str](), None
        for number, line in enumerate(lines, first):
            fields = line.split()
            if not fields or fields[0][0] in "c%#":
                dropped["comment_lines" if fields else "empty_rows"] += 1
            elif origin is None:
                sizes = fields[2:4]
                if fields[0] != "p" or len(sizes) < 2 or not all(map(_NUMBER.fullmatch, sizes)):
                    raise InputError(
                        f"{file.name}, line {number}: DIMACS starts with a line such as "
                        f"'p edge 5 7', not {line[:60]!r}"
                    )
                count, edges = map(int, sizes)
                nodes = declared_nodes(file.name, 1, count, min(edges, 2**10 * file.size))
                origin = Origin(file.name, ("DIMACS; nodes numbered from 1",), declared_rows=edges)
                is_described = is_directed = False
            elif fields[0] not in ("n", "v", "d", "x"):  # These tell of nodes.
                is_directed = is_directed if is_described else fields[0] == "a"
                fields = fields[fields[0] in ("e", "a") :]
                if len(fields) < 2:
                    raise InputError(
                        f"{file.name}, line {number}: {line[:60]!r} is not an edge such as "
                        "'e 1 2': mend or remove it"
                    )
                if not is_described and fields[2:]:
                    origin = with_values(origin, request, "weights")
                is_described = True
                texts += fields[:2]
                numbers += (number, number)
                if is_weighed:  # Which of a flow problem's bounds and costs is meant is unknown.
                    values.append("; ".join(fields[2:]))
        if origin is not None:
            places = Places(file.name, "line", 0, np.array(numbers, np.int64))
            ends = _indices(texts, count, places)
            places = replace(places, offsets=np.array(numbers[::2], np.int64))
            pair = from_numpy(ends[::2]), from_numpy(ends[1::2])
            weights = from_strings(values) if any(values) else None
            rows = Rows(origin, places, pair, nodes=nodes, dropped=dropped, weights=weights)
            yield count_directions(rows, request) if is_directed else rows


def _indices(texts: list[str], count: int, places: Places) -> Array:
    try:
        indices = np.array(list(map(int, texts)), np.int64)
    except (ValueError, OverflowError):
        indices = np.array([int(text) if _NUMBER.fullmatch(text) else 0 for text in texts])
    for row in np.flatnonzero((indices < 1) | (indices > count))[:1]:
        raise InputError(
            f"{places.of(row)}: {texts[row][:60]!r} is not a node from 1 to {count:,}: "
            "mend it, or the declared number of nodes"
        )
    return indices


def _require_untimed(file: File, request: ReadRequest) -> None:
    if request.times == "required":
        raise no_times(file.name)
