"""Joining cleaned batches into a graph by partitions, so that no step holds all the edges.

1. Each batch is set aside as it is read, and only its summary is kept.
2. The batches' ids are united, and a sample of endpoints cuts the nodes into buckets of equal work.
3. Each group of batches is renumbered, and its edges are sorted into the buckets, both ways round.
4. Each bucket drops its repeats, which leaves its rows of the graph.

The result, and the account of how it was read, are those of `cleaning.joining.join`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_ipc, from_numpy, from_strings, to_ipc, to_numpy
from distpair.graph.ids import unite
from distpair.inputs.cleaning.batches import Batch, deduplicate, pack, unpack
from distpair.inputs.cleaning.times import NUMBER
from distpair.inputs.rows import Origin

GROUP_EDGES = 2**21  # what one task renumbers or sorts
_SAMPLES_PER_GROUP = 128

Segments = list[list[Array]]


class BatchSummary(msgspec.Struct):
    """All that the account of an input needs of a batch, as JSON can hold it."""

    path: str
    origin: Origin
    edges: int
    first_id: list[int | str]
    sample: list[int | str]  # of endpoints
    times: dict[str, list[int | float]]  # each reading of one row, where they differ if anywhere
    dropped: dict[str, int]
    row_count: int
    time_problem: str | None
    has_first_text: bool
    has_sides: bool
    is_bipartite: bool
    first_edge: str = ""
    shared_id: str | None = None
    has_node_table: bool = False

    @classmethod
    def of(cls, batch: Batch, path: str) -> "BatchSummary":
        readings = batch.times or {}
        row = int(np.not_equal(*readings.values()).argmax()) if len(readings) == 2 else 0
        sampled = unpack(batch.keys[:: max(GROUP_EDGES // _SAMPLES_PER_GROUP, 1)])
        return cls(
            path,
            batch.origin,
            len(batch.keys),
            batch.ids[:1].to_pylist(),
            batch.ids.take(from_numpy(sampled.ravel())).to_pylist(),
            {name: values[row : row + 1].tolist() for name, values in readings.items()},
            dict(batch.dropped),
            batch.row_count,
            batch.time_problem,
            batch.first_text is not None,
            bool(batch.sides),
            batch.is_bipartite,
            batch.first_edge,
            batch.shared_id,
            batch.node_table is not None,
        )

    def stand_in(self) -> Batch:
        """A batch of at most one id and one edge, of which the same would be said."""
        return Batch(
            self.origin,
            _as_ids(self.first_id, is_text=any(isinstance(one, str) for one in self.first_id)),
            np.zeros(min(self.edges, 1), np.uint64),
            {name: np.array(values) for name, values in self.times.items()} or None,
            Counter(self.dropped),
            self.row_count,
            self.time_problem,
            is_bipartite=self.is_bipartite,
            first_edge=self.first_edge,
            shared_id=self.shared_id,
        )


def set_aside(batch: Batch) -> Segments:
    """The ids, those of each side, any node table, the keys, and each reading of the times."""
    ids = [batch.ids, *(batch.sides or [batch.ids[:0]] * 2)]
    return [
        *([to_ipc(one)] for one in ids),
        [batch.node_table.to_ipc()] if batch.node_table else [],
        [batch.keys],
        *([t] for t in (batch.times or {}).values()),
    ]


def grouped(batches: Sequence[BatchSummary], size: int) -> list[list[BatchSummary]]:
    """Consecutive batches, with about `size` edges to a group."""
    groups: dict[int, list[BatchSummary]] = {}
    for batch, before in zip(
        batches, np.cumsum([0, *(one.edges for one in batches)]), strict=False
    ):
        groups.setdefault(before // size, []).append(batch)
    return list(groups.values())


def distinct_ids(lists: Iterable[Array]) -> pa.Array:
    """The sorted distinct ids of lists that `to_ipc` encoded, a few at a time."""
    held = [from_numpy(np.empty(0, np.int64))]
    for encoded in lists:
        held.append(from_ipc(encoded))
        if sum(map(len, held)) > 2 * max(len(held[0]), GROUP_EDGES):
            held = [unite(held)[0]]
    return unite(held)[0]


class Numbering(NamedTuple):
    """Every id as it was read, sorted, and its node: two spellings may be one node."""

    ids: pa.Array
    nodes: Array

    def nodes_of(self, ids: pa.Array) -> Array:
        ids = ids.cast(self.ids.type)
        if pa.types.is_integer(ids.type):
            return self.nodes.take(np.searchsorted(to_numpy(self.ids), to_numpy(ids)))
        return self.nodes.take(to_numpy(pc.index_in(ids, value_set=self.ids)))

    def bucket_starts(self, sample: Sequence[int | str]) -> list[int]:
        """The first node of each bucket."""
        nodes = self.nodes_of(_as_ids(sample, is_text=pa.types.is_string(self.ids.type)))
        return sorted({0, *np.sort(nodes)[:: 2 * _SAMPLES_PER_GROUP][1:].tolist()})


class SetAside(NamedTuple):
    ids: pa.Array
    keys: Array
    times: Array | None


def into_buckets(
    batches: Iterable[SetAside], numbering: Numbering, starts: Sequence[int]
) -> tuple[Segments, int]:
    """Each bucket's keys and times; and how many edges proved to be loops."""
    keys, times, loops = [], [], 0
    for batch in batches:
        u, v = numbering.nodes_of(batch.ids).take(unpack(batch.keys).T)
        is_edge = u != v
        loops += len(u) - int(is_edge.sum())
        keys += [pack(u[is_edge], v[is_edge]), pack(v[is_edge], u[is_edge])]
        times += [] if batch.times is None else [batch.times[is_edge]] * 2
    entries, firsts = _distinct(keys, times)
    cuts = np.searchsorted(entries, np.array(starts[1:], np.uint64) << 32)
    buckets = zip(np.split(entries, cuts), np.split(firsts, cuts), strict=True)
    return [[array] for bucket in buckets for array in bucket], loops


def bucket_rows(keys: list[Array], times: list[Array], nodes: range) -> tuple[Array, Array, Array]:
    """The neighbours and degrees of `nodes`, and the times of their edges to higher nodes."""
    entries, firsts = _distinct(keys, times)
    rows, neighbours = unpack(entries).T
    degrees = np.bincount(rows - nodes.start, minlength=len(nodes))
    return neighbours.copy(), degrees, firsts[rows < neighbours] if len(firsts) else firsts


def with_whole_facts(
    batches: Sequence[BatchSummary], sides: Sequence[pa.Array], first_text: Any
) -> Iterator[Batch]:
    """The stand-ins, with the ids of the two sides and the first text id where they belong."""
    no_ids = [side[:0] for side in sides]
    for batch in batches:
        own_sides = sides if batch.has_sides else ()
        own_text = first_text if batch.has_first_text else None
        yield replace(batch.stand_in(), sides=own_sides, first_text=own_text)
        sides = no_ids if batch.has_sides else sides


def _distinct(keys: list[Array], times: list[Array]) -> tuple[Array, Array]:
    """Sorted, each with its first time. Without times, those are empty."""
    readings = {NUMBER: np.concatenate(times)} if times else None
    entries, firsts = deduplicate(np.concatenate([np.empty(0, np.uint64), *keys]), readings)
    return entries, firsts[NUMBER] if firsts else np.empty(0)


def _as_ids(ids: Sequence[int | str], *, is_text: bool) -> pa.Array:
    return from_strings(list(map(str, ids))) if is_text else from_numpy(np.array(ids, np.int64))
