"""The cleaned edge list that every kind of input is turned into."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xxhash

from distpair.arrays import Array
from distpair.graph.annotations import Annotations, Occurrences
from distpair.graph.columns import contents
from distpair.graph.csr import Csr, EdgeRows
from distpair.graph.group_log import GroupLog
from distpair.graph.ids import NodeIds
from distpair.graph.node_table import NodeTable
from distpair.graph.table_columns import NO_COLUMNS, TableColumns

_BLOCK_EDGES = 2**20


@dataclass(frozen=True, eq=False)
class EdgeList:
    """An undirected simple graph, and an account of how it was read.

    It has at least one edge, unless it stands for a recurring job's empty window.
    """

    ids: NodeIds
    edges: Array
    """(m, 2) uint32 rows (u, v) with u < v, distinct and sorted."""
    times: Array | None
    """Each edge's first occurrence: int64 (nanoseconds, for dates) or float64."""
    dropped: dict[str, int]
    notes: tuple[str, ...]
    """Sentences for the user: the columns taken, the header, and anything doubtful."""
    weights: Array | None = None
    """Each edge's weight, summed over its rows: float64, positive and finite."""
    occurrences: Occurrences | None = None
    """The individual rows, if there are both weights and times."""
    node_table: NodeTable | None = None
    last_times: Array | None = None
    """Each edge's last occurrence, if there are times but no weights."""
    columns: TableColumns = NO_COLUMNS

    @property
    def annotations(self) -> Annotations:
        return Annotations(self.times, self.occurrences, self.node_table)

    @property
    def log(self) -> GroupLog | None:
        """The groups, if the input was a log. See `LogGraph`."""
        return None

    @property
    def has_times(self) -> bool:
        return self.times is not None

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None

    def models(self) -> dict[str, bytes]:
        """Return no models: only a stored graph has any."""
        return {}

    def to_csr(self) -> Csr:
        return Csr.from_edges(len(self.ids), self.edges, self.weights)

    def fingerprint(self) -> str:
        weights = [] if self.weights is None else [self.weights]
        found = fingerprints(self.ids, self.edges, weights, self.annotations)
        return found["timed" if self.has_times else "plain"]

    def nodes_fingerprint(self) -> str | None:
        return self.node_table.fingerprint() if self.node_table else None

    def without_times(self) -> "EdgeList":
        return replace(self, times=None, occurrences=None, last_times=None)


def fingerprints(
    ids: NodeIds, edges: Array | EdgeRows, weights: Iterable[Array], annotations: Annotations
) -> dict[str, str]:
    """Hash a graph without its times ("plain") and, if it has any, with them ("timed").

    The hashes do not depend on the input's format. `weights` yields the edges' weights, if there
    are any, in blocks of any size.
    """
    digest = xxhash.xxh3_128(f"{ids.values.type} {len(ids)} {len(edges)}".encode())
    blocks = (edges[start : start + _BLOCK_EDGES] for start in range(0, len(edges), _BLOCK_EDGES))
    # The weights are negated, so that a column hashes differently as weights and as times.
    for array in chain(contents(ids.values), blocks, map(np.negative, weights)):
        digest.update(np.ascontiguousarray(array).data)
    found = {"plain": digest.hexdigest()}
    if annotations.times is not None:
        for array in (annotations.times, *(annotations.occurrences or ())):
            digest.update(np.ascontiguousarray(array).data)
        found["timed"] = digest.hexdigest()
    return found


def facts_of(graph: EdgeList, adjacency: Csr) -> dict[str, Any]:
    """Return the result of `stats`, without the triangles."""
    facts = graph_facts(
        adjacency.sizes(), graph.dropped, graph.notes, is_weighted=graph.is_weighted
    )
    return facts if graph.log is None else _log_facts(graph.log) | facts


def graph_facts(
    sizes: Sequence[int], dropped: dict[str, int], notes: Sequence[str], *, is_weighted: bool
) -> dict[str, Any]:
    """Build the result of `stats` from that of `Csr.sizes`. The triangles are not yet counted."""
    nodes, edges, components, *largest = sizes
    return {
        "nodes": nodes,
        "edges": edges,
        "triangles": None,
        "components": components,
        "largest_component": {"nodes": largest[0], "edges": largest[1], "triangles": None},
        "dropped": dropped,
        "notes": list(notes),
    } | ({"weighted": True} if is_weighted else {})


def with_triangles(facts: dict[str, Any], shares: Sequence[Sequence[int]]) -> dict[str, Any]:
    """Add the results of `count_triangles`, for all the parts of a graph, to its facts."""
    whole, largest = np.sum(shares, axis=0).tolist()
    return facts | {
        "triangles": whole,
        "largest_component": facts["largest_component"] | {"triangles": largest},
    }


def _log_facts(log: GroupLog) -> dict[str, Any]:
    """Return what `stats` says of a log besides the counts of its graph.

    >>> _log_facts(GroupLog.of(4, [[0, 1, 2], [3]]))["group_sizes"]
    {'smallest': 1, 'median': 2.0, 'mean': 2.0, 'largest': 3}
    """
    sizes = log.members.sizes if len(log) else np.zeros(1)
    return {
        "groups": len(log),
        "memberships": len(log.members.items),
        "group_sizes": {
            "smallest": int(sizes.min()),
            "median": float(np.median(sizes)),
            "mean": float(sizes.mean()),
            "largest": int(sizes.max()),
        },
    }
