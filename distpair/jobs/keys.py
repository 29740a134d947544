"""Which keys each table of a job file has, and how flags and keywords override them."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distpair.errors import InputError
from distpair.jobs.job import Export, JobOptions, RecurringOptions
from distpair.options.base import require_one_of, with_methods
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.reproduction import ReproduceRequest
from distpair.options.scoring import APPROXIMATIONS, MethodOptions
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.scoring import DiagnoseRequest, ListRequest, Request

TOP = ""
STEPS: dict[str, type[Request]] = {
    "score": Request,
    "score_nodes": Request,
    "score_groups": Request,
    "score_list": ListRequest,
    "evaluate": EvaluateRequest,
    "diagnose": DiagnoseRequest,
}
_OF_AN_EVALUATION = ("name", "floors", "alerts")  # These keys are no options of the command.


def _step_keys(command: str) -> tuple[str, ...]:
    """Return the keys of a step's table. A flag or a default skips the steps that lack its key."""
    options = [*STEPS[command].declared(command, nested=False), *MethodOptions.declared(command)]
    keys = tuple(key.name for key in options if command not in key.refused_by)
    return (*keys, *_OF_AN_EVALUATION) if command == "evaluate" else keys


KEYS: dict[str, tuple[str, ...]] = {
    TOP: JobOptions.keywords(),
    "input": InputOptions.keywords(),
    "cluster": ClusterOptions.keywords(),
    "defaults": MethodOptions.keywords(),
    **{command: _step_keys(command) for command in STEPS},
    "export": Export.keywords(),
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
_RIVAL = {key: rival for pair in _PAIRS for key, rival in (pair, pair[::-1])}
_KNOWN = sorted({key for keys in KEYS.values() for key in keys} - set(_OF_AN_EVALUATION))


def check_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    """Raise for a key that is misspelt, or that stands in the wrong table."""
    for key in (key for key in table if key not in known):
        if key in KEYS[TOP]:
            raise InputError(f"{key!r} belongs at the top of the file, before the first table.")
        if homes := [f"[{name}]" for name in TABLES if key in KEYS[name]]:
            raise InputError(f"{key!r} is not a key here. It belongs in {' or '.join(homes)}.")
        require_one_of(key, known, "key")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where an error in the job lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Overrides:
    """Flags or keywords. Each replaces its key in every table that can have it; one must exist."""

    def __init__(self, values: Mapping[str, Any], job_folder: Path) -> None:
        values = with_methods(values)
        for key in values:
            require_one_of(key, _KNOWN, "option")
        self._values = {key: value for key, value in values.items() if value is not None}
        self._unused = set(self._values)
        self._job_folder = job_folder

    def apply(
        self, table: Mapping[str, Any], name: str, skipping: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return the table `name` with the overrides applied, except for those in `skipping`."""
        keys = set(KEYS[name]).difference(skipping)
        given = {key: value for key, value in self._values.items() if key in keys}
        self._unused -= given.keys()
        displaced = {_RIVAL.get(key) for key, value in given.items() if value is not False}
        return {key: value for key, value in table.items() if key not in displaced} | given

    def folder_of(self, key: str) -> Path:
        """Return where a relative path starts: the job's folder, or the current one for a flag."""
        return Path(os.getcwd()) if key in self._values else self._job_folder

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def require_used(self) -> None:
        if self._unused:
            key = min(self._unused)
            raise InputError(f"no part of this job takes {key!r}, so it cannot be overridden.")
