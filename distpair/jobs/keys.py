"""Which keys each table of a job file has, and how flags and keywords override them."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from distpair.errors import InputError
from distpair.evaluation.request import EvaluateRequest
from distpair.jobs.job import JobOptions, RecurringOptions
from distpair.options.base import Options, require, require_one_of, with_methods
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.scoring import APPROXIMATIONS, MethodOptions
from distpair.paper.reproduce import ReproduceRequest
from distpair.pipeline.requests import (
    DIAGNOSED_PARAMETERS,
    DiagnoseRequest,
    ScoreListRequest,
    ScoreNodesRequest,
    ScoreRequest,
)

TOP = ""
STEPS = {
    kind.command: kind
    for kind in (
        ScoreRequest,
        ScoreNodesRequest,
        ScoreListRequest,
        EvaluateRequest,
        DiagnoseRequest,
    )
}
# A flag or a default passes over the steps on which it has no bearing.
_PARAMETERS = MethodOptions.keywords()
_EXACT = tuple(key for key in _PARAMETERS if key not in APPROXIMATIONS)
KEYS: dict[str, tuple[str, ...]] = {
    TOP: JobOptions.keywords(),
    "input": InputOptions.keywords(),
    "cluster": ClusterOptions.keywords(),
    "defaults": _PARAMETERS,
    "score": (*ScoreRequest.keywords(nested=False), *_PARAMETERS),
    "score_nodes": (*ScoreNodesRequest.keywords(nested=False), *_EXACT),
    "score_list": (*ScoreListRequest.keywords(nested=False), *_EXACT),
    "evaluate": (*EvaluateRequest.keywords(nested=False), "name", "floors", *_PARAMETERS),
    "diagnose": (*DiagnoseRequest.keywords(nested=False), *DIAGNOSED_PARAMETERS),
    "recurring": RecurringOptions.keywords(),
    "reproduce": ("graphs", *ReproduceRequest.keywords(nested=False)),
}
TABLES = tuple(name for name in KEYS if name != TOP)
# Either key of a pair rules out the other, so overriding one drops the file's other.
_PAIRS = (
    ("workers", "scheduler"),
    ("seeds", "sample"),
    ("weight_column", "count_repeats"),
    APPROXIMATIONS,
)
_RIVAL = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
_KNOWN = sorted({key for keys in KEYS.values() for key in keys} - {"name", "floors"})


def check_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    """Raise for a key that is misspelt, or that stands in the wrong table."""
    for key in (key for key in table if key not in known):
        if key in KEYS[TOP]:
            raise InputError(f"{key!r} belongs at the top of the file, before the first table.")
        if homes := [f"[{name}]" for name in TABLES if key in KEYS[name]]:
            raise InputError(f"{key!r} is not a key here. It belongs in {' or '.join(homes)}.")
        require_one_of(key, known, "key")


def require_keys(table: Mapping[str, Any], group: type[Options]) -> None:
    for field in msgspec.structs.fields(group):
        require(not field.required or field.name in table, f"the key {field.name!r} is missing.")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where an error in the job lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Overrides:
    """Each one replaces its key in every table that can have it, and must find at least one."""

    def __init__(self, values: Mapping[str, Any], job_folder: Path) -> None:
        values = with_methods(values)
        for key in values:
            require_one_of(key, _KNOWN, "option")
        self._values = {key: value for key, value in values.items() if value is not None}
        self._unused = set(self._values)
        self._job_folder = job_folder

    def apply(
        self, table: Mapping[str, Any], name: str, passing_over: Collection[str] = ()
    ) -> dict[str, Any]:
        keys = set(KEYS[name]).difference(passing_over)
        own = {key: value for key, value in self._values.items() if key in keys}
        self._unused -= own.keys()
        displaced = {_RIVAL.get(key) for key, value in own.items() if value is not False}
        return {key: value for key, value in table.items() if key not in displaced} | own

    def folder_of(self, key: str) -> Path:
        """What the path under `key` is relative to: whoever types one means the current folder."""
        return Path(os.getcwd()) if key in self._values else self._job_folder

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def require_used(self) -> None:
        if self._unused:
            key = min(self._unused)
            raise InputError(f"no part of this job takes {key!r}, so it cannot be overridden.")
