"""When a graph's edges last had a row. An edge's `times` give only its first."""

from typing import Any

from distpair.arrays import Array
from distpair.options.times import Time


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
    if not graph.has_times:
        return None
    log = graph.log
    firsts, lasts = (graph.times, last_times(graph)) if log is None else (log.times, log.last_times)
    return firsts.min().item(), (firsts if lasts is None else lasts).max().item()
