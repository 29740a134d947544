"""Load a user's input as a graph that stays on the workers."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter, methodcaller
from typing import Any

import xxhash

from distpair import __version__
from distpair.arrays import Array
from distpair.cluster.cluster import Cluster
from distpair.cluster.future import Future
from distpair.display.progress import showing
from distpair.errors import RunError
from distpair.execution.executor import named
from distpair.execution.memory import PROCESS_BYTES
from distpair.graph.clock import Clock
from distpair.graph.csr import Csr
from distpair.graph.edge_list import EdgeList, facts_of, with_triangles
from distpair.graph.ids import NodeIds
from distpair.graph.recency import time_range
from distpair.graph.table_columns import NO_COLUMNS, TableColumns
from distpair.graph.triangles import count_triangles
from distpair.graph.window import Window
from distpair.inputs.edges import (
    Part,
    content_stamp,
    join_parts,
    log_reading,
    open_edges,
    open_nodes,
    read_piece,
)
from distpair.inputs.sources.consistency import read_consistently
from distpair.inputs.sources.pieces import EdgeSource
from distpair.inputs.window.row_filter import EmptyWindow
from distpair.loading.building import guarding
from distpair.loading.empty import empty_graph
from distpair.loading.local import with_node_table
from distpair.loading.preparing import store_graph, survey_on
from distpair.options.inputs import InputOptions, Times
from distpair.options.times import Time
from distpair.runs.format import recordable
from distpair.runs.mapping import cache_folder
from distpair.runs.stored_graph import StoredGraph, open_stored
from distpair.storage.folder import Folder
from distpair.storage.lock import PRIVATE

logger = logging.getLogger(__name__)

LARGE_BYTES = 2**26  # An input of this size is stored first, instead of being joined by one task.
_GRAPHS = f"{PRIVATE}/graphs"
_JOINING_BYTES_PER_EDGE, _JOINING_BYTES_PER_WEIGHTED_ROW = 48, 128


@dataclass(frozen=True)
class GraphInfo:
    """The facts that the client keeps about a graph that stays on the workers."""

    nodes: int
    edges: int
    dropped: dict[str, int]
    notes: tuple[str, ...]
    fingerprint: str
    has_times: bool
    is_weighted: bool
    nodes_fingerprint: str | None  # of the node table, if there is one
    facts: dict[str, Any] | None = None  # the counts that `stats` prints, if the graph is stored
    groups: int | None = None  # the number of groups, if the input is a log
    window: Window | None = None  # if `--until` or `--window` narrowed the input in this job
    layout: dict[str, Any] | None = None  # those of a stored graph's options that lists may use
    columns: TableColumns = NO_COLUMNS

    @classmethod
    def of(cls, graph: EdgeList | StoredGraph) -> "GraphInfo":
        kind = graph.has_times, graph.is_weighted, graph.nodes_fingerprint()
        common = graph.dropped, graph.notes, graph.fingerprint(), *kind
        if isinstance(graph, StoredGraph):
            facts = graph.facts
            info = cls(facts["nodes"], facts["edges"], *common, facts, facts.get("groups"))
            return replace(info, layout=graph.layout, columns=graph.columns)
        groups = None if graph.log is None else len(graph.log)
        return cls(len(graph.ids), len(graph.edges), *common, groups=groups, columns=graph.columns)


@dataclass(frozen=True, eq=False)
class RemoteGraph:
    """A graph that is held as the results of tasks, which Dask recomputes if their worker is lost.

    For a stored graph those results are handles.
    """

    cluster: Cluster
    names: list[str]
    info: GraphInfo
    edge_list: Future
    csr: Future

    @cached_property
    def ids(self) -> Future:
        return self.cluster.submit(attrgetter("ids"), self.edge_list)

    @cached_property
    def annotations(self) -> Future:
        return self.cluster.submit(attrgetter("annotations"), self.edge_list)

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The graph's counts. A log's triangles are None, because there may be billions."""
        if self.info.facts:
            return self.info.facts
        facts = self.cluster.submit(named("count_components", facts_of), self.edge_list, self.csr)
        if self.info.groups is None:
            return self._with_triangles(facts)
        uncounted: dict[str, Any] = self.cluster.result(facts)
        return uncounted

    def facts_with_triangles(self) -> dict[str, Any]:
        """Return the graph's counts, with the triangles even of a log."""
        return self.facts if self.info.groups is None else self._with_triangles(self.facts)

    def _with_triangles(self, facts: Future | dict[str, Any]) -> dict[str, Any]:
        cluster, parts = self.cluster, self.cluster.threads
        shares = [cluster.submit(count_triangles, self.csr, part, parts) for part in range(parts)]
        counted: dict[str, Any] = cluster.call(
            named("add_up_triangles", with_triangles), facts, shares
        )
        return counted

    @cached_property
    def time_range(self) -> tuple[Time, Time] | None:
        """The times of the earliest and the latest row that were read, if times were read."""
        found: tuple[Time, Time] | None = self.cluster.call(
            named("find_time_range", time_range), self.edge_list
        )
        return found

    @property
    def clock(self) -> Clock:
        """The meaning of the times. Under a window it is judged by the whole input."""
        return self.info.window.clock if self.info.window else Clock.of(self.time_range)

    def count_edges(self, pairs: Array) -> int:
        """Count the edges among a few pairs of nodes."""
        count: int = self.cluster.call(_count_among, self.csr, pairs)
        return count

    def fetch_ids(self) -> NodeIds:
        ids: NodeIds = self.cluster.result(self.ids)
        return ids

    def without_times(self) -> "RemoteGraph":
        edge_list = self.cluster.submit(methodcaller("without_times"), self.edge_list)
        info = self.cluster.result(self.cluster.submit(GraphInfo.of, edge_list))
        return replace(self, info=replace(info, window=self.info.window), edge_list=edge_list)


