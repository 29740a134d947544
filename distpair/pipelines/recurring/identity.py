"""Telling whether a step would give what it gave before."""

import json

import xxhash

from distpair.graph.edge_list import EdgeList
from distpair.io.node_lists import read_nodes, read_pairs
from distpair.io.runs.history import StepMark
from distpair.options.inputs import InputOptions
from distpair.options.job import Job, Step


def mark_steps(graph: EdgeList, job: Job) -> list[StepMark]:
    """Digests of content, so a file that was only touched, moved or respelled is unchanged."""
    return [
        StepMark(step.name, step.command, _options(step), _node_lists(step, graph, job.input))
        for step in job.steps
    ]


def _options(step: Step) -> str:
    # An option that is not set is left out, so that a release which adds one reruns nothing.
    options = {
        key: True if key in step.files else value
        for key, value in step.keywords.items()
        if value is not None
    }
    return xxhash.xxh3_64_hexdigest(json.dumps(options, sort_keys=True))


def _node_lists(step: Step, graph: EdgeList, options: InputOptions) -> str:
    digest = xxhash.xxh3_64()
    for role, source in step.files.items():
        if role == "seeds" and step.command != "score_nodes":
            nodes = read_pairs(source, graph.ids, options)
        else:
            nodes = read_nodes(source, graph.ids, options, skip_unknown=role == "targets")
        digest.update(f"{role} {len(nodes)}")
        digest.update(nodes.tobytes())
    return digest.hexdigest()
