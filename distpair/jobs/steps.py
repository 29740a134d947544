"""A job's steps, which share one cluster and one copy of the graph, and their floors."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import get_args

from distributed import Client

from distpair.cluster.connect import Cluster, connect
from distpair.commands.diagnose import estimate_diagnose, run_diagnose
from distpair.commands.evaluate import estimate_evaluate, run_evaluate
from distpair.commands.score import run_score
from distpair.commands.score_list import estimate_list, run_score_list
from distpair.jobs.job import Floor, Job, Step
from distpair.loading.remote import RemoteGraph, load
from distpair.options.inputs import Times
from distpair.pipeline.estimate import Estimate, estimate_scoring
from distpair.pipeline.session import read_node_lists, read_types
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)

_COMMANDS: dict[str, tuple[Callable[..., object], Callable[..., Estimate]]] = {
    "score": (run_score, estimate_scoring),
    "score_nodes": (run_score, estimate_scoring),
    "score_list": (run_score_list, estimate_list),
    "evaluate": (run_evaluate, estimate_evaluate),
    "diagnose": (run_diagnose, estimate_diagnose),
}


@contextmanager
def open_graph(
    job: Job, client: Client | None, out: Folder | None = None
) -> Iterator[tuple[Cluster, RemoteGraph]]:
    """Connect, and load the graph with all that any step will need of it."""
    times = max((step.request.times for step in job.steps), key=get_args(Times).index)
    with (
        connect(job.cluster, client) as cluster,
        load(cluster, list(job.edges), job.input, times, out) as graph,
    ):
        yield cluster, graph


def run_steps(job: Job, cluster: Cluster, graph: RemoteGraph, url: str, *, overwrite: bool) -> None:
    """Run each step into a folder of its own inside `url`. Finished work there is kept."""
    folder = Folder(url, job.input.storage_options)
    for step in job.steps[1:]:  # A wrong file or type should not wait hours to be found.
        read_types(step.request, graph)
        read_node_lists(step.request, graph)
    for number, step in enumerate(job.steps, start=1):
        logger.info("Step %d of %d: %s.", number, len(job.steps), step.name)
        run, _ = _COMMANDS[step.request.command]
        run(step.request, graph, folder.child(step.name).url, cluster, overwrite)


def estimate_step(step: Step, cluster: Cluster, graph: RemoteGraph, out: str | None) -> Estimate:
    _, estimate = _COMMANDS[step.request.command]
    return estimate(step.request, graph, cluster, out)


def breaches(steps: Sequence[Step], folder: Folder) -> list[str]:
    """A sentence for each floor that a step in `folder` fell below."""
    found = []
    for step in (step for step in steps if step.floors):
        rows = folder.child(step.name).read_table("metrics.parquet").to_pylist()
        values = {(row["method"], row["metric"], row["k"]): row["value"] for row in rows}
        for floor in step.floors:
            value = values[floor.method, floor.metric, floor.k]
            if value < floor.at_least:
                found.append(
                    f"In {step.name}, {floor.label()} is {_below(value, floor)}, "
                    f"below its floor of {floor.at_least}."
                )
    return found


def _below(value: float, floor: Floor) -> str:
    """`value` with enough digits not to be rounded up to the floor."""
    texts = (f"{value:.{digits}f}" for digits in itertools.count(3))
    return next(text for text in texts if float(text) < floor.at_least)
