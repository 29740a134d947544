"""Collect the results of the paper's experiments, for the claims and the tables to look up."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from distpair.evaluation.convergence import Gap
from distpair.paper.published import GRAPHS, PaperGraph


@dataclass(frozen=True)
class Standings:
    """One metric of every method in one experiment."""

    label: str
    values: dict[str, float]
    tied_with_best: set[str]

    def best_of(self, methods: Sequence[str]) -> str:
        return max(methods, key=self.values.__getitem__)

    def place(self, method: str) -> int:
        """Return the method's place, from 1. Methods with equal values share a place."""
        return 1 + sum(value > self.values[method] for value in self.values.values())

    def shortfall(self, method: str) -> float:
        """Return how far the method is behind the best."""
        return max(self.values.values()) - self.values[method]


@dataclass
class Results:
    """The results by graph, then by protocol and k. A graph that was not available has none."""

    facts: dict[str, dict[str, Any]] = field(default_factory=dict)
    standings: dict[tuple[str, str, int | None], Standings] = field(default_factory=dict)
    counts: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    convergence: dict[str, dict[str, Gap]] = field(default_factory=dict)

    def add_evaluation(
        self, graph: str, manifest: Mapping[str, Any], metrics: pa.Table, comparison: pa.Table
    ) -> None:
        protocol = manifest["options"]["protocol"]
        self.facts[graph] = manifest["graph"]
        self.counts[graph, protocol] = manifest["counts"]
        for row, compared in zip(metrics.to_pylist(), comparison.to_pylist(), strict=True):
            if row["metric"] in ("success", "auc"):
                k = row["k"]
                label = f"{graph} loeto" if protocol == "loeto" else f"{graph} k={k}"
                entry = self.standings.setdefault((graph, protocol, k), Standings(label, {}, set()))
                entry.values[row["method"]] = row["value"]
                if compared["tied_with_best"]:
                    entry.tied_with_best.add(row["method"])

    def graphs(self, *names: str) -> list[PaperGraph]:
        """Return the graphs that have results, narrowed to `names` if any are given."""
        available = [graph for graph in GRAPHS if graph.name in self.facts]
        return [graph for graph in available if graph.name in names or not names]

    def top_k(self, *names: str, ks: Sequence[int] = (5, 25)) -> Iterator[Standings]:
        """Yield the standings of the paper's main experiment, for each graph and each k."""
        for graph in self.graphs(*names):
            yield from (self.standings[graph.name, graph.protocol, k] for k in ks)

    def loeto(self, *names: str) -> Iterator[Standings]:
        return (self.standings[graph.name, "loeto", 5] for graph in self.graphs(*names))
