"""What every batch job does around its own work: connect, load, record, report."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import xxhash

from distpair.arrays import Array
from distpair.cluster.connect import Cluster, connect
from distpair.cluster.dispatch import spread
from distpair.cluster.future import Future
from distpair.cluster.shards import Shard
from distpair.errors import DistpairError
from distpair.inputs.node_lists import (
    Notify,
    read_list,
    read_nodes,
    read_pairs,
    read_targets,
    read_test_edges,
)
from distpair.inputs.node_types import TypedNodes, sides_of
from distpair.loading.labels import (
    asks_for_labels,
    fingerprint_of,
    labels_for_tables,
    store_labels,
)
from distpair.loading.models import named_models
from distpair.loading.protection import named_inputs, protect_inputs
from distpair.loading.remote import RemoteGraph, load
from distpair.methods.request import BatchRequest
from distpair.options.inputs import InputOptions
from distpair.options.keywords import Location
from distpair.report.page import write_report
from distpair.runs.reader import Run, open_run
from distpair.runs.watching import guarded
from distpair.runs.writer import Recording, check_folder, record_run
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """A job's cluster, graph and node lists. By itself it is a dry run, and records nothing."""

    cluster: Cluster
    graph: RemoteGraph
    lists: dict[str, Array]  # as nodes, under the names of `NODE_LISTS`
    types: TypedNodes
    labels: Future | None  # those for the tables, if any
    lent: dict[str, bytes]  # the models that the request names
    started: float  # by `time.perf_counter`
    settled: dict[str, Any] = field(default_factory=dict, kw_only=True)  # once for the run
    skipped: list[str] = field(default_factory=list, kw_only=True)  # notices of the lists

    @property
    def seeds(self) -> Array | None:
        return self.lists.get("seeds")

    @property
    def targets(self) -> Array | None:
        return self.types.among_targets(self.lists.get("targets"))

    def stage(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        """A file that is made once for the run, however often the run is resumed."""
        return make()

    def settle(self, **keys: Any) -> None:
        self.settled.update(keys)

    def notify(self, notices: Iterable[str]) -> None:
        for notice in notices:
            logger.warning("%s", notice)


@dataclass(frozen=True)
class Session(Inputs):
    """A job that writes a run folder."""

    recording: Recording

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self.recording.stage(name)

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        return self.recording.stored(path, make)

    def settle(self, **keys: Any) -> None:
        super().settle(**keys)
        self.recording.update(**keys)

    def notify(self, notices: Iterable[str]) -> None:
        known = self.recording.manifest["notices"]
        if new := [notice for notice in notices if notice not in known]:
            super().notify(new)
            self.recording.update(notices=known + new)

    def discard(self, shards: Sequence[Shard]) -> None:
        """Remove scratch files that nothing needs any more."""
        names, tasks = [shard.name for shard in shards], min(len(shards), self.cluster.threads)
        spread(
            self.cluster,
            self.recording.folder.discard,
            [(names[at::tasks],) for at in range(tasks)],
        )

    def run(self) -> Run:
        """The finished run, once the session has closed."""
        folder = self.recording.folder
        return open_run(folder.url, storage_options=folder.storage_options)


@contextmanager
def open_inputs(
    request: BatchRequest, edges: Any, client: Any = None, folder: Folder | None = None
) -> Iterator[Inputs]:
    """Connect, and load the graph and the node lists."""
    started, lent = time.perf_counter(), named_models(request)
    with connect(request.cluster, client) as cluster:
        if folder is not None:
            cluster.require_output(folder)
        with load(cluster, edges, request.input, request.times, folder) as graph:
            skipped: list[str] = []
            types = read_types(request, graph)
            lists = read_node_lists(request, graph, skipped.append)
            for notice in skipped:
                logger.warning("%s", notice)
            labels = table_labels(graph, request.input)
            yield Inputs(cluster, graph, lists, types, labels, lent, started, skipped=skipped)


@contextmanager
def open_dry_run(
    request: BatchRequest, edges: Any, client: Any, out: Location | None
) -> Iterator[Inputs]:
    """`open_inputs`, with a warning if the run itself would be refused in `out`."""
    with open_inputs(request, edges, client) as inputs:
        if out is not None:
            run = Folder(out, request.input.storage_options), request.command, request.recorded
            try:
                protect_inputs(run[0], named_inputs(request, edges))
                check_folder(*run, _identity(inputs), overwrite=False)
            except DistpairError as error:
                logger.warning("The run itself would be refused: %s", error)
        yield inputs


@contextmanager
def open_session(
    request: BatchRequest, edges: Any, out: Location, client: Any, overwrite: bool
) -> Iterator[Session]:
    """`open_inputs`, and the run in `out`."""
    folder = Folder(out, request.input.storage_options)
    run = folder, request.command, request.recorded
    protect_inputs(folder, named_inputs(request, edges))
    check_folder(*run, overwrite=overwrite)
    with (
        open_inputs(request, edges, client, folder) as inputs,
        record_run(*run, _identity(inputs), overwrite=overwrite, finish=write_report) as recording,
        guarded(inputs.cluster.guard),
    ):
        recording.add_stage("load", time.perf_counter() - inputs.started)
        inputs.settled.update(recording.manifest)
        if inputs.skipped:
            recording.update(
                notices=[*dict.fromkeys(recording.manifest["notices"] + inputs.skipped)]
            )
        recording.defer(partial(store_labels, inputs.graph))
        yield Session(**vars(inputs), recording=recording)
        # Last, so that a job that is refused does not first wait for its triangles to be counted.
        with recording.stage("count_triangles"):
            facts = inputs.graph.facts
        recording.update(graph=facts)


def read_node_lists(
    request: BatchRequest, graph: RemoteGraph, notify: Notify = lambda _: None
) -> dict[str, Array]:
    """The request's lists as the graph's nodes. `notify` is told of rows that were skipped."""
    seeds = read_nodes if request.node_seeds else read_pairs
    readers: dict[str, Callable[..., Array]] = {
        "seeds": partial(seeds, sides=sides_of(request.types.seed_types, request.seed_size)),
        "targets": partial(read_targets, sides=sides_of((request.types.target_type,), 1)),
        "list": read_list,
        "test": read_test_edges,
    }
    return {
        name: readers[name](source, graph.fetch_ids(), request.input, notify)
        for name, source in request.node_lists.items()
    }


def read_types(request: BatchRequest, graph: RemoteGraph) -> TypedNodes:
    """The request's types as the graph's nodes."""
    if not request.types.given:
        return TypedNodes()
    found = graph.cluster.submit(TypedNodes.of, graph.edge_list, request.types)
    types: TypedNodes = graph.cluster.result(found)
    return types


def table_labels(graph: RemoteGraph, options: InputOptions) -> Future | None:
    if not graph.info.nodes_fingerprint:
        return None
    return graph.cluster.submit(labels_for_tables, graph.edge_list, asks_for_labels(options))


def graph_fingerprints(graph: RemoteGraph, labels: Future | None) -> dict[str, str]:
    """Of the edges and their weights; of any node table; and of any `labels` in the tables."""
    cluster = graph.cluster
    found = {
        "fingerprint": graph.info.fingerprint,
        "nodes_fingerprint": graph.info.nodes_fingerprint,
        "labels_fingerprint": labels and cluster.result(cluster.submit(fingerprint_of, labels)),
    }
    return {name: value for name, value in found.items() if value}


def _identity(inputs: Inputs) -> dict[str, Any]:
    contents = {name: nodes.tobytes() for name, nodes in inputs.lists.items()}
    contents |= {"model": b"".join(inputs.lent.values())} if inputs.lent else {}
    about = {"names": inputs.graph.names} | (
        {"weighted": True} if inputs.graph.info.is_weighted else {}
    )
    return {**about, **graph_fingerprints(inputs.graph, inputs.labels)} | {
        f"{name}_fingerprint": xxhash.xxh3_128_hexdigest(data) for name, data in contents.items()
    }
