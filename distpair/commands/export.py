"""The `export` command, which copies a run's predictions to a file or a database."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from distpair.display.progress import showing
from distpair.errors import InputError
from distpair.exporting.address import is_address
from distpair.exporting.export import export_run, open_targets, try_all
from distpair.exporting.finding import find_run
from distpair.options.export import DEFAULT_TABLE, ExportOptions
from distpair.options.keywords import Location
from distpair.runs.reader import Run


@showing("Exporting")
def export(
    run: Run | Location,
    to: Location | Sequence[Location],
    *,
    table: str = DEFAULT_TABLE,
    schema: str | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> int:
    """Copy a run's predictions to a file or a database table, and replace any earlier export.

    A reader sees either all the old rows or all the new ones. A run of `score_groups` also gives
    the members of its groups, in a second table or file whose name ends in `_seeds`.

    Args:
        run: A scoring run or its folder, the folder of a job with one scoring step, or that of a
            recurring job, which stands for its latest run.
        to: A path or URL that ends in .csv, .jsonl, .parquet or .sqlite, a postgresql:// address,
            or a list of those.
        table: The table's name in a database.
        schema: The table's schema in PostgreSQL. By default, the first on the search path.
        overwrite: Whether to replace a table or file that distpair did not write.
        storage_options: fsspec's settings, if `run` or `to` is a URL.

    Returns:
        The number of predictions.

    >>> import pathlib, tempfile, distpair
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = distpair.score([(1, 2), (2, 3), (3, 4)], f"{folder}/run", methods="pa")
    ...     distpair.export(run, f"{folder}/app.sqlite")
    2
    """
    keywords = {"to": to, "table": table, "schema": schema, "overwrite": overwrite}
    options = ExportOptions.pick(keywords)
    if isinstance(run, Run):
        storage_options = storage_options or run._folder.storage_options
        run = run._folder.url
    elif isinstance(run, str | os.PathLike) and is_address(os.fspath(run)):
        raise InputError("name the run first, and then the database: export RUN --to ADDRESS.")
    targets, found = open_targets(options, storage_options), find_run(run, storage_options)
    try_all(partial(export_run, found, target) for target in targets)
    return int(found.manifest["counts"]["rows"])
