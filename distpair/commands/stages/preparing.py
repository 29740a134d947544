"""Building a stored graph on a cluster: the steps of `inputs.partitions` as shards, then the
whole arrays, streamed together from the buckets' rows, and the graph's counts."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_ipc, to_ipc
from distpair.cluster.cluster import Cluster
from distpair.cluster.dispatch import spread
from distpair.cluster.memory import PROCESS_BYTES
from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.commands.stages.models import learn_models
from distpair.graph.csr import Csr, EdgeRows
from distpair.graph.edge_list import fingerprints, graph_facts
from distpair.graph.node_table import NodeTable
from distpair.graph.triangles import count_triangles
from distpair.inputs import partitions
from distpair.inputs.cleaning import joining
from distpair.inputs.cleaning.batches import insists_on_times
from distpair.inputs.edges import cleaned_batches
from distpair.inputs.nodes.settling import settle_nodes
from distpair.inputs.partitions import BatchSummary, Numbering, SetAside
from distpair.inputs.rows import Piece, ReadRequest
from distpair.inputs.sources.pieces import EdgeSource
from distpair.options.inputs import InputOptions, Times
from distpair.runs import stored_graph as stored
from distpair.runs.format import MODELS, WORK
from distpair.runs.receipts import ClaimedFolder, Facts, promised, sealed
from distpair.runs.stored_graph import GraphFiles, npy_header
from distpair.runs.writer import Recording, record_run
from distpair.storage.folder import Folder
from distpair.storage.segments import join_segments, read_segments

_NUMBERING = f"{WORK}/numbering"
_GROUPS_PER_UNION = 8
_BYTES_PER_GROUP_EDGE, _BYTES_PER_NODE = 150, 80


def store_graph(
    cluster: Cluster,
    source: EdgeSource,
    options: InputOptions,
    times: Times,
    stamp: str,
    folder: Folder,
    *,
    overwrite: bool = False,
    learn: bool = False,
) -> None:
    """Build the graph in `folder`, finish building it, or find it whole. See `content_stamp`."""
    cluster.require_output(folder)
    cluster.require_inputs(source.all_urls, options.storage_options)
    identity = {"names": source.names, "files_fingerprint": stamp}
    identity |= {"nodes": source.nodes.names} if source.nodes else {}
    recorded = options.as_dict() | {"times": times}
    with record_run(
        folder, stored.COMMAND, recorded, identity, overwrite=overwrite, finish=lambda _: None
    ) as recording:
        files, builder = (
            sealed(folder) if recording.is_complete else None,
            _Builder(cluster, recording),
        )
        damaged = [path for path, one in (files or {}).items() if not one.matches(folder, path)]
        models = [path for path in damaged if path.startswith(f"{MODELS}/")]
        if not files or damaged != models:
            builder.build(source, ReadRequest.for_edges(options, times))
        if models or (learn and not any(path.startswith(f"{MODELS}/") for path in files or ())):
            builder.learn()


@dataclass(frozen=True)
class _Builder:
    cluster: Cluster
    recording: Recording

    def build(self, source: EdgeSource, request: ReadRequest) -> None:
        pieces = source.pieces
        self._require_memory(nodes=0, edges=0)
        read = self._run("reading", _read, [(piece,) for piece in pieces])
        by_piece = [msgspec.convert(facts["batches"], list[BatchSummary]) for facts in read]
        batches = [batch for own in by_piece for batch in own]
        stand_ins = [batch.stand_in() for batch in batches]
        readings, time_notes = joining.choose_times(stand_ins, insists_on_times(request))
        times = joining.times_of(stand_ins, readings)
        dtype = None if times is None else times.dtype.str
        reading_of = dict(zip((one.path for one in batches), readings or (), strict=False))

        groups = partitions.grouped(batches, _GROUPS_PER_UNION * partitions.GROUP_EDGES)
        unions = self._run("uniting ids", _unite, [([one.path for one in g],) for g in groups])
        [ids] = self._run("numbering", _number, [(_paths(unions), batches, source.node_pieces)])
        self._require_memory(ids["nodes"], sum(batch.edges for batch in batches))

        groups = partitions.grouped([one for one in batches if one.edges], partitions.GROUP_EDGES)
        calls = [([(b, reading_of.get(b.path)) for b in g], dtype, ids["starts"]) for g in groups]
        buckets = self._run("partitioning", _partition, calls)
        nodes = [range(*ends) for ends in pairwise([*ids["starts"], ids["nodes"]])]
        rows = self._run(
            "sorting", _rows, [(_paths(buckets), *at, dtype) for at in enumerate(nodes)]
        )
        edges = sum(facts["entries"] for facts in rows) // 2

        loops = sum(facts["loops"] for facts in buckets)
        dropped = {"self_loops": loops, "repeats": sum(b.edges for b in batches) - loops - edges}
        texts = [
            p for p, own in zip(pieces, by_piece, strict=True) if any(b.has_first_text for b in own)
        ]
        notes = ids["notes"], time_notes + ids["table_notes"]
        arguments = batches, texts[:1], _paths(rows), edges, dropped, *notes
        [account] = self._run("checking", _account, [arguments])
        spread(self.cluster, _return_memory, [()] * len(self.cluster.workers))
        self._write_arrays(_paths(rows), ids["nodes"], edges, dtype)
        self._count(edges, account)

    def learn(self) -> None:
        """A finished graph stays in use meanwhile."""
        with self.recording.stage("learn"):
            models = self.cluster.result(self.cluster.submit(learn_models, self._files()))
        for name, model in models.items():
            self.recording.folder.write(f"{MODELS}/{name}", model)

    def _write_arrays(self, rows: list[str], nodes: int, edges: int, dtype: str | None) -> None:
        arrays = [(stored.INDICES, 0, "<u4", 2 * edges), (stored.INDPTR, 1, "<i8", nodes + 1)]
        arrays += [(stored.TIMES, 2, dtype, edges)] if dtype else []
        self._run("writing", _join_array, [(rows, *array) for array in arrays])

    def _count(self, edges: int, account: Facts) -> None:
        [components] = self._run("finding components", _components, [(self._files(),)])
        parts, files = -(-edges // partitions.GROUP_EDGES), self._files()
        counts = self._run(
            "counting triangles", _triangles, [(files, at, parts) for at in range(parts)]
        )
        triangles = np.sum([facts["triangles"] for facts in counts], axis=0).tolist()
        self.recording.update(
            graph=graph_facts(components["sizes"], triangles, account["dropped"], account["notes"]),
            stored_graph={
                "format_version": stored.FORMAT_VERSION,
                "fingerprints": components["fingerprints"],
            },
        )

    def _files(self) -> GraphFiles:
        folder = self.recording.folder
        return GraphFiles(folder, promised(folder, folder.run))

    def _run(
        self, step: str, task: Callable[..., ShardOutput], calls: Sequence[tuple[Any, ...]]
    ) -> list[Facts]:
        """Each task is also given the folder, and a scratch path of its own."""
        folder, stem = self.recording.folder, step.replace(" ", "-")
        paths = [f"{WORK}/{stem}-{at}" for at in range(len(calls))]
        shards = [
            Shard(p, 1, task, (folder, p, *args)) for p, args in zip(paths, calls, strict=True)
        ]
        with self.recording.stage(stem.replace("-", "_")):
            facts = run_shards(
                self.cluster, self.recording, shards, label=f"Preparing ({step})", unit="parts"
            )
        return facts

    def _require_memory(self, nodes: int, edges: int) -> None:
        """The last steps map the whole graph, and mapped pages count against a worker's limit."""
        self.cluster.require_memory(
            PROCESS_BYTES + 8 * edges,
            _BYTES_PER_GROUP_EDGE * partitions.GROUP_EDGES + _BYTES_PER_NODE * nodes,
            "preparing the graph",
            "Give the workers more memory.",
        )


