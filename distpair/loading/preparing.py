"""Building a stored graph on a cluster: the steps of `inputs.partitions` as shards, then the
whole arrays, streamed together from the buckets' rows, and the graph's counts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from distpair.cluster.cluster import Cluster
from distpair.cluster.dispatch import spread
from distpair.cluster.memory import PROCESS_BYTES
from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.graph.edge_list import graph_facts
from distpair.inputs import partitions
from distpair.inputs.cleaning import joining
from distpair.inputs.cleaning.batches import insists_on_times
from distpair.inputs.rows import ReadRequest
from distpair.inputs.sources.consistency import read_consistently
from distpair.inputs.sources.pieces import EdgeSource
from distpair.loading import preparing_tasks as tasks
from distpair.loading.models import learn_models
from distpair.options.inputs import InputOptions, Times
from distpair.runs import stored_graph as stored
from distpair.runs.format import MODELS, WORK
from distpair.runs.receipts import Facts, promised, sealed
from distpair.runs.stored_graph import GraphFiles
from distpair.runs.watching import guarded
from distpair.runs.writer import Recording, record_run
from distpair.storage.folder import Folder

_GROUPS_PER_UNION = 8
_BYTES_PER_GROUP_EDGE, _BYTES_PER_WEIGHTED_GROUP_ROW, _BYTES_PER_NODE = 150, 250, 80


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
            request = ReadRequest.for_edges(options, times)
            read_consistently(source, lambda planned: builder.build(planned, request))
        if models or (learn and not any(path.startswith(f"{MODELS}/") for path in files or ())):
            builder.learn()


@contextmanager
def guarding(cluster: Cluster, files: GraphFiles) -> Iterator[None]:
    """Make this block, and every task submitted in it, fail if a mapped file is overwritten.

    Each worker checks its own mappings, so nothing that was computed from a changed one is saved
    or passed on to another worker.
    """
    outer, cluster.guard = cluster.guard, files.guard
    try:
        with guarded(files.guard):
            yield
    finally:
        cluster.guard = outer


@dataclass(frozen=True)
class _Builder:
    cluster: Cluster
    recording: Recording

    def build(self, source: EdgeSource, request: ReadRequest) -> None:
        pieces = source.pieces
        self._require_memory(0, 0, tasks.RowKind(None, request.options.is_weighted))
        read = self._run("reading", tasks.read, [(piece,) for piece in pieces])
        by_piece = list(map(partitions.summaries_of, pieces, [facts["batches"] for facts in read]))
        batches = [batch for own in by_piece for batch in own]
        stand_ins = [batch.stand_in() for batch in batches]
        readings, time_notes = joining.choose_times(stand_ins, insists_on_times(request))
        times = joining.times_of(stand_ins, readings)
        is_weighted = any(batch.is_weighted for batch in batches)
        kind = tasks.RowKind(None if times is None else times.dtype.str, is_weighted)
        reading_of = dict(zip((one.path for one in batches), readings or (), strict=False))

        groups = partitions.grouped(batches, _GROUPS_PER_UNION * partitions.GROUP_EDGES)
        unions = self._run("uniting ids", tasks.unite, [([one.path for one in g],) for g in groups])
        [ids] = self._run(
            "numbering", tasks.number, [(_paths(unions), batches, source.node_pieces)]
        )
        listed = sum(batch.edges for batch in batches)
        self._require_memory(ids["nodes"], listed, kind)

        groups = partitions.grouped([one for one in batches if one.edges], partitions.GROUP_EDGES)
        calls = [([(b, reading_of.get(b.path)) for b in g], kind, ids["starts"]) for g in groups]
        buckets = self._run("partitioning", tasks.partition, calls)
        nodes = [range(*ends) for ends in pairwise([*ids["starts"], ids["nodes"]])]
        rows = self._run(
            "sorting", tasks.sort, [(_paths(buckets), *at, kind) for at in enumerate(nodes)]
        )
        edges = sum(facts["entries"] for facts in rows) // 2

        kept = listed - sum(facts["loops"] for facts in buckets)
        dropped, added = joining.count_merged(listed, kept, edges, is_weighted=is_weighted)
        texts = [
            p for p, own in zip(pieces, by_piece, strict=True) if any(b.has_first_text for b in own)
        ]
        notes = ids["notes"], [*added, *time_notes, *ids["table_notes"]]
        arguments = batches, texts[:1], _paths(rows), edges, dropped, *notes
        [account] = self._run("checking", tasks.account, [arguments])
        spread(self.cluster, tasks.return_memory, [()] * len(self.cluster.workers))
        self._write_arrays(_paths(rows), ids["nodes"], edges, kept, kind)
        self._count(edges, account, is_weighted=is_weighted)

    def learn(self) -> None:
        """A finished graph stays in use meanwhile."""
        with self.recording.stage("learn"):
            models = self.cluster.result(self.cluster.submit(learn_models, self._files()))
        for name, model in models.items():
            self.recording.folder.write(f"{MODELS}/{name}", model)

    def _write_arrays(
        self, paths: list[str], nodes: int, edges: int, rows: int, kind: tasks.RowKind
    ) -> None:
        arrays = [
            (stored.INDICES, "neighbours", "<u4", 2 * edges),
            (stored.INDPTR, "degrees", "<i8", nodes + 1),
        ]
        arrays += [(stored.WEIGHTS, "weights", "<f8", 2 * edges)] if kind.is_weighted else []
        arrays += [(stored.TIMES, "times", kind.times, edges)] if kind.times else []
        if kind.times and kind.is_weighted:
            starts, times, weights = stored.OCCURRENCES
            arrays += [
                (starts, "occurrence_counts", "<i8", edges + 1),
                (times, "occurrence_times", kind.times, rows),
                (weights, "occurrence_weights", "<f8", rows),
            ]
        self._run("writing", tasks.join_array, [(paths, *array) for array in arrays])

    def _count(self, edges: int, account: Facts, *, is_weighted: bool) -> None:
        [components] = self._run("finding components", tasks.find_components, [(self._files(),)])
        parts, files = -(-edges // partitions.GROUP_EDGES), self._files()
        counts = self._run(
            "counting triangles", tasks.count_part, [(files, at, parts) for at in range(parts)]
        )
        triangles = np.sum([facts["triangles"] for facts in counts], axis=0).tolist()
        said = account["dropped"], account["notes"]
        self.recording.update(
            graph=graph_facts(components["sizes"], triangles, *said, is_weighted=is_weighted),
            stored_graph={
                "format_version": stored.FORMAT_VERSION
                if is_weighted
                else stored.UNWEIGHTED_VERSION,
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

    def _require_memory(self, nodes: int, rows: int, kind: tasks.RowKind) -> None:
        """The last steps map the whole graph, and mapped pages count against a worker's limit."""
        each = _BYTES_PER_WEIGHTED_GROUP_ROW if kind.is_weighted else _BYTES_PER_GROUP_EDGE
        self.cluster.require_memory(
            PROCESS_BYTES + rows * kind.bytes_per_row,
            each * partitions.GROUP_EDGES + _BYTES_PER_NODE * nodes,
            "preparing the graph",
            "Give the workers more memory.",
        )


def _paths(facts: Sequence[Facts]) -> list[str]:
    return [one["path"] for one in facts]
