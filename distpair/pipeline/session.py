"""What every batch job does around its own work: connect, load, record and report."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import xxhash

from distpair.arrays import Array
from distpair.cluster.connect import connect
from distpair.core.exclusions import Exclusions
from distpair.display.progress import showing
from distpair.errors import DistpairError
from distpair.execution.executor import Executor, Handle, named
from distpair.execution.store import FolderStore, MemoryStore, Store
from distpair.graph.recency import Recent
from distpair.graph.window import start_of_recent
from distpair.inputs.node_types import TypedNodes
from distpair.loading.labels import asks_for_labels, fingerprint_of, labels_for_tables, store_labels
from distpair.loading.models import named_models
from distpair.loading.protection import named_inputs, protect_inputs
from distpair.loading.remote import RemoteGraph, load
from distpair.options.inputs import InputOptions
from distpair.options.keywords import Location
from distpair.pipeline.lists import Lists, RecentSeeds
from distpair.report.page import write_report
from distpair.requests.scoring import Request
from distpair.runs.watching import guarded
from distpair.runs.writer import check_folder, record_run
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Session:
    """A job's inputs, loaded and checked, and the store for its outputs.

    Attributes:
        store: A run folder, or memory for a dry run.
        graph: The graph, which stays on the workers.
        lists: The request's lists of nodes.
        types: The nodes of the types that the request names.
        labels: The labels to put in tables, if any.
        pretrained: The models of the folder that the request names, by file name.
        started: When the job began, by `time.perf_counter`.
    """

    store: Store
    graph: RemoteGraph
    lists: Lists
    types: TypedNodes
    labels: Handle | None
    pretrained: dict[str, bytes]
    started: float

    @property
    def executor(self) -> Executor:
        return self.store.executor

    @property
    def targets(self) -> Array | None:
        return self.types.among_targets(self.lists.nodes.get("targets"))

    @cached_property
    def excluded(self) -> Handle:
        """The exclusions. They may be large, so they are sent to the workers only once."""
        excluded = self.lists.excluded
        return excluded if excluded.is_empty else self.executor.submit(Exclusions, *excluded)


@contextmanager
def open_session(
    request: Request, edges: Any, out: Location, client: Any, overwrite: bool
) -> Iterator[Session]:
    """Load a job's inputs, and begin or resume its run in the folder `out`."""
    folder = Folder(out, request.input.storage_options)
    run = folder, request.command, request.recorded
    protect_inputs(folder, named_inputs(request, edges))
    check_folder(*run, overwrite=overwrite)
    with _load(request, edges, client, folder) as session:
        identity = _identity(request, session)
        with (
            record_run(*run, identity, overwrite=overwrite, finish=write_report) as recording,
            guarded(session.executor.guard),
        ):
            store = FolderStore(session.executor, recording)
            recording.add_stage("load", time.perf_counter() - session.started)
            if window := session.graph.info.window:
                store.record(window=window.as_dict())
            if recent := session.lists.recent:
                store.record(since=recent.start)
            if notices := session.lists.notices:
                store.record(notices=[*dict.fromkeys(store.manifest["notices"] + notices)])
            recording.defer(partial(store_labels, session.graph))
            yield replace(session, store=store)
            # Triangles are counted last, so that a job that is refused does not wait for them.
            with store.stage("count_triangles"), showing("Counting the triangles"):
                facts = session.graph.facts
            store.record(graph=facts)


@contextmanager
def open_dry_run(
    request: Request, edges: Any, out: Location | None, client: Any
) -> Iterator[Session]:
    """Load a job's inputs, but write nothing. Warn if the real run would be refused in `out`."""
    with _load(request, edges, client, None) as session:
        if out is not None:
            folder, identity = (
                Folder(out, request.input.storage_options),
                _identity(request, session),
            )
            try:
                protect_inputs(folder, named_inputs(request, edges))
                check_folder(folder, request.command, request.recorded, identity, overwrite=False)
            except DistpairError as error:
                logger.warning("The run itself would be refused: %s", error)
        yield session


@contextmanager
def _load(request: Request, edges: Any, client: Any, folder: Folder | None) -> Iterator[Session]:
    started, pretrained = time.perf_counter(), named_models(request)
    with connect(request.cluster, client) as cluster:
        if folder is not None:
            cluster.share(folder)
        with load(cluster, edges, request.input, request.times, folder) as graph:
            store = MemoryStore(cluster)
            types, lists = read_types(request, graph), read_lists(request, graph)
            store.notify(lists.notices)
            labels = table_labels(graph, request.input)
            yield Session(store, graph, lists, types, labels, pretrained, started)


def read_lists(request: Request, graph: RemoteGraph) -> Lists:
    lists, info = Lists(), graph.info
    if Lists.given_in(request):
        lists = Lists.read(request, graph.fetch_ids(), info.columns, info.layout, graph.count_edges)
    return replace(lists, recent=_find_recent(request, graph))


def _find_recent(request: Request, graph: RemoteGraph) -> RecentSeeds | None:
    if request.since is None:
        return None
    window, times = graph.info.window, graph.time_range
    assert window or times, "a request with `since` requires times"
    latest = window.latest if window else max(times or ())
    start = start_of_recent(request.since, request.input.until, graph.clock, latest)
    recent = graph.cluster.submit(Recent.since, graph.edge_list, start)
    fingerprint = graph.cluster.call(Recent.fingerprint, recent)
    return RecentSeeds(recent, fingerprint, graph.clock.describe(start))


def read_types(request: Request, graph: RemoteGraph) -> TypedNodes:
    """Find the nodes of the types that the request names."""
    if not request.types.given or not graph.info.nodes:
        return TypedNodes()
    return graph.cluster.call(TypedNodes.of, graph.edge_list, request.types)


def table_labels(graph: RemoteGraph, options: InputOptions) -> Handle | None:
    if not graph.info.nodes_fingerprint:
        return None
    return graph.cluster.submit(
        named("select_labels", labels_for_tables), graph.edge_list, asks_for_labels(options)
    )


def graph_fingerprints(graph: RemoteGraph, labels: Handle | None) -> dict[str, str]:
    """Return digests of the edges, of any node table, and of any labels that tables will show."""
    found = {
        "fingerprint": graph.info.fingerprint,
        "nodes_fingerprint": graph.info.nodes_fingerprint,
        "labels_fingerprint": labels
        and graph.cluster.call(named("fingerprint_labels", fingerprint_of), labels),
    }
    return {name: value for name, value in found.items() if value}


def other_fingerprints(request: Request, lists: Lists, models: dict[str, bytes]) -> dict[str, str]:
    """Return digests of a request's inputs other than the graph: lists, models and code."""
    code = "".join(method.fingerprint for method in request.records).encode()
    contents = {"model": b"".join(models.values()), "method_definitions": code}
    digests = {name: xxhash.xxh3_128_hexdigest(data) for name, data in contents.items() if data}
    return {
        f"{name}_fingerprint": value for name, value in (lists.fingerprints() | digests).items()
    }


def _identity(request: Request, session: Session) -> dict[str, Any]:
    """Return the manifest's `input`."""
    graph = session.graph
    return {
        "names": graph.names,
        **({"weighted": True} if graph.info.is_weighted else {}),
        **graph_fingerprints(graph, session.labels),
        **other_fingerprints(request, session.lists, session.pretrained),
    }