def _paths(facts: Sequence[Facts]) -> list[str]:
    return [one["path"] for one in facts]


def _scratch(path: str, segments: partitions.Segments, **facts: Any) -> ShardOutput:
    return ShardOutput({path: join_segments(segments)}, {"path": path, **facts})


def _segment(folder: Folder, paths: Sequence[str], segment: int) -> Iterator[Array]:
    """One segment of each file, a file at a time."""
    return (read_segments(folder, [path], segment, 1)[0][0] for path in paths)


def _read(folder: ClaimedFolder, stem: str, piece: Piece) -> ShardOutput:
    """A batch at a time, as a compressed file is one piece however large it is."""
    stamps, summaries = {}, []
    for at, batch in enumerate(cleaned_batches(piece)):
        path = f"{stem}-{at}"
        stamps[path] = folder.write_scratch(path, join_segments(partitions.set_aside(batch)))
        summaries.append(BatchSummary.of(batch, path))
    return ShardOutput(stamps, {"batches": msgspec.to_builtins(summaries)})


def _unite(folder: Folder, path: str, paths: list[str]) -> ShardOutput:
    unions = (partitions.distinct_ids(_segment(folder, paths, at)) for at in range(3))
    return _scratch(path, [[to_ipc(ids)] for ids in unions])


