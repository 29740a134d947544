"""When a graph's edges and groups last had a row, and which seeds that makes recent."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xxhash

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.graph.projection import Projection
from distpair.options.times import Time


@dataclass(frozen=True, eq=False)
class Recent:
    """The part of a graph that has a row at or after some time.

    A node or an edge of a log is recent if it is in a recent group.

    Attributes:
        graph: An `EdgeList` or a stored graph.
        rows: The positions of the recent groups of a log, or else of the recent edges.
    """

    graph: Any
    rows: Array

    @classmethod
    def since(cls, graph: Any, start: Time) -> Self:
        if (log := graph.log) is not None:
            lasts = log.times if log.last_times is None else log.last_times
        elif (lasts := last_times(graph)) is None:
            raise InputError(
                "--since needs each edge's latest time, and this graph was stored with only its "
                "earliest. Run `distpair prepare` again, with --overwrite."
            )
        return cls(graph, np.flatnonzero(lasts >= start))

    def seeds(self, size: int) -> Array:
        """Return the recent nodes (`size` 1) or edges (`size` 2), with a row for each, in order."""
        log = None if self.graph.log is None else self.graph.log.take(self.rows)
        if size == 2:
            return self.graph.edges[self.rows] if log is None else Projection(log).edges()
        return np.unique(self.graph.edges[self.rows] if log is None else log.members.items)[:, None]

    def contains(self, seeds: Array) -> Array:
        """Return whether each row is a recent node, or a recent edge with its ends in any order."""
        return np.isin(_as_keys(np.sort(seeds)), _as_keys(self.seeds(seeds.shape[1])))

    def fingerprint(self) -> str:
        """Hash what is recent. A graph's own hash ignores all but each edge's first time."""
        return xxhash.xxh3_128_hexdigest(self.rows.data)


def _as_keys(seeds: Array) -> Array:
    keys: Array = seeds[:, 0].astype(np.uint64) << 32 | seeds[:, -1]
    return keys


def last_times(graph: Any) -> Array | None:
    """Return the time of each edge's latest row, in the order of `graph.edges`.

    `graph` is an `EdgeList` or a stored graph. The result is None if it has no times, or if it has
    repeated edges and was stored by a release that kept only their first times. It is None for a
    log too, whose groups have the times.
    """
    if not graph.has_times or graph.log is not None:
        return None
    found: Array | None = graph.last_times
    if found is None and (rows := graph.annotations.occurrences):
        found = rows.times[rows.starts[1:] - 1]
    return graph.times if found is None and not graph.dropped["repeats"] else found


def time_range(graph: Any) -> tuple[Time, Time] | None:
    """Return the times of a graph's earliest and latest rows, or None if it has no times."""
    if not graph.has_times or not len(graph.ids):
        return None
    log = graph.log
    firsts, lasts = (graph.times, last_times(graph)) if log is None else (log.times, log.last_times)
    return firsts.min().item(), (firsts if lasts is None else lasts).max().item()
