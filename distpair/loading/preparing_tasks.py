"""The tasks that build a stored graph on the workers, in the order in which they run.

Each step's task is given the run folder and a scratch path of its own.
"""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import starmap
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import xxhash

from distpair.arrays import Array, from_ipc, to_ipc
from distpair.errors import RunError
from distpair.execution.executor import ShardOutput
from distpair.graph.csr import Csr, EdgeRows
from distpair.graph.edge_list import fingerprints
from distpair.graph.node_table import NodeTable
from distpair.graph.triangles import count_triangles
from distpair.inputs import partitions
from distpair.inputs.cleaning import joining
from distpair.inputs.cleaning.merging import merge, refuse_overflow
from distpair.inputs.edges import cleaned_batches
from distpair.inputs.nodes.settling import settle_nodes
from distpair.inputs.partitions import BatchSummary, BucketRows, Entries, Numbering
from distpair.inputs.rows import Piece
from distpair.runs import stored_graph as stored
from distpair.runs.format import SUCCESS, WORK
from distpair.runs.receipts import ClaimedFolder, Stamp
from distpair.runs.stored_graph import GraphFiles, npy_header
from distpair.storage.folder import Folder
from distpair.storage.segments import join_segments, read_segments

_NUMBERING = f"{WORK}/numbering"
_COPIED_BYTES = 2**24


class RowKind(NamedTuple):
    """Which columns the input's rows have besides their two nodes."""

    times: str | None  # the dtype of the times, or None if there are none
    is_weighted: bool

    @property
    def bytes_per_row(self) -> int:
        """The most bytes that one row takes in the arrays that are mapped at the same time."""
        return 8 + self.is_weighted * (16 + 32 * bool(self.times))

    def entries(self, keys: Array, times: Array | None, weights: Array) -> Entries:
        """View the raw bytes of each column as its proper type."""
        return Entries(
            keys.view(np.uint64),
            times.view(self.times) if self.times and times is not None else None,
            weights.view(np.float64) if self.is_weighted else None,
        )


def _scratch(path: str, segments: partitions.Segments, **facts: Any) -> ShardOutput:
    return ShardOutput({path: join_segments(segments)}, {"path": path, **facts})


def _segment(folder: Folder, paths: Sequence[str], segment: int) -> Iterator[Array]:
    """Yield the same segment of each scratch file, reading one file at a time."""
    return (read_segments(folder, [path], segment, 1)[0][0] for path in paths)


def read(folder: ClaimedFolder, stem: str, piece: Piece) -> ShardOutput:
    """Clean a piece and save it a batch at a time, as even a huge compressed file is one piece."""
    stamps, summaries = {}, []
    for index, batch in enumerate(cleaned_batches(piece)):
        path = f"{stem}-{index}"
        stamps[path] = folder.write_scratch(path, join_segments(partitions.set_aside(batch)))
        summaries.append(BatchSummary.of(batch, path))
    return ShardOutput(stamps, {"batches": msgspec.to_builtins(summaries)})


def unite(folder: Folder, path: str, paths: list[str]) -> ShardOutput:
    """Merge the distinct ids of some batches: all of them, and those of each column."""
    unions = (partitions.distinct_ids(_segment(folder, paths, kind)) for kind in range(3))
    return _scratch(path, [[to_ipc(ids)] for ids in unions])


def number(
    folder: Folder, _: str, paths: list[str], batches: list[BatchSummary], node_pieces: list[Piece]
) -> ShardOutput:
    """Number the nodes, write the ids and any node table, and divide the nodes into buckets."""
    as_read, *sides = (partitions.distinct_ids(_segment(folder, paths, kind)) for kind in range(3))
    ids, [ranks], notes = joining.settle_ids(
        as_read, [np.arange(len(as_read), dtype=np.int32)], [batch.stand_in() for batch in batches]
    )
    described = [batch.path for batch in batches if batch.has_node_table]
    tables = [
        (Numbering(as_read, ranks).nodes_of(from_ipc(table_ids)), NodeTable.from_ipc(table))
        for table_ids, _, _, table in read_segments(folder, described, 0, 4)
    ]
    nodes = settle_nodes(ids, node_pieces, tables, [batch.origin for batch in batches])
    numbering = Numbering(as_read, nodes.moved[ranks])
    arrays = [to_ipc(as_read), numbering.nodes, nodes.moved, *map(to_ipc, (ids, *sides))]
    files = {
        _NUMBERING: join_segments([[array] for array in arrays]),
        stored.IDS: to_ipc(nodes.ids).data,
    }
    return ShardOutput(
        files | ({stored.NODES: nodes.table.to_ipc().data} if nodes.table else {}),
        {
            "nodes": len(nodes.ids),
            "notes": notes,
            "table_notes": nodes.notes,
            "starts": numbering.bucket_starts([id for batch in batches for id in batch.sample]),
        },
    )


def partition(
    folder: Folder,
    path: str,
    batches: list[tuple[BatchSummary, str | None]],
    kind: RowKind,
    starts: list[int],
) -> ShardOutput:
    """Renumber a group of batches, and sort their edges into the buckets in both directions."""

    def load(batch: BatchSummary, reading: str | None) -> tuple[pa.Array, Entries]:
        [segments] = read_segments(folder, [batch.path], 0, 6 + len(batch.times))
        ids, _, _, _, keys, weights, *readings = segments
        times = None
        if reading:
            stored_type = np.array(batch.times[reading]).dtype
            times = readings[list(batch.times).index(reading)].view(stored_type).astype(kind.times)
        return from_ipc(ids), kind.entries(keys, times, weights)

    [[as_read, nodes]] = read_segments(folder, [_NUMBERING], 0, 2)
    numbering = Numbering(from_ipc(as_read), nodes.view(np.int32))
    segments, loops = partitions.into_buckets(starmap(load, batches), numbering, starts)
    return _scratch(path, segments, loops=loops)