@contextmanager
def load(
    cluster: Cluster,
    edges: Any,
    options: InputOptions,
    times: Times,
    out: Folder | None = None,
    *,
    may_be_empty: bool = False,
) -> Iterator[RemoteGraph]:
    """Bring `edges` to the workers. A `RemoteGraph` is used as it is.

    A large input is stored in `out`, and stays there for the next attempt unless this one succeeds.
    A window that holds no edge is an error, or with `may_be_empty` gives a graph without nodes.
    """
    if isinstance(edges, RemoteGraph):
        yield edges.without_times() if edges.info.has_times and times == "ignore" else edges
        return
    with ExitStack() as stack:
        with showing("Reading the graph"):
            graph = stack.enter_context(_read(cluster, edges, options, times, out, may_be_empty))
        yield graph


@contextmanager
def _read(
    cluster: Cluster,
    edges: Any,
    options: InputOptions,
    times: Times,
    out: Folder | None,
    may_be_empty: bool,
) -> Iterator[RemoteGraph]:
    if stored := open_stored(edges, options, times):
        folder, nodes = stored.files.folder, open_nodes(options)
        with guarding(cluster, stored.files):
            yield _announced(_mapped(cluster, stored, [folder.location()], nodes))
        return
    source = open_edges(edges, options, times=times, run=survey_on(cluster))
    with ExitStack() as stack:
        try:
            graph = stack.enter_context(_from_source(cluster, source, options, times, out))
        except EmptyWindow:
            if not may_be_empty:
                raise
            graph = _empty(cluster, source)
        yield _announced(graph, source.window)


@contextmanager
def _from_source(
    cluster: Cluster, source: EdgeSource, options: InputOptions, times: Times, out: Folder | None
) -> Iterator[RemoteGraph]:
    is_large = source.size_bytes >= LARGE_BYTES
    with ExitStack() as stack:
        if is_large and out is None and cluster.is_embedded:
            out = Folder(stack.enter_context(tempfile.TemporaryDirectory(dir=cache_folder())))
        if not is_large or out is None:
            yield read_consistently(source, partial(_joined, cluster, options))
            return
        stamp = content_stamp(source)
        identity = repr((__version__, stamp, times, recordable(options.as_dict())))
        folder = out.child(f"{_GRAPHS}/{xxhash.xxh3_64_hexdigest(identity.encode())}")
        store_graph(cluster, source, options, times, stamp, folder)
        stored = open_stored(folder.url, options, times)
        assert stored is not None
        with guarding(cluster, stored.files):
            yield _mapped(cluster, stored, source.names)
        out.remove_tree(_GRAPHS)


