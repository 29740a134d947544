"""A job's steps, which share one cluster and one copy of the graph."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client

from distpair.cluster.connect import Cluster, connect
from distpair.io.runs.folder import RunFolder
from distpair.methods.registry import uses_times
from distpair.options.job import Job, Step
from distpair.pipelines.diagnose import diagnose, estimate_diagnose
from distpair.pipelines.estimate import Estimate, estimate_score, estimate_score_nodes
from distpair.pipelines.evaluate import estimate_evaluate, evaluate
from distpair.pipelines.loading import Loaded, Times, load
from distpair.pipelines.score import score, score_nodes
from distpair.pipelines.session import open_inputs

logger = logging.getLogger(__name__)

_PIPELINES: dict[str, tuple[Callable[..., object], Callable[..., Estimate]]] = {
    "score": (score, estimate_score),
    "score_nodes": (score_nodes, estimate_score_nodes),
    "evaluate": (evaluate, estimate_evaluate),
    "diagnose": (diagnose, estimate_diagnose),
}


@contextmanager
def open_graph(job: Job, client: Client | None) -> Iterator[tuple[Cluster, Loaded]]:
    """Connect, and load the graph with all that any step will need of it."""
    with connect(job.cluster, client) as cluster:
        yield cluster, load(cluster, list(job.edges), job.input, times=_times(job))


def run_steps(job: Job, cluster: Cluster, graph: Loaded, url: str, *, overwrite: bool) -> None:
    """Run each step into a folder of its own inside `url`. Finished work there is kept."""
    folder = RunFolder(url, job.input.storage_options)
    for step in job.steps[1:]:
        _check_node_lists(job, step, cluster, graph)
    for number, step in enumerate(job.steps, start=1):
        logger.info("Step %d of %d: %s.", number, len(job.steps), step.name)
        run, _ = _PIPELINES[step.command]
        out = folder.child(step.name).url
        run(graph, out, client=cluster, overwrite=overwrite, **_keywords(job, step))


def estimate_step(job: Job, step: Step, cluster: Cluster, graph: Loaded) -> Estimate:
    _, estimate = _PIPELINES[step.command]
    return estimate(graph, client=cluster, **_keywords(job, step))


def _check_node_lists(job: Job, step: Step, cluster: Cluster, graph: Loaded) -> None:
    """A wrong seeds or targets file should not wait hours for its step's turn to be found."""
    with open_inputs(
        graph,
        keywords=job.input.as_dict(),
        client=cluster,
        times="optional",
        node_lists=step.files,
        node_seeds=step.command == "score_nodes",
    ):
        pass


def _keywords(job: Job, step: Step) -> dict[str, Any]:
    # `links` has no top_k: it records an empty list, which is not a valid argument.
    return job.input.as_dict() | {key: one for key, one in step.keywords.items() if one != []}


def _times(job: Job) -> Times:
    if any(step.keywords.get("protocol") == "temporal" for step in job.steps):
        return "required"
    scored = [step.keywords["methods"] for step in job.steps if step.command == "score"]
    return "optional" if any(map(uses_times, scored)) else "ignore"
