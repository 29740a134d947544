"""Features from weights and repeats: how strong and how recent the edges at a link's ends are."""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.annotations import Annotations, Occurrences
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel
from distpair.methods.blend.timed_graph import (
    MEMORY,
    OLDEST_WEIGHT,
    SHORT_MEMORY,
    ages,
    by_slot,
    most_by_node,
    sum_by_node,
)

_LEAST_TOTAL = 0.01
_WIDEST_LOGARITHM = 14  # Keeps products within the range of float32.


class Strengths:
    """The features of a weighted graph. Weights are long-tailed, so they use square roots."""

    def __init__(self, graph: Csr, annotations: Annotations) -> None:
        assert graph.weights is not None
        self._measures = {
            "weight": _Measure.of(graph, np.sqrt(_typical(graph.by_edge(graph.weights))))
        }
        self._facts: dict[str, Array] = {}
        if annotations.times is not None and annotations.occurrences:
            self._add_repeats(graph, annotations.times, annotations.occurrences)
        for name, measure in self._measures.items():
            self._facts[f"mean {name}"] = measure.totals / np.maximum(graph.degrees, 1)

    def evidence(self, major: Array, minor: Array) -> dict[str, Array]:
        """Return the features that can only raise a link's rate."""
        features = {
            f"by {name}: {feature}": values
            for name, measure in self._measures.items()
            for feature, values in measure.evidence(major, minor).items()
        }
        if (bursts := self._facts.get("burst of rows")) is not None:
            features["bursts of rows"] = bursts[major] * bursts[minor]
        return features

    def circumstances(self, major: Array, minor: Array) -> dict[str, Array]:
        """Return the features of each end, which may count for a link or against it."""
        return {
            f"{side} {name}": values[nodes]
            for side, nodes in (("major", major), ("minor", minor))
            for name, values in self._facts.items()
        }

    def _add_repeats(self, graph: Csr, times: Array, rows: Occurrences) -> None:
        """Add the features that need the time of every row, and not just of an edge's first."""
        age, weights = ages(times, rows.times), _typical(rows.weights)
        recent, burst = (
            np.sqrt(np.add.reduceat(weights * kept, rows.starts[:-1]))
            for kept in (np.exp(-age / MEMORY) + OLDEST_WEIGHT, np.exp(-age / SHORT_MEMORY))
        )
        self._measures["recent weight"] = _Measure.of(graph, recent)
        repeats = sum_by_node(graph, np.log(np.diff(rows.starts)))
        self._facts |= {
            "burst of rows": sum_by_node(graph, burst),
            "idleness": 1 - most_by_node(graph, 1 - age[rows.starts[1:] - 1]),
            "repeats": repeats / np.maximum(graph.degrees, 1),
        }


class _Measure(NamedTuple):
    """A positive number for every edge, such as its weight."""

    indptr: Array
    indices: Array
    values: Array  # Aligned with `indices`.
    totals: Array  # Each node's sum of the values.

    @classmethod
    def of(cls, graph: Csr, by_edge: Array) -> Self:
        totals = np.maximum(sum_by_node(graph, by_edge), np.float32(_LEAST_TOTAL))
        return cls(graph.indptr, graph.indices, by_slot(graph, by_edge), totals)

    def evidence(self, major: Array, minor: Array) -> dict[str, Array]:
        allocation, from_major, from_minor, overlap, strongest = _common(self, major, minor).T
        a, b = self.totals[major], self.totals[minor]
        return {
            "totals": a * b,
            "allocation": allocation,
            "allocation, by cosine": allocation / np.sqrt(a * b),
            "share of the major": from_major / a,
            "share of the minor": from_minor / b,
            "overlap": overlap / (a + b),
            "strongest path": strongest,
        }


def _typical(weights: Array) -> Array:
    """Divide the weights by their geometric mean, and clip the extremes."""
    logarithms = np.log(weights / weights.max(initial=0))
    typical: Array = np.exp(
        (logarithms - logarithms.mean()).clip(-_WIDEST_LOGARITHM, _WIDEST_LOGARITHM)
    )
    return typical


@kernel
def _common(measure: _Measure, major: Array, minor: Array) -> Array:
    """Sum over each link's common neighbours. Consecutive links with one major end share work."""
    indptr, indices, values, totals = measure
    from_major, sums = np.zeros(len(totals), np.float32), np.zeros((len(major), 5), np.float32)
    for link in range(len(major)):
        end = major[link]
        if link == 0 or end != major[link - 1]:
            for slot in range(indptr[end], indptr[end + 1]):
                from_major[indices[slot]] = values[slot]
        for slot in range(np.uint64(indptr[minor[link]]), np.uint64(indptr[minor[link] + 1])):
            first, second = from_major[indices[slot]], values[slot]
            if first > 0:
                sums[link, 0] += first * second / totals[indices[slot]]
                sums[link, 1] += first
                sums[link, 2] += second
                sums[link, 3] += min(first, second)
                sums[link, 4] = max(sums[link, 4], min(first, second))
        if link + 1 < len(major) and end != major[link + 1]:
            for node in indices[indptr[end] : indptr[end + 1]]:
                from_major[node] = 0
    return sums
