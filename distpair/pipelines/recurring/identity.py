"""Telling whether a step would give what it gave before."""

import json

import xxhash

from distpair.io.runs.history import StepMark
from distpair.options.job import Job, Step
from distpair.pipelines.loading import Loaded
from distpair.pipelines.session import open_inputs


def mark_steps(job: Job, graph: Loaded) -> list[StepMark]:
    """Digests of content, so a file that was only touched, moved or respelled is unchanged."""
    return [
        StepMark(step.name, step.command, _options(step), _node_lists(job, step, graph))
        for step in job.steps
    ]


def _options(step: Step) -> str:
    # An option that is not set is left out, so that a release which adds one reruns nothing.
    options = {
        key: True if key in step.files else value
        for key, value in step.keywords.items()
        if value is not None
    }
    return xxhash.xxh3_64_hexdigest(json.dumps(options, sort_keys=True).encode())


def _node_lists(job: Job, step: Step, graph: Loaded) -> str:
    digest = xxhash.xxh3_64()
    with open_inputs(
        graph,
        keywords=job.input.as_dict(),
        client=graph.cluster,
        node_lists=step.files,
        node_seeds=step.command == "score_nodes",
    ) as inputs:
        for nodes in (inputs.seeds, inputs.targets):
            if nodes is not None:
                digest.update(xxhash.xxh3_64_digest(nodes.tobytes()))
    return digest.hexdigest()
