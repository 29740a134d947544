"""A whole job file as a `Job`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distpair.errors import InputError
from distpair.io.urls import absolute, is_url, redact
from distpair.options.base import require
from distpair.options.cluster import ClusterOptions
from distpair.options.evaluation import PROTOCOLS, ReproduceOptions
from distpair.options.inputs import InputOptions
from distpair.options.job import Job, JobOptions, RecurringOptions, Reproduction, Step
from distpair.options.scoring import MethodOptions
from distpair.pipelines.job_file.document import locate, locate_edges, read_document
from distpair.pipelines.job_file.keys import KEYS, STEPS, TABLES, TOP, check_keys, within
from distpair.pipelines.job_file.overrides import Overrides
from distpair.pipelines.job_file.steps import read_path, read_step

Table = Mapping[str, Any]


def read_job(file: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Job | Reproduction:
    """Check every key of the file, with `overrides` in place of its own. Reads no other file."""
    with within(redact(os.fspath(file))):
        require(not is_url(absolute(file)), "a job file must be a local file.")
        path = Path(absolute(file))
        document = read_document(path)
        _check_layout(document)
        changes = Overrides(overrides, path.parent)
        read = _read_reproduction if "reproduce" in document else _read_steps_job
        job = read(path.stem, document, changes)
        changes.require_used()
        return job


def _check_layout(document: Table) -> None:
    check_keys(document, KEYS[TOP] + TABLES)
    for name in TABLES:
        for place, table in _tables(document, name):
            with within(place):
                check_keys(table, KEYS[name])


def _tables(document: Table, name: str) -> list[tuple[str, Table]]:
    """The tables called `name`, each with the heading by which a message refers to it."""
    if name not in document:
        return []
    value = document[name]
    if isinstance(value, dict):
        require(
            name != "evaluate" or not value.keys() & set(PROTOCOLS),
            "for several evaluations, head each with [[evaluate]] and give it a protocol.",
        )
        return [(f"[{name}]", value)]
    if not (value and isinstance(value, list) and all(isinstance(one, dict) for one in value)):
        raise InputError(f"{name} must be a table: write [{name}] on a line, then its keys.")
    require(name == "evaluate", f"a job has one [{name}]; write it with one bracket.")
    return [(f"[[{name}]] {number}", table) for number, table in enumerate(value, start=1)]


def _read_steps_job(name: str, document: Table, overrides: Overrides) -> Job:
    top = JobOptions.pick(overrides.apply(document, TOP))
    require(bool(top.edges), 'name the graph at the top of the file, as in edges = "edges.csv".')
    with within("[input]"):
        inputs = InputOptions.pick(overrides.apply(document.get("input", {}), "input"))
    recurring = None
    if "recurring" in document:
        with within("[recurring]"):
            recurring = RecurringOptions.pick(overrides.apply(document["recurring"], "recurring"))
    return Job(
        name=name,
        edges=tuple(locate_edges(edges, overrides.folder_of("edges")) for edges in top.edges),
        out=_read_out(top, overrides),
        input=inputs,
        cluster=_read_cluster(document, overrides),
        steps=_read_steps(document, overrides),
        recurring=recurring,
        overwrite=top.overwrite,
    )


def _read_steps(document: Table, overrides: Overrides) -> tuple[Step, ...]:
    """The steps, in the file's order."""
    defaults = document.get("defaults", {})
    with within("[defaults]"):
        MethodOptions.pick(defaults)
    steps: dict[str, Step] = {}
    for command in (key for key in document if key in STEPS):
        for place, table in _tables(document, command):
            with within(place):
                inherited = {key: defaults[key] for key in defaults if key in KEYS[command]}
                step = read_step(command, {**inherited, **table}, overrides)
                require(
                    step.name.lower() not in steps,
                    f'another step writes to {step.name} too. Give one a name = "…" of its own.',
                )
            steps[step.name.lower()] = step
    require(bool(steps), "there is nothing to do. Add [score], [[evaluate]] or another step.")
    require(
        "seeds" not in overrides or not {"score", "score-nodes"} <= steps.keys(),
        "one seeds file cannot serve both [score], which takes pairs, and [score_nodes]. "
        "Set seeds in the job file.",
    )
    return tuple(steps.values())


def _read_reproduction(name: str, document: Table, overrides: Overrides) -> Reproduction:
    top = JobOptions.pick(overrides.apply(document, TOP))
    others = [key for key in TABLES if key in document and key not in ("reproduce", "cluster")]
    require(
        not others and not top.edges,
        f"[reproduce] has graphs and steps of its own. Remove {(others or ['edges'])[0]}.",
    )
    with within("[reproduce]"):
        table = overrides.apply(document["reproduce"], "reproduce")
        graphs = read_path(table, "graphs", overrides)
        if graphs is None:
            raise InputError('name the folder of the paper\'s graphs, as in graphs = "data".')
        options = ReproduceOptions.pick(table)
    out, cluster = _read_out(top, overrides), _read_cluster(document, overrides)
    return Reproduction(name, graphs, out, cluster, options, top.overwrite)


def _read_out(top: JobOptions, overrides: Overrides) -> str:
    if top.out is None:
        raise InputError('name a folder for the results at the top of the file: out = "runs/x".')
    return locate(top.out, overrides.folder_of("out"), "out")


def _read_cluster(document: Table, overrides: Overrides) -> ClusterOptions:
    with within("[cluster]"):
        table = overrides.apply(document.get("cluster", {}), "cluster")
        scheduler = table.get("scheduler")
        is_address = isinstance(scheduler, str) and (
            "://" in scheduler or scheduler.rpartition(":")[2].isdigit()
        )
        if not is_address:
            table["scheduler"] = read_path(table, "scheduler", overrides)
        return ClusterOptions.pick(table)
