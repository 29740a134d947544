"""The graph in compressed sparse rows.

Nodes are 0..n-1 in the order of their ids, so "ordered by node id" means ordered by number.
Each row is sorted and holds no loop and no repeat; `from_edges` establishes that once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.kernels.compiling import inline, kernel

_WIDEST_SPREAD = 1e30  # Beyond it, the products of a few weights underflow.


@dataclass(frozen=True, eq=False)
class Csr:
    """An undirected simple graph: node i's neighbours are `indices[indptr[i]:indptr[i + 1]]`."""

    indptr: Array
    indices: Array
    weights: Array | None = None  # Aligned with `indices`: positive float64, in the input's unit.
    is_mapped: ClassVar[bool] = (
        False  # Whether it is mapped from a stored graph, with no edge list.
    )

    @classmethod
    def from_edges(cls, node_count: int, edges: Array, weights: Array | None = None) -> Self:
        """Build from an (m, 2) array that lists each edge once, in any order, without loops."""
        edges = np.ascontiguousarray(edges, np.uint32).reshape(-1, 2)
        indptr, indices = _rows(node_count, edges)
        if weights is not None:
            weights = _by_slot(indptr, indices, edges, np.ascontiguousarray(weights, np.float64))
        return cls(indptr, indices, weights)

    @property
    def node_count(self) -> int:
        return len(self.indptr) - 1

    @property
    def edge_count(self) -> int:
        return len(self.indices) // 2

    @cached_property
    def degrees(self) -> Array:
        return np.diff(self.indptr)

    @cached_property
    def spread(self) -> float:
        """The largest weight divided by the smallest."""
        if self.weights is None or not len(self.weights):
            return 1.0
        least, most = float(self.weights.min()), float(self.weights.max())
        if most > _WIDEST_SPREAD * least:
            raise InputError(
                f"the weights run from {least:g} to {most:g}, and the largest may be at most "
                f"{_WIDEST_SPREAD:g} times the smallest. Give their logarithms, or their ranks."
            )
        return most / least

    @property
    def is_weighted(self) -> bool:
        """Whether the weights differ. A graph with equal weights counts as unweighted."""
        return self.spread > 1

    @cached_property
    def relative_weights(self) -> Array:
        """The weights divided by their mean, or an empty array, which kernels treat as ones."""
        if not self.is_weighted:
            return np.empty(0)
        weights = self._scaled_weights()
        weights /= weights.mean()
        return weights

    @cached_property
    def strengths(self) -> Array:
        """Each node's sum of `relative_weights`, or its degree if the graph is unweighted."""
        if not self.is_weighted:
            return self.degrees
        weights = self._scaled_weights()
        strengths: Array = self.row_sums(weights) / weights.mean()  # Equal counts stay equal.
        return strengths

    @property
    def divisors(self) -> Array:
        """`strengths`, with 1 for a node that has no edge."""
        return np.where(self.degrees > 0, self.strengths, 1)

    def row_sums(self, values: Array) -> Array:
        """Return each node's sum of values that are aligned with `indices`."""
        sums, has_edges = np.zeros(self.node_count), self.degrees > 0
        sums[has_edges] = np.add.reduceat(values, self.indptr[:-1][has_edges], dtype=np.float64)
        return sums

    def _scaled_weights(self) -> Array:
        """Scale the weights by a power of two, which is exact and keeps every sum finite."""
        assert self.weights is not None
        scaled: Array = np.ldexp(self.weights, -np.frexp(self.weights[0])[1])
        return scaled

    @cached_property
    def components(self) -> Array:
        """Each node's component, named by its lowest node."""
        return _components(self.indptr, self.indices, np.full(self.node_count, -1, np.int64))

    def neighbours(self, node: int) -> Array:
        return self.indices[self.indptr[node] : self.indptr[node + 1]]

    def common_neighbours(self, u: int, v: int) -> Array:
        return np.intersect1d(self.neighbours(u), self.neighbours(v), assume_unique=True)

    def edges(self) -> Array:
        """Return every edge as a row (u, v) with u < v, sorted."""
        rows = np.repeat(np.arange(self.node_count, dtype=np.uint32), self.degrees)
        upper = rows < self.indices
        return np.column_stack([rows[upper], self.indices[upper]])

    def by_edge(self, values: Array) -> Array:
        """Rearrange values that are aligned with `indices` to match `edges()`."""
        rows = np.repeat(np.arange(self.node_count, dtype=np.uint32), self.degrees)
        aligned: Array = values[rows < self.indices]
        return aligned

    def largest_component(self) -> Array:
        """Return a mask of the component with the most nodes. The lowest node breaks a tie."""
        mask: Array = self.components == np.bincount(self.components, minlength=1).argmax()
        return mask

    def sizes(self) -> list[int]:
        """Count nodes, edges and components, then the largest component's nodes and edges."""
        largest = self.largest_component()
        components = np.count_nonzero(self.components == np.arange(self.node_count))
        whole = self.node_count, self.edge_count, int(components)
        return [*whole, int(largest.sum()), int(self.degrees[largest].sum()) // 2]

    def without_triangles_on(self, u: int, v: int) -> "Csr":
        """Return the graph without (u, w) and (v, w), for every common neighbour w."""
        common = self.common_neighbours(u, v)
        kept = np.ones(len(self.indices), np.bool_)
        lost = [(u, common), (v, common), *((w, np.array([u, v])) for w in common)]
        for node, others in lost:
            kept[self.indptr[node] + np.searchsorted(self.neighbours(node), others)] = False
        return self.keeping(kept)

    def strengths_without_triangles(self, u: int, v: int) -> tuple[Array, Array]:
        """Return the nodes that `without_triangles_on` changes, and their new strengths.

        The strengths are in the unit of this graph's `relative_weights`.
        """
        common = self.common_neighbours(u, v)
        nodes = np.append(common, [u, v]).astype(np.uint32)
        if self.is_weighted:
            return nodes, _kept_strengths(self.indptr, self.indices, self.relative_weights, nodes)
        return nodes, self.degrees[nodes] - np.append(np.full(len(common), 2), [len(common)] * 2)

    def keeping(self, slots: Array) -> "Csr":
        """Keep the edges in a mask over `indices`. The mask must hold both directions of each."""
        indptr = self.indptr - np.searchsorted(np.flatnonzero(~slots), self.indptr)
        return Csr(
            indptr, self.indices[slots], None if self.weights is None else self.weights[slots]
        )


class EdgeRows:
    """A lazy `graph.edges()`, which makes only the rows that are asked for.

    >>> EdgeRows(Csr.from_edges(4, np.array([[3, 1], [0, 2], [2, 1]])))[1:].tolist()
    [[1, 2], [1, 3]]
    """

    def __init__(self, graph: Csr) -> None:
        self._graph = graph

    def __reduce__(self) -> tuple[Any, ...]:
        return EdgeRows, (self._graph,)

    def __len__(self) -> int:
        return self._graph.edge_count

    def __getitem__(self, rows: slice | range | Array) -> Array:
        numbers = (
            np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else np.asarray(rows)
        )
        u = np.searchsorted(self._stops, numbers, "right")
        v = self._graph.indices[self._graph.indptr[u + 1] - self._stops[u] + numbers]
        return np.column_stack([u.astype(np.uint32), v])

    @cached_property
    def _stops(self) -> Array:
        return _edges_so_far(self._graph.indptr, self._graph.indices)


@inline
def weight_at(weights: Array, slot: Any) -> float:
    """Return the weight in a slot. An empty array of weights stands for ones."""
    return np.float64(weights[slot]) if len(weights) else 1.0


@inline
def lower_bound(values: Array, start: int, stop: int, wanted: int) -> int:
    """Return the first place in the sorted `values[start:stop]` that holds `wanted` or more.

    This compiles much faster than `np.searchsorted`.
    """
    low, high = start, stop
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


@kernel
def _edges_so_far(indptr: Array, indices: Array) -> Array:
    """Count, for each node, the edges whose lower end is that node or an earlier one."""
    stops, total = np.empty(len(indptr) - 1, np.int64), 0
    for node in range(len(stops)):
        total += indptr[node + 1] - lower_bound(indices, indptr[node], indptr[node + 1], node)
        stops[node] = total
    return stops


@kernel
def _rows(node_count: int, edges: Array) -> tuple[Array, Array]:
    """Build the rows by two counting sorts: transposing the unsorted rows sorts them."""
    indptr = np.zeros(node_count + 1, np.int64)
    for edge in range(len(edges)):
        indptr[edges[edge, 0] + 1] += 1
        indptr[edges[edge, 1] + 1] += 1
    for node in range(node_count):
        indptr[node + 1] += indptr[node]

    unsorted = np.empty(2 * len(edges), np.uint32)
    free = indptr.copy()
    for edge in range(len(edges)):
        for end in range(2):
            node = edges[edge, end]
            unsorted[free[node]] = edges[edge, 1 - end]
            free[node] += 1

    indices = np.empty(len(unsorted), np.uint32)
    free = indptr.copy()
    for node in range(node_count):
        for other in unsorted[indptr[node] : indptr[node + 1]]:
            indices[free[other]] = node
            free[other] += 1
    return indptr, indices


@kernel
def _by_slot(indptr: Array, indices: Array, edges: Array, values: Array) -> Array:
    """Rearrange values that are aligned with `edges` to match `indices`."""
    aligned = np.zeros(len(indices))
    for edge in range(len(edges)):
        for end in range(2):
            node, other = edges[edge, end], edges[edge, 1 - end]
            aligned[lower_bound(indices, indptr[node], indptr[node + 1], other)] = values[edge]
    return aligned


@kernel
def _kept_strengths(indptr: Array, indices: Array, weights: Array, nodes: Array) -> Array:
    """Return the strengths of `nodes` once the last two have lost their edges to the others.

    The remaining weights are added up again, because subtracting could leave only rounding error.
    """
    side, strengths = np.zeros(len(indptr) - 1, np.int8), np.zeros(len(nodes))
    for row, node in enumerate(nodes):
        side[node] = 1 if row < len(nodes) - 2 else -1
    for row, node in enumerate(nodes):
        for slot in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            strengths[row] += weights[slot] * (side[indices[slot]] != -side[node])
    return strengths


@kernel
def _components(indptr: Array, indices: Array, component: Array) -> Array:
    """Label each node with the lowest node of its component. `component` starts as all −1."""
    stack = np.empty(len(component), np.int64)
    for root in range(len(component)):
        if component[root] >= 0:
            continue
        component[root] = stack[0] = root
        height = 1
        while height:
            height -= 1
            node = stack[height]
            for other in indices[indptr[node] : indptr[node + 1]]:
                if component[other] < 0:
                    component[other] = root
                    stack[height] = other
                    height += 1
    return component
