"""The tables [score], [score_nodes], [[evaluate]] and [diagnose] as steps."""

import os
import re
from collections.abc import Mapping
from typing import Any

from distpair.errors import InputError
from distpair.evaluation.plan import Plan
from distpair.options.base import require, require_one_of
from distpair.options.evaluation import EvaluateOptions
from distpair.options.job import NODE_LISTS, Floor, Step
from distpair.pipelines.diagnose import recorded_options
from distpair.pipelines.job_file.document import locate
from distpair.pipelines.job_file.keys import check_keys, require_keys, within
from distpair.pipelines.job_file.overrides import Overrides
from distpair.pipelines.scoring.request import Request


def read_step(command: str, table: Mapping[str, Any], overrides: Overrides) -> Step:
    """Put the table through its command's own checks, which also fill in the defaults."""
    table = overrides.apply(table, command)
    files = {key: read_path(table, key, overrides) for key in NODE_LISTS if key in table}
    if command == "evaluate":
        require_keys(table, EvaluateOptions)
        options = Plan.of(table).as_dict()
        floors = _read_floors(table.get("floors", []), options)
        return Step(command, f"evaluate-{_name(table)}", options | files, floors)
    if command == "diagnose":
        options = recorded_options(table)
    else:
        options = Request.of(table, node_seeds=command == "score_nodes").options
    return Step(command, command.replace("_", "-"), options | files)


def read_path(table: Mapping[str, Any], key: str, overrides: Overrides) -> str | None:
    value = table.get(key)
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be a path or a URL, not a {type(value).__name__}.")
    return locate(os.fspath(value), overrides.folder_of(key), key)


def _name(table: Mapping[str, Any]) -> str:
    name = table.get("name", table["protocol"])
    require(
        isinstance(name, str) and re.fullmatch(r"[\w-]{1,60}", name) is not None,
        f"name becomes a folder's name, so use up to 60 letters, digits, - and _, not {name!r}.",
    )
    return str(name)


def _read_floors(tables: Any, evaluation: Mapping[str, Any]) -> tuple[Floor, ...]:
    require(
        isinstance(tables, list) and all(isinstance(table, dict) for table in tables),
        'floors must be a list such as [{ method = "trpr", k = 5, at_least = 0.3 }].',
    )
    floors = []
    for number, table in enumerate(tables, start=1):
        with within(f"floor {number}"):
            check_keys(table, Floor.__struct_fields__)
            require_keys(table, Floor)
            floors.append(Floor.pick(table))
            _require_measured(floors[-1], evaluation)
    return tuple(floors)


def _require_measured(floor: Floor, evaluation: Mapping[str, Any]) -> None:
    """A floor on something that is not measured could never raise its alert."""
    require_one_of(floor.method, evaluation["methods"], "evaluated method")
    protocol, top_k = evaluation["protocol"], evaluation["top_k"]
    metrics = ("auc",) if protocol == "links" else ("success", "recall", "mrr")
    require(
        floor.metric in metrics,
        f"{protocol} does not measure {floor.metric}. Set metric to {' or '.join(metrics)}.",
    )
    if floor.metric in ("success", "recall"):
        require(floor.k in top_k, f"k must be one of the evaluation's top_k, {top_k}.")
    else:
        require(floor.k is None, f"{floor.metric} has no k. Leave it out.")
