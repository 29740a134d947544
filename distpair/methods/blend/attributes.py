"""What a node table says of a link: whether its ends agree, how far apart they are, and how often
each end is joined to nodes like the other."""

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
LIFT = "over chance"  # ends the names of the features that the smooth part follows
MOST_COLUMNS = 16
_CATEGORY_SHARE = 0.5  # at most so many values for each node that has one
_ID_SHARE = 0.95
_MOST_TABULATED = 1024  # values, for a table of the edges between each two
_PRIOR_EDGES = 4
_UNKNOWN = -1
# As Gephi and Cytoscape name what they add to a graph's file.
_STATISTIC = re.compile(
    r"(?i)degree|pagerank|centrality|modularity|clustering|triangles|eccentricity|componentnumber"
)


def columns_of(table: NodeTable | None) -> dict[str, pa.Array]:
    if table is None:
        return {}
    return ({} if table.types is None else {TYPE: table.types}) | {
        f"column {name!r}": values for name, values in table.attributes.items()
    }


def choose_columns(table: NodeTable | None) -> tuple[list[str], list[str]]:
    """The columns to learn from, and notices of the others."""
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
    """Whether it is more than a constant, an id or free text."""
    distinct, known = pc.count_distinct(values).as_py(), len(values) - values.null_count
    if pa.types.is_floating(values.type):
        return bool(distinct > 1)
    return bool(1 < distinct <= known * (_ID_SHARE if _is_numeric(values) else _CATEGORY_SHARE))


class Attribute:
    """One column, on one graph. Whole numbers may be codes or amounts, and are taken as both."""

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
    codes: Array  # of each node; the last stands for none
    shares: Array  # of the edges' ends, those with each code
    affinities: Array  # the edges between two codes, over what chance would give; or empty
    indptr: Array
    around: Array  # each node's neighbours' codes, sorted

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
        """How many more of each node's neighbours have a code than its own code would suggest."""
        expected = (self.indptr[nodes + 1] - self.indptr[nodes]) * self.shares[codes] * affinity
        lift: Array = (_count(self.indptr, self.around, nodes, codes) + 1) / (expected + 1)
        return lift


def _is_numeric(values: pa.Array) -> bool:
    return not pa.types.is_string(values.type)


@kernel
def _codes_around(indptr: Array, indices: Array, codes: Array, by_code: Array) -> Array:
    around, free = np.empty(len(indices), np.int32), indptr.copy()
    for node in by_code:
        for other in indices[indptr[node] : indptr[node + 1]]:
            around[free[other]] = codes[node]
            free[other] += 1
    return around


@kernel
def _count(indptr: Array, around: Array, nodes: Array, codes: Array) -> Array:
    counts = np.empty(len(nodes), np.int32)
    for at, node in enumerate(nodes):
        first = lower_bound(around, indptr[node], indptr[node + 1], codes[at])
        counts[at] = lower_bound(around, first, indptr[node + 1], codes[at] + 1) - first
    return counts
