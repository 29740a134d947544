"""Turning a job file and its overrides into a checked `Job`, before any work starts."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from distpair.errors import InputError
from distpair.jobs.document import locate, locate_edges, read_document
from distpair.jobs.exports import read_exports
from distpair.jobs.job import (
    Alert,
    Floor,
    Job,
    JobOptions,
    RecurringOptions,
    Reproduction,
    Step,
    Watched,
)
from distpair.jobs.keys import KEYS, STEPS, TABLES, TOP, Overrides, check_keys, within
from distpair.methods.user.loading import import_function
from distpair.options.base import Option, require, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.commands import SCORING
from distpair.options.inputs import InputOptions
from distpair.options.reproduction import ReproduceRequest
from distpair.options.scoring import APPROXIMATIONS, MethodOptions
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.protocols import PROTOCOLS, Measure
from distpair.runs.folder_name import check_name
from distpair.storage.folder import Folder
from distpair.storage.urls import absolute, is_url, redact

Table = Mapping[str, Any]
_Watched = TypeVar("_Watched", Floor, Alert)
_EXAMPLE_LIMITS = {Floor: "at_least = 0.3", Alert: "below = 0.3"}


def read_job(
    file: str | os.PathLike[str], overrides: Mapping[str, Any], *, own_cluster: bool = True
) -> Job | Reproduction:
    """Check every key of the file, with `overrides` in place of its own. No input is read.

    `own_cluster` is false if the caller has a client, which replaces the file's cluster.
    """
    with within(redact(os.fspath(file))):
        require(not is_url(absolute(file)), "a job file must be a local file.")
        path = Path(absolute(file))
        document = read_document(path)
        _check_layout(document)
        if not own_cluster:
            for key in ("workers", "scheduler"):
                document.get("cluster", {}).pop(key, None)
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
    """Return the tables called `name`, each with the heading by which a message refers to it."""
    if name not in document:
        return []
    value = document[name]
    if isinstance(value, dict):
        require(
            name != "evaluate" or not value.keys() & set(PROTOCOLS),
            "for several evaluations, head each with [[evaluate]] and give it a protocol.",
        )
        return [(f"[{name}]", value)]
    if not (value and isinstance(value, list) and all(isinstance(item, dict) for item in value)):
        raise InputError(f"{name} must be a table: write [{name}] on a line, then its keys.")
    require(name in ("evaluate", "export"), f"a job has one [{name}]; write it with one bracket.")
    return [(f"[[{name}]] {number}", table) for number, table in enumerate(value, start=1)]


def _read_steps_job(name: str, document: Table, overrides: Overrides) -> Job:
    top = JobOptions.pick(overrides.apply(document, TOP))
    require(bool(top.edges), 'name the graph at the top of the file, as in edges = "edges.csv".')
    with within("[input]"):
        table = overrides.apply(document.get("input", {}), "input")
        inputs = InputOptions.pick(table | _read_inputs(table, InputOptions.declared(), overrides))
    recurring = None
    if "recurring" in document:
        with within("[recurring]"):
            recurring = RecurringOptions.pick(overrides.apply(document["recurring"], "recurring"))
    steps = _read_steps(document, overrides, inputs)
    for step in steps if not recurring else ():
        step.request.require_numeric_horizon()
        require(
            not any(alert.worse_than_last for alert in step.alerts),
            "an alert with worse_than_last needs a [recurring] job.",
        )
    out = _read_out(top, overrides)
    check_name(Folder(out), has_predictions=any(step.request.command in SCORING for step in steps))
    return Job(
        name=name,
        edges=tuple(locate_edges(edges, overrides.folder_of("edges")) for edges in top.edges),
        out=out,
        input=inputs,
        cluster=_read_cluster(document, overrides),
        steps=steps,
        exports=read_exports(_tables(document, "export"), steps, overrides),
        recurring=recurring,
        overwrite=top.overwrite,
    )


def _read_steps(document: Table, overrides: Overrides, input: InputOptions) -> tuple[Step, ...]:
    """Read the steps, in the file's order."""
    defaults = document.get("defaults", {})
    with within("[defaults]"):
        MethodOptions.pick(defaults)
    steps: dict[str, Step] = {}
    for command in (key for key in document if key in STEPS):
        for place, table in _tables(document, command):
            with within(place):
                inherited = {key: defaults[key] for key in defaults if key in KEYS[command]}
                step = _read_step(command, table, inherited, overrides, input)
                require(
                    step.name.lower() not in steps,
                    f'another step writes to {step.name} too. Give one a name = "…" of its own.',
                )
            steps[step.name.lower()] = step
    require(bool(steps), "there is nothing to do. Add [score], [[evaluate]] or another step.")
    require(
        "seeds" not in overrides
        or len({"score", "score-nodes", "score-groups"} & steps.keys()) < 2,
        "one seeds file cannot serve several steps: [score] takes pairs, [score_nodes] nodes and "
        "[score_groups] groups. Set seeds in the job file.",
    )
    return tuple(steps.values())


