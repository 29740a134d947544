"""Features of a link that come from a node table.

For each column, they say whether the link's ends have the same value, how far apart their numbers
are, and how often each end is joined to nodes that have the other's value.
"""

import re
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, positions, to_numpy
from distpair.graph.csr import Csr, lower_bound
from distpair.graph.node_table import NodeTable
from distpair.kernels.compiling import kernel

TYPE = "type of node"
LIFT = "over chance"  # The regression uses the features whose names end in this.
MOST_COLUMNS = 16
_CATEGORY_SHARE = 0.5  # A category has at most this many distinct values for each known value.
_ID_SHARE = 0.95  # Whole numbers with a larger share of distinct values are taken for ids.
_MOST_TABULATED = 1024  # With more values than this, the edges between values are not tabulated.
_PRIOR_EDGES = 4  # Smooths the affinity of rare values.
_UNKNOWN = -1
# The names of the statistics that Gephi and Cytoscape add to a graph's file.
_STATISTIC = re.compile(
    r"(?i)degree|pagerank|centrality|modularity|clustering|triangles|eccentricity|componentnumber"
)


def columns_of(table: NodeTable | None) -> dict[str, pa.Array]:
    """Return the table's type and attributes, under the names that models and notices use."""
    if table is None:
        return {}
    return ({} if table.types is None else {TYPE: table.types}) | {
        f"column {name!r}": values for name, values in table.attributes.items()
    }


def choose_columns(table: NodeTable | None) -> tuple[list[str], list[str]]:
    """Return the columns to learn from, and notices that say why the others are left out."""
    chosen: list[str] = []
    left_out: dict[str, list[str]] = {}
    for name, values in columns_of(table).items():
        if not _is_informative(values):
            why = "as a constant, an id or free text"
        elif _is_numeric(values) and _STATISTIC.search(name):
            why = "as a statistic of the graph would give hidden edges away (rename what is none)"
        elif len(chosen) == MOST_COLUMNS:
            why = f"as it takes only {MOST_COLUMNS} columns"
        else:
            chosen.append(name)
            continue
        left_out.setdefault(why, []).append(name)
    return chosen, [
        f"blend leaves out the {', '.join(names)}, {why}." for why, names in left_out.items()
    ]


def _is_informative(values: pa.Array) -> bool:
    """Tell whether a column is more than a constant, an id or free text."""
    distinct, known = pc.count_distinct(values).as_py(), len(values) - values.null_count
    if pa.types.is_floating(values.type):
        return bool(distinct > 1)
    return bool(1 < distinct <= known * (_ID_SHARE if _is_numeric(values) else _CATEGORY_SHARE))


class Attribute:
    """One column on one graph. Whole numbers may be codes or amounts, so they are used as both."""

    def __init__(self, values: pa.Array, graph: Csr) -> None:
        encoded = values.dictionary_encode()
        codes, count = positions(encoded.indices).astype(np.int32), len(encoded.dictionary)
        self._numbers = self._categories = None
        if _is_numeric(values):
            self._numbers = np.append(to_numpy(encoded.dictionary), np.nan)[codes]
        if self._numbers is None or count <= _CATEGORY_SHARE * np.count_nonzero(codes >= 0):
            self._categories = _Categories.of(codes, count, graph)

    def features(self, major: Array, minor: Array) -> dict[str, Array]:
        features = {} if self._categories is None else self._categories.features(major, minor)
        if self._numbers is not None:
            distance = np.abs(self._numbers[major] - self._numbers[minor])
            features["distance"] = np.nan_to_num(distance, nan=_UNKNOWN).clip(max=1e38)
        return features


class _Categories(NamedTuple):
    """A column whose values recur, with a code for each value."""

    codes: Array  # Each node's code. The last code means that the value is unknown.
    shares: Array  # For each code, the share of the edges' ends that have it.
    affinities: Array  # The edges between two codes, relative to chance. It may be empty.
    indptr: Array
    around: Array  # The sorted codes of each node's neighbours.

    @classmethod
    def of(cls, codes: Array, count: int, graph: Csr) -> Self:
        codes, size = np.where(codes < 0, count, codes).astype(np.int32), count + 1
        volumes = np.bincount(codes, graph.degrees, size) + 1
        shares, affinities = volumes / volumes.sum(), np.empty((0, 0))
        around = _codes_around(graph.indptr, graph.indices, codes, np.argsort(codes, stable=True))
        if count <= _MOST_TABULATED:
            pairs = np.repeat(codes * size, graph.degrees) + around
            edges = np.bincount(pairs, minlength=size * size).reshape(size, size)
            affinities = (edges + _PRIOR_EDGES) / (np.outer(volumes, shares) + _PRIOR_EDGES)
        return cls(codes, shares, affinities, graph.indptr, around)

    def features(self, major: Array, minor: Array) -> dict[str, Array]:
        a, b, none = self.codes[major], self.codes[minor], len(self.shares) - 1
        affinity = self.affinities[a, b] if len(self.affinities) else np.ones(len(a))
        return {
            "same, by rarity": np.where(
                (a == none) | (b == none), _UNKNOWN, (a == b) / self.shares[a]
            ),
            f"edges between the values, {LIFT}": affinity,
            f"major's edges to the value, {LIFT}": self._lift(major, b, affinity),
            f"minor's edges to the value, {LIFT}": self._lift(minor, a, affinity),
        }

    def _lift(self, nodes: Array, codes: Array, affinity: Array) -> Array:
        """Count each node's neighbours that have a code, relative to the number expected."""
        expected = (self.indptr[nodes + 1] - self.indptr[nodes]) * self.shares[codes] * affinity
        lift: Array = (_count(self.indptr, self.around, nodes, codes) + 1) / (expected + 1)
        return lift


def _is_numeric(values: pa.Array) -> bool:
    return not pa.types.is_string(values.type)


@kernel
def _codes_around(indptr: Array, indices: Array, codes: Array, by_code: Array) -> Array:
    """Return the codes of each node's neighbours. Visiting the nodes by code sorts each row."""
    around, free = np.empty(len(indices), np.int32), indptr.copy()
    for node in by_code:
        for other in indices[indptr[node] : indptr[node + 1]]:
            around[free[other]] = codes[node]
            free[other] += 1
    return around


@kernel
def _count(indptr: Array, around: Array, nodes: Array, codes: Array) -> Array:
    """Count, for each of `nodes`, the neighbours that have the code in the same row of `codes`."""
    counts = np.empty(len(nodes), np.int32)
    for row, node in enumerate(nodes):
        first = lower_bound(around, indptr[node], indptr[node + 1], codes[row])
        counts[row] = lower_bound(around, first, indptr[node + 1], codes[row] + 1) - first
    return counts
