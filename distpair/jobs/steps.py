"""A job's steps, which share one cluster and one copy of the graph."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import get_args

from distributed import Client

from distpair.cluster.connect import Cluster, connect
from distpair.jobs.job import Job, Step
from distpair.loading.remote import RemoteGraph, load
from distpair.options import commands
from distpair.options.inputs import Times
from distpair.pipeline.batch import run_request
from distpair.pipeline.session import read_lists, read_types
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)


@contextmanager
def open_graph(
    job: Job, client: Client | Cluster | None, out: Folder | None = None
) -> Iterator[tuple[Cluster, RemoteGraph]]:
    """Connect, and load the graph with all that any step will need of it."""
    needs: list[Times] = [step.request.times for step in job.steps]
    if job.recurring and any(step.request.for_groups for step in job.steps):
        needs.append("optional")  # A suggestion comes true by a later row, whatever the method.
    times = max(needs, key=get_args(Times).index)
    may_be_empty = job.recurring is not None and bool(scoring_steps(job))
    with (
        connect(job.cluster, client) as cluster,
        load(cluster, list(job.edges), job.input, times, out, may_be_empty=may_be_empty) as graph,
    ):
        yield cluster, graph


def scoring_steps(job: Job) -> tuple[Step, ...]:
    """Return the steps that can run on an empty window. The others have nothing to measure."""
    return tuple(step for step in job.steps if step.request.command in commands.SCORING)


def run_steps(job: Job, cluster: Cluster, graph: RemoteGraph, url: str, *, overwrite: bool) -> None:
    """Run each step into a folder of its own inside `url`. Finished work there is kept."""
    folder = Folder(url, job.input.storage_options)
    for step in job.steps[1:]:  # A wrong file or type should not wait hours to be found.
        read_types(step.request, graph)
        # An earlier step of this job may be about to write the run to exclude.
        read_lists(step.request.replace(exclude_run=()), graph)
    for number, step in enumerate(job.steps, start=1):
        logger.info("Step %d of %d: %s.", number, len(job.steps), step.name)
        run_request(step.request, graph, folder.child(step.name).url, cluster, overwrite)
