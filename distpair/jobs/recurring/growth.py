"""React to the graph's change in size: warn if it shrank, and set horizons from its growth."""

import logging
from dataclasses import replace
from statistics import fmean

import numpy as np

from distpair.errors import InputError
from distpair.graph.edge_list import EdgeList
from distpair.jobs.job import Job
from distpair.jobs.recurring.nights import Night
from distpair.loading.remote import RemoteGraph
from distpair.options.times import Time
from distpair.requests.scoring import GROWTH
from distpair.runs.history import GraphChange, Record
from distpair.runs.stored_graph import StoredGraph

logger = logging.getLogger(__name__)

NIGHTS_OF_GROWTH = 14  # Whole weeks, so that weekends always weigh the same.
_SHARP_SHRINK = 0.2  # the share of lost edges from which a run warns


def check_shrinkage(edges: int, previous: Record | None, max_shrink: float | None) -> str | None:
    """Return a warning if the graph has lost many edges. Raise if it lost over `max_shrink`."""
    if previous is None or not previous.graph.edges:
        return None
    lost = (previous.graph.edges - edges) / previous.graph.edges
    fact = f"graph has shrunk from {previous.graph.edges:,} edges to {edges:,}"
    if max_shrink is not None and lost > max_shrink:
        raise InputError(
            f"the {fact}, by more than max_shrink ({max_shrink:g}) allows, so no run follows "
            f"{previous.name}. Check the input; if it is right, raise max_shrink for one run."
        )
    if lost < _SHARP_SHRINK:
        return None
    warning = f"The {fact} since the previous run. Check that its input is whole."
    logger.warning("%s", warning)
    return warning


def with_horizons(job: Job, graph: RemoteGraph, night: Night, change: GraphChange | None) -> Job:
    """Replace each horizon of "growth" with the share of new edges that a recent night brought.

    `change` is what has happened since the previous run. Edges that have gone, as they do from a
    sliding window, are not set against the new ones.
    """
    waiting = [step for step in job.steps if step.request.horizon == GROWTH]
    horizon = (_nightly_growth(graph, night, change) or None) if waiting else None
    if waiting and not horizon:
        logger.info("No growth is known yet, so this run gives no probabilities.")
    steps = (
        replace(step, request=step.request.replace(horizon=horizon)) if step in waiting else step
        for step in job.steps
    )
    return replace(job, steps=tuple(steps))


def _nightly_growth(graph: RemoteGraph, night: Night, change: GraphChange | None) -> float | None:
    if night.previous is None:
        return None
    runs = night.earlier[-NIGHTS_OF_GROWTH:]
    changes = [*(run.change for run in runs[1:]), change]
    shares = [
        change.edges_added / before.graph.edges
        for before, change in zip(runs, changes, strict=True)
        if change and before.graph.edges
    ]
    if len(shares) < NIGHTS_OF_GROWTH and (ends := _ends(graph, runs[0], night)):
        share = graph.cluster.call(_growth_by_times, graph.edge_list, *ends, len(runs))
        if share is not None:
            return float(share)
    return fmean(shares) if shares else None


def _ends(graph: RemoteGraph, earlier: Record, night: Night) -> tuple[Time, Time] | None:
    """Return where an earlier run's input ended and where tonight's does, in the input's unit."""
    if earlier.newest is None or graph.time_range is None:
        return None
    if earlier.until is None or night.until is None:
        return earlier.newest, graph.time_range[1]
    return graph.clock.instant(earlier.until), graph.clock.instant(night.until)


def _growth_by_times(
    graph: EdgeList | StoredGraph, began: Time, now: Time, nights: int
) -> float | None:
    """Measure the growth by the edges' own times, which reach back before a young job's first run.

    The input ends at `now`, and `nights` runs ago it ended at `began`. Only the later half of the
    times is used, because every edge looks new at the start of an input or of a window.
    """
    times = graph.annotations.times
    if times is None or now <= began:
        return None
    night = (now - began) / nights
    span = min(NIGHTS_OF_GROWTH * night, (now - times.min()) / 2)
    if span <= now - began:
        return None  # The job's own runs reach as far back.
    return float(np.mean(times >= now - span) * night / span)