def _number(
    folder: Folder, _: str, paths: list[str], batches: list[BatchSummary], node_pieces: list[Piece]
) -> ShardOutput:
    as_read, *sides = (partitions.distinct_ids(_segment(folder, paths, at)) for at in range(3))
    name = joining.name_of([batch.stand_in() for batch in batches])
    ids, [ranks], notes = joining.settle_ids(
        as_read, [np.arange(len(as_read), dtype=np.int32)], name
    )
    described = [batch.path for batch in batches if batch.has_node_table]
    own = [
        (Numbering(as_read, ranks).nodes_of(from_ipc(own_ids)), NodeTable.from_ipc(table))
        for own_ids, _, _, table in read_segments(folder, described, 0, 4)
    ]
    nodes = settle_nodes(ids, node_pieces, own, [batch.origin for batch in batches])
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


def _partition(
    folder: Folder,
    path: str,
    batches: list[tuple[BatchSummary, str | None]],
    dtype: str | None,
    starts: list[int],
) -> ShardOutput:
    def read(batch: BatchSummary, reading: str | None) -> SetAside:
        [[ids, _, _, _, keys, *times]] = read_segments(
            folder, [batch.path], 0, 5 + len(batch.times)
        )
        chosen = None
        if reading:
            own_type = np.array(batch.times[reading]).dtype
            chosen = times[list(batch.times).index(reading)].view(own_type).astype(dtype)
        return SetAside(from_ipc(ids), keys.view(np.uint64), chosen)

    [[as_read, nodes]] = read_segments(folder, [_NUMBERING], 0, 2)
    numbering = Numbering(from_ipc(as_read), nodes.view(np.int32))
    segments, loops = partitions.into_buckets((read(*one) for one in batches), numbering, starts)
    return _scratch(path, segments, loops=loops)


def _rows(
    folder: Folder, path: str, paths: list[str], bucket: int, nodes: range, dtype: str | None
) -> ShardOutput:
    found = read_segments(folder, paths, 2 * bucket, 2)
    keys = [keys.view(np.uint64) for keys, _ in found]
    rows = partitions.bucket_rows(keys, [t.view(dtype) for _, t in found] if dtype else [], nodes)
    return _scratch(path, [[array] for array in rows], entries=len(rows[0]))


def _account(
    folder: Folder,
    _: str,
    batches: list[BatchSummary],
    pieces_with_text: list[Piece],
    rows: list[str],
    edges: int,
    dropped: dict[str, int],
    *notes: list[str],
) -> ShardOutput:
    """A place in a file is not kept between tasks, so the first text id is found again."""
    [[moved, *id_lists]] = read_segments(folder, [_NUMBERING], 2, 4)
    ids, *sides = map(from_ipc, id_lists)
    texts = (batch.first_text for piece in pieces_with_text for batch in cleaned_batches(piece))
    whole = list(partitions.with_whole_facts(batches, sides, next(filter(None, texts), None)))
    degrees = np.concatenate([part.view(np.int64) for part in _segment(folder, rows, 1)])
    degrees = degrees.take(moved.view(np.int32))
    counts, said = joining.account(whole, ids, edges, lambda: degrees, dropped, *notes)
    return ShardOutput({}, {"dropped": counts, "notes": said})


def _return_memory() -> None:
    """Allocators keep what the partitions freed, and the worker needs that room for the graph."""
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # It is glibc's.
        ctypes.CDLL(None).malloc_trim(0)


def _join_array(
    folder: Folder, _: str, rows: list[str], name: str, segment: int, dtype: str, length: int
) -> ShardOutput:
    def chunks() -> Iterator[bytes | memoryview]:
        yield npy_header(dtype, length)
        parts = _segment(folder, rows, segment)
        if name == stored.INDPTR:
            degrees = np.concatenate([np.zeros(8, np.uint8), *parts]).view(dtype)
            parts = iter([np.cumsum(degrees).view(np.uint8)])
        yield from (part.data for part in parts)

    return ShardOutput({name: chunks})


def _components(_folder: Folder, _path: str, files: GraphFiles) -> ShardOutput:
    graph = Csr(files.csr.indptr, files.csr.indices)
    times, _, table = files.annotations
    hashes = fingerprints(files.ids, EdgeRows(graph), times)
    hashes |= {"nodes": table.fingerprint()} if table else {}
    return ShardOutput(
        {stored.COMPONENTS: npy_header(np.int64, graph.node_count) + graph.components.tobytes()},
        {"sizes": graph.sizes(), "fingerprints": hashes},
    )


def _triangles(
    _folder: Folder, _path: str, files: GraphFiles, part: int, parts: int
) -> ShardOutput:
    return ShardOutput({}, {"triangles": count_triangles(files.csr, part, parts)})
