"""React to the graph's change in size: warn if it shrank, and set horizons from its growth."""

import logging
from dataclasses import replace

import msgspec

from distpair.cluster.cluster import Cluster
from distpair.errors import InputError
from distpair.jobs.job import Job
from distpair.jobs.recurring.comparison import Lookup, graph_change
from distpair.loading.remote import RemoteGraph
from distpair.requests.scoring import GROWTH
from distpair.runs.history import Record
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)

_SHARP_SHRINK = 0.2  # the share of lost edges from which a run warns


def check_shrinkage(edges: int, previous: Record | None, max_shrink: float | None) -> str | None:
    """Return a warning if the graph has lost many edges. Raise if it lost over `max_shrink`."""
    if previous is None:
        return None
    lost = (previous.graph.edges - edges) / previous.graph.edges
    fact = f"graph has shrunk from {previous.graph.edges:,} edges to {edges:,}"
    if max_shrink is not None and lost > max_shrink:
        raise InputError(
            f"the {fact}, by more than max_shrink ({max_shrink:g}) allows, so the run "
            f"{previous.name} stays the latest. Check the input; if it is right, raise max_shrink "
            "for one run."
        )
    if lost < _SHARP_SHRINK:
        return None
    warning = f"The {fact} since the previous run. Check that its input is whole."
    logger.warning("%s", warning)
    return warning


def with_horizons(
    job: Job, cluster: Cluster, graph: RemoteGraph, previous: Record | None, top: Folder
) -> Job:
    """Replace each horizon of "growth" with the share of edges added since `previous`."""
    waiting = [step for step in job.steps if step.request.horizon == GROWTH]
    horizon = None
    if waiting and previous:
        today = cluster.submit(Lookup.of, graph.edge_list)
        change = cluster.result(cluster.submit(graph_change, today, top.child(previous.name)))
        horizon = (change.edges_added / previous.graph.edges or None) if change else None
    if waiting and not horizon:
        logger.info("No growth is known yet, so this run gives no probabilities.")
    steps = (
        replace(step, request=msgspec.structs.replace(step.request, horizon=horizon))
        if step in waiting
        else step
        for step in job.steps
    )
    return replace(job, steps=tuple(steps))