def _empty(cluster: Cluster, source: EdgeSource) -> RemoteGraph:
    window = source.window
    assert window is not None
    assert source.sample is not None
    note = f"there is no edge {window.describe()}: the rows run {window.describe_input()}"
    graph = cluster.submit(empty_graph, source.sample(), source.node_pieces, note)
    csr = cluster.submit(methodcaller("to_csr"), graph)
    return RemoteGraph(cluster, list(source.names), cluster.call(GraphInfo.of, graph), graph, csr)


def _mapped(
    cluster: Cluster, graph: StoredGraph, names: list[str], nodes: EdgeSource | None = None
) -> RemoteGraph:
    """Send the workers a stored graph's handle, with the node table `nodes` if one is given."""
    handle, info = cluster.submit(named("open_stored_graph", replace), graph), GraphInfo.of(graph)
    csr = cluster.submit(StoredGraph.to_csr, handle)
    if nodes:
        submit = partial(cluster.submit, with_node_table, handle)
        handle, info = read_consistently(
            nodes, lambda table: _settled(cluster, submit(table.pieces))
        )
    return RemoteGraph(cluster, list(names), info, handle, csr)


def _joined(cluster: Cluster, options: InputOptions, source: EdgeSource) -> RemoteGraph:
    """Read and clean the input in pieces, and join them in one task."""
    parts = [cluster.submit(read_piece, piece) for piece in source.pieces]
    edges = sum(cluster.result([cluster.submit(_count_edges, part) for part in parts]))
    edge_bytes = _JOINING_BYTES_PER_WEIGHTED_ROW if options.is_weighted else _JOINING_BYTES_PER_EDGE
    cluster.require_memory(
        PROCESS_BYTES + edge_bytes * edges,
        0,
        f"joining {edges:,} edges",
        "Store the graph first, with `distpair prepare`.",
    )
    edge_list, info = _settled(cluster, cluster.submit(join_parts, parts, source.node_pieces))
    csr = cluster.submit(methodcaller("to_csr"), edge_list)
    return RemoteGraph(cluster, list(source.names), info, edge_list, csr)


def _settled(cluster: Cluster, graph: Future) -> tuple[Future, GraphInfo]:
    """Fetch a graph's facts, and return them with a future that fails if they later change."""
    info = cluster.result(cluster.submit(GraphInfo.of, graph))
    return cluster.submit(
        _check_input_unchanged, graph, info.fingerprint, info.nodes_fingerprint
    ), info


def _announced(graph: RemoteGraph, window: Window | None = None) -> RemoteGraph:
    log_reading(graph.info.notes, graph.info.dropped)
    groups = "" if graph.info.groups is None else f"{graph.info.groups:,} groups, "
    logger.info("Read %s", f"{groups}{graph.info.nodes:,} nodes and {graph.info.edges:,} edges.")
    return replace(graph, info=replace(graph.info, window=window))


def _count_among(graph: Csr, pairs: Array) -> int:
    return sum(v in graph.neighbours(u) for u, v in pairs)


def _count_edges(part: Part) -> int:
    return sum(len(batch.keys) for batch in part.batches)


def _check_input_unchanged(
    graph: EdgeList | StoredGraph, *fingerprints: str | None
) -> EdgeList | StoredGraph:
    """Check a graph that was lost with its workers and read again, as its files may be newer."""
    if (graph.fingerprint(), graph.nodes_fingerprint()) != fingerprints:
        raise RunError(
            "the input changed during the run. Put the old input back and run again to resume, "
            "or start over with --overwrite."
        )
    return graph