def _read_reproduction(name: str, document: Table, overrides: Overrides) -> Reproduction:
    top = JobOptions.pick(overrides.apply(document, TOP))
    others = [key for key in TABLES if key in document and key not in ("reproduce", "cluster")]
    require(
        not others and not top.edges,
        f"[reproduce] has graphs and steps of its own. Remove {(others or ['edges'])[0]}.",
    )
    cluster = _read_cluster(document, overrides)
    with within("[reproduce]"):
        table = overrides.apply(document["reproduce"], "reproduce")
        graphs = _read_path(table, "graphs", overrides)
        if graphs is None:
            raise InputError('name the folder of the paper\'s graphs, as in graphs = "data".')
        request = ReproduceRequest.pick(table | {"cluster": cluster})
    return Reproduction(name, graphs, _read_out(top, overrides), request, top.overwrite)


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
            table["scheduler"] = _read_path(table, "scheduler", overrides)
        return ClusterOptions.pick(table)


def _read_step(
    command: str, own: Table, inherited: Table, overrides: Overrides, input: InputOptions
) -> Step:
    exact, is_own = dict.fromkeys(APPROXIMATIONS), any(key in own for key in APPROXIMATIONS)
    table = overrides.apply(
        {**inherited, **(exact if is_own else {}), **own}, command, APPROXIMATIONS
    )
    struct = STEPS[command]
    files = _read_inputs(table, struct.declared(command, nested=False), overrides)
    settings = {**table, **files, "methods": _read_methods(table, overrides), "input": input}
    request = struct.pick(settings | exact, command)
    # An approximation from a default or a flag skips a step that it cannot change. One that the
    # step sets for itself is kept, so that the request can refuse it.
    can_change = "epsilon" in KEYS[command] and any(
        method.approximate_family for method in request.records
    )
    if is_own or can_change:
        given = overrides.apply(table, command)
        request = struct.pick(settings | {key: given.get(key) for key in exact}, command)
    if isinstance(request, EvaluateRequest):
        floors, alerts = _read_watched(table, Floor, request), _read_watched(table, Alert, request)
        return Step(f"evaluate-{_name(table, request)}", request, floors, alerts)
    return Step(command.replace("_", "-"), request)


def _read_methods(table: Table, overrides: Overrides) -> Any:
    """Import each "module:function" among the methods. Its module may lie beside the job file."""
    if (methods := table.get("methods")) is None:
        return None
    folders = [overrides.folder_of("methods")]
    return [
        import_function(method, folders) if isinstance(method, str) and ":" in method else method
        for method in (methods if isinstance(methods, list | tuple) else [methods])
    ]


def _read_inputs(table: Table, options: Iterable[Option], overrides: Overrides) -> dict[str, Any]:
    """Return the keys of `table` that name input files, with absolute paths."""
    paths: dict[str, Any] = {}
    for key in (key for key in options if key.is_input):
        if key.is_repeatable and isinstance(values := table.get(key.name), list | tuple):
            paths[key.name] = [_read_path({key.name: path}, key.name, overrides) for path in values]
        else:
            paths[key.name] = _read_path(table, key.name, overrides)
    return paths


def _read_path(table: Table, key: str, overrides: Overrides) -> str | None:
    value = table.get(key)
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be a path or a URL, not a {type(value).__name__}.")
    return locate(os.fspath(value), overrides.folder_of(key), key)


def _name(table: Table, evaluation: EvaluateRequest) -> str:
    name = table.get("name", evaluation.protocol)
    require(
        isinstance(name, str) and re.fullmatch(r"[\w-]{1,60}", name) is not None,
        f"name becomes a folder's name, so use up to 60 letters, digits, - and _, not {name!r}.",
    )
    return str(name)


def _read_watched(
    step: Table, struct: type[_Watched], evaluation: EvaluateRequest
) -> tuple[_Watched, ...]:
    """Read an evaluation's floors, or its alerts."""
    kind, example = struct.__name__.lower(), _EXAMPLE_LIMITS[struct]
    tables = step.get(f"{kind}s", [])
    require(
        isinstance(tables, list) and all(isinstance(table, dict) for table in tables),
        f'{kind}s must be a list such as [{{ method = "trpr", k = 5, {example} }}].',
    )
    found = []
    for number, table in enumerate(tables, start=1):
        with within(f"{kind} {number}"):
            check_keys(table, struct.keywords())
            found.append(watched := struct.pick(table))
            _require_measured(watched, evaluation)
            if isinstance(watched, Alert) and watched.worse_than is not None:
                _require_paired(watched.worse_than, watched.metric, evaluation)
    return tuple(found)


def _require_paired(baseline: str, metric: str, evaluation: EvaluateRequest) -> None:
    require_one_of(baseline, evaluation.methods, "evaluated method")
    kept = evaluation.design.trial_metrics or evaluation.design.metrics
    require(
        Measure.named(metric, None).metric in kept,
        f"{evaluation.protocol} keeps no {metric} for each trial, which worse_than needs. "
        f'Set metric = "{kept[0]}".',
    )


def _require_measured(floor: Watched, evaluation: EvaluateRequest) -> None:
    """A floor or an alert on something that is not measured could never be raised."""
    require_one_of(floor.method, evaluation.methods, "evaluated method")
    protocol, top_k = evaluation.protocol, list(evaluation.top_k)
    metrics = {measure.name: measure for measure in evaluation.measures}
    require(
        floor.metric in metrics,
        f"{protocol} does not measure {floor.metric}. Set metric to {' or '.join(metrics)}.",
    )
    if metrics[floor.metric].k:
        require(floor.k in top_k, f"k must be one of the evaluation's top_k, {top_k}.")
    else:
        require(floor.k is None, f"{floor.metric} has no k. Leave it out.")
