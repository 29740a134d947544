"""A log of groups in the place of an edge list. Whatever has a value for each edge is lazy."""

from typing import Any

import numpy as np
import xxhash

from distpair.arrays import Array
from distpair.graph.annotations import Annotations, Occurrences
from distpair.graph.columns import contents
from distpair.graph.csr import EdgeRows
from distpair.graph.edge_list import EdgeList
from distpair.graph.group_log import GroupLog
from distpair.graph.ids import NodeIds
from distpair.graph.indexes import built_once
from distpair.graph.node_table import NodeTable
from distpair.graph.projection import Projection


class LogAnnotations(Annotations):
    """The annotations of a log. An edge's time is that of the first group with both its ends.

    Reading `times` or `occurrences` builds the graph. Code that can use `log` should do so.

    >>> log = GroupLog.of(3, [[0, 1, 2], [1, 2]], times=[20, 10])
    >>> LogAnnotations(Projection(log)).times.tolist()
    [20, 20, 10]
    """

    _graph: Projection

    def __init__(self, graph: Projection, node_table: NodeTable | None = None) -> None:
        vars(self).update(_graph=graph, node_table=node_table, log=graph.log)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._graph, self.node_table)

    def without_times(self) -> "LogAnnotations":
        return LogAnnotations(self._graph.without_times(), self.node_table)

    @built_once
    def times(self) -> Array | None:
        if self._graph.log.times is None:
            return None
        return self._graph.earliest_times(np.arange(self._graph.edge_count + 1))

    @built_once
    def occurrences(self) -> Occurrences | None:
        graph = self._graph
        if graph.log.times is None or not graph.count_repeats:
            return None
        starts = np.append(0, np.cumsum(graph.by_edge(graph.shared_groups), dtype=np.int64))
        return Occurrences(starts, graph.earliest_times(starts), np.ones(starts[-1]))


class LogGraph(EdgeList):
    """A log with at least one group of two or more, and an account of how it was read."""

    _graph: Projection

    def __init__(
        self,
        ids: NodeIds,
        graph: Projection,
        dropped: dict[str, int],
        notes: tuple[str, ...],
        node_table: NodeTable | None = None,
    ) -> None:
        vars(self).update(ids=ids, dropped=dropped, notes=notes, node_table=node_table)
        vars(self).update(_graph=graph, _annotations=LogAnnotations(graph, node_table))

    edges = property(lambda self: EdgeRows(self._graph))
    annotations = property(lambda self: self._annotations)
    times = property(lambda self: self._annotations.times)
    occurrences = property(lambda self: self._annotations.occurrences)

    @property
    def weights(self) -> Array | None:
        weights = self._graph.weights
        return None if weights is None else self._graph.by_edge(weights)

    @property
    def log(self) -> GroupLog:
        return self._graph.log

    @property
    def has_times(self) -> bool:
        return self.log.times is not None

    @property
    def is_weighted(self) -> bool:
        return self._graph.count_repeats

    def to_csr(self) -> Projection:
        return self._graph

    def fingerprint(self) -> str:
        return self.fingerprints()["timed" if self.has_times else "plain"]

    def fingerprints(self) -> dict[str, str]:
        """Hash the groups and their keys without the times ("plain") and with them ("timed")."""
        log, ids = self.log, self.ids.values
        assert log.keys is not None
        kind = "log", self.is_weighted, str(ids.type), len(ids), str(log.keys.type), len(log)
        digest = xxhash.xxh3_128(repr(kind).encode())
        for array in (*contents(ids), *contents(log.keys), *log.members):
            digest.update(np.ascontiguousarray(array).data)
        found = {"plain": digest.hexdigest()}
        if log.times is not None:
            digest.update(np.ascontiguousarray(log.times).data)
            found["timed"] = digest.hexdigest()
        return found

    def without_times(self) -> "LogGraph":
        graph = self._graph.without_times()
        return LogGraph(self.ids, graph, self.dropped, self.notes, self.node_table)
