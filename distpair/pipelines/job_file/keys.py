"""Which keys each table of a job file has. They are the options' own fields, so cannot drift."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgspec

from distpair.errors import InputError
from distpair.options.base import Options, require, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.evaluation import DiagnoseOptions, EvaluateOptions, ReproduceOptions
from distpair.options.inputs import InputOptions
from distpair.options.job import JobOptions, RecurringOptions
from distpair.options.scoring import MethodOptions, ScoreOptions

TOP = ""
STEPS = ("score", "score_nodes", "evaluate", "diagnose")
# A flag or a default passes over the steps on which it has no bearing.
_EXACT = tuple(key for key in MethodOptions.__struct_fields__ if key != "epsilon")
_DIAGNOSED = ("alpha", "iterations", "precision", "random_seed")

KEYS: dict[str, tuple[str, ...]] = {
    TOP: JobOptions.__struct_fields__,
    "input": InputOptions.__struct_fields__,
    "cluster": ClusterOptions.__struct_fields__,
    "defaults": MethodOptions.__struct_fields__,
    "score": (*ScoreOptions.__struct_fields__, "seeds", "targets", *_EXACT, "epsilon"),
    "score_nodes": (*ScoreOptions.__struct_fields__, "seeds", "targets", *_EXACT),
    "evaluate": (
        *EvaluateOptions.__struct_fields__,
        *("targets", "name", "floors", *_EXACT, "epsilon"),
    ),
    "diagnose": (*DiagnoseOptions.__struct_fields__, "seeds", *_DIAGNOSED),
    "recurring": RecurringOptions.__struct_fields__,
    "reproduce": ("graphs", *ReproduceOptions.__struct_fields__),
}
TABLES = tuple(name for name in KEYS if name != TOP)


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
