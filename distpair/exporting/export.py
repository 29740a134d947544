"""Choose the target that a name asks for, and export a run to several targets."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from distpair.errors import DistpairError, InputError, RunError
from distpair.exporting import sqlite
from distpair.exporting.address import is_address
from distpair.exporting.files import FileTarget
from distpair.exporting.formats import ENCODERS
from distpair.exporting.postgres import PostgresTarget
from distpair.exporting.protection import protect
from distpair.exporting.source import SEEDS_SUFFIX, Source
from distpair.exporting.target import Target
from distpair.options.base import require
from distpair.options.export import DEFAULT_TABLE, ExportOptions
from distpair.runs.reader import Run
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)

_KINDS = "End its name in .csv, .jsonl, .parquet or .sqlite, or give a postgresql:// address."


def open_targets(options: ExportOptions, storage_options: Mapping[str, Any] | None) -> list[Target]:
    """Return a target for each of `options.to`. Nothing is read or written yet."""
    targets = [_open_target(to, options, storage_options) for to in options.to]
    require(
        options.table == DEFAULT_TABLE or not all(isinstance(t, FileTarget) for t in targets),
        "a file has no tables. Leave out the table, or export to SQLite or PostgreSQL.",
    )
    require(
        not options.schema or any(isinstance(target, PostgresTarget) for target in targets),
        "only PostgreSQL has schemas. Leave out the schema.",
    )
    return targets


def protect_from(
    target: Target, suffixes: Sequence[str], inputs: Sequence[str], steps: Sequence[Folder] = ()
) -> None:
    """Refuse a target that would harm a run, one of `inputs`, or `steps` that are yet to be run."""
    if isinstance(target, FileTarget | sqlite.SqliteTarget):
        for suffix in suffixes:
            protect(target.destination(suffix), inputs, steps)


def export_run(run: Run, target: Target, *, skip_current: bool = False) -> str:
    """Export a scoring run, and log and return a sentence that says what was done.

    With `skip_current`, a target that already holds this run's rows is left as it is.
    """
    source, rows = Source.of(run), run.manifest["counts"]["rows"]
    protect_from(target, source.suffixes, run.manifest["input"]["names"])
    if skip_current and target.check(source.suffixes) == {source.digest}:
        sentence = f"The run's rows are already in {target}."
    else:
        target.replace(source)
        sentence = f"Exported {rows:,} row{'s' * (rows != 1)} to {target}."
        if SEEDS_SUFFIX in source.suffixes:
            sentence += f" The groups' members have the same name, with {SEEDS_SUFFIX} added."
    logger.info("%s", sentence)
    return sentence


def try_all(exports: Iterable[Callable[[], str]]) -> list[str]:
    """Return each export's sentence. A failure is raised only after the others have been tried."""
    sentences, errors = [], []
    for export in exports:
        try:
            sentences.append(export())
        except DistpairError as error:
            errors.append(error)
    if not errors:
        return sentences
    kind = InputError if all(isinstance(error, InputError) for error in errors) else RunError
    raise kind("\n".join(map(str, errors))) from None


def _open_target(
    to: str, options: ExportOptions, storage_options: Mapping[str, Any] | None
) -> Target:
    if is_address(to):
        return PostgresTarget(to, options.table, options.schema, options.overwrite)
    require(bool(to.strip()), f"the target is empty. {_KINDS}")
    require("\0" not in to, "the target's name holds a NUL character.")
    require(not to.startswith("sqlite:"), "name a SQLite database by its path, such as app.sqlite.")
    file = Folder(to, storage_options)
    suffix = "" if to.endswith("/") else os.path.splitext(file.name)[1].lower()
    if suffix in sqlite.SUFFIXES:
        return sqlite.SqliteTarget(file.url, options.table, options.overwrite, storage_options)
    if suffix in ENCODERS:
        return FileTarget(file.url, ENCODERS[suffix], options.overwrite, storage_options)
    # A mistyped address may hold a password where no rule would find it.
    shown = "this target" if re.search("[@=]", to) else file.location()
    raise InputError(f"cannot tell the format of {shown}. {_KINDS}")