def sort(
    folder: Folder, path: str, paths: list[str], bucket: int, nodes: range, kind: RowKind
) -> ShardOutput:
    """Sort one bucket and merge its repeated edges, which gives its nodes' rows of the graph."""
    found = read_segments(folder, paths, 3 * bucket, 3) or [[np.empty(0, np.uint8)] * 3]
    merged = merge(*Entries.joined([kind.entries(*segments) for segments in found]))
    refuse_overflow(merged, lambda: from_ipc(pa.py_buffer(folder.read_bytes(stored.IDS))))
    rows = BucketRows.of(merged, nodes)
    return _scratch(path, [[array] for array in rows], entries=len(rows.neighbours))


def account(
    folder: Folder,
    _: str,
    batches: list[BatchSummary],
    pieces_with_text: list[Piece],
    rows: list[str],
    edges: int,
    dropped: dict[str, int],
    *notes: list[str],
) -> ShardOutput:
    """Run the checks that need the whole graph, and return what was dropped and the notes.

    Tasks do not keep places in files, so the piece with the first text id is read again.
    """
    [[moved, *id_lists]] = read_segments(folder, [_NUMBERING], 2, 4)
    ids, *sides = map(from_ipc, id_lists)
    texts = (batch.first_text for piece in pieces_with_text for batch in cleaned_batches(piece))
    whole = list(partitions.with_whole_facts(batches, sides, next(filter(None, texts), None)))
    degrees = np.concatenate([part.view(np.int64) for part in _segment(folder, rows, 1)])
    degrees = degrees.take(moved.view(np.int32))
    counts, all_notes = joining.account(whole, ids, edges, lambda: degrees, dropped, *notes)
    return ShardOutput({}, {"dropped": counts, "notes": all_notes})


def return_memory() -> None:
    """Return freed memory to the system, because the worker needs that room to map the graph."""
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # Only glibc has malloc_trim.
        ctypes.CDLL(None).malloc_trim(0)


def join_array(
    folder: Folder, _: str, rows: list[str], name: str, field: str, dtype: str, length: int
) -> ShardOutput:
    """Stream one field of every bucket's rows into the .npy file `name`."""

    def chunks() -> Iterator[bytes | memoryview]:
        parts = _segment(folder, rows, BucketRows._fields.index(field))
        if name in (stored.INDPTR, stored.OCCURRENCES[0]):
            parts = _offsets(parts)
        yield npy_header(dtype, length)
        yield from (part.data for part in parts)

    return ShardOutput({name: chunks})


def _offsets(counts: Iterator[Array]) -> Iterator[Array]:
    """Yield 0 and then the running totals of `counts`. Both are int64, viewed as bytes."""
    total = np.zeros(1, np.int64)
    yield total.view(np.uint8)
    for part in filter(len, counts):
        total = total[-1] + np.cumsum(part.view(np.int64))
        yield total.view(np.uint8)


def find_components(_folder: Folder, _path: str, files: GraphFiles) -> ShardOutput:
    """Write each node's component, and return the graph's sizes and fingerprints."""
    graph, annotations = Csr(files.csr.indptr, files.csr.indices), files.annotations
    hashes = fingerprints(files.ids, EdgeRows(graph), _edge_weights(files.csr), annotations)
    hashes |= {"nodes": annotations.node_table.fingerprint()} if annotations.node_table else {}
    return ShardOutput(
        {stored.COMPONENTS: npy_header(np.int64, graph.node_count) + graph.components.tobytes()},
        {"sizes": graph.sizes(), "fingerprints": hashes},
    )


def _edge_weights(graph: Csr) -> Iterator[Array]:
    """Yield `graph.by_edge(graph.weights)`, a block at a time."""
    if graph.weights is not None:
        for start in range(0, len(graph.indices), partitions.GROUP_EDGES):
            slots = np.arange(start, min(start + partitions.GROUP_EDGES, len(graph.indices)))
            rows = np.searchsorted(graph.indptr, slots, "right") - 1
            yield graph.weights[slots[rows < graph.indices[slots]]]


def count_part(
    _folder: Folder, _path: str, files: GraphFiles, part: int, parts: int
) -> ShardOutput:
    return ShardOutput({}, {"triangles": count_triangles(files.csr, part, parts)})


def copy_file(replacement: Folder, path: str, stamp: Stamp) -> ShardOutput:
    """Copy one file of a graph's replacement into the graph's own folder, a block at a time."""

    def chunks() -> Iterator[bytes]:
        digest = xxhash.xxh3_64()
        with suppress(FileNotFoundError), replacement.open(path) as file:
            while block := file.read(_COPIED_BYTES):
                digest.update(block)
                yield block
        if digest.hexdigest() != stamp.xxh3:
            replacement.remove(SUCCESS)  # The next attempt then builds the graph again.
            raise RunError(f"{replacement.location(path)} is damaged. Run the command again.")

    return ShardOutput({path: chunks})
