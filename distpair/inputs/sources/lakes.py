"""Detect Delta, Iceberg and Hudi tables, whose Parquet files still hold deleted rows."""

import os
import posixpath
from collections.abc import Iterator, Sequence
from typing import Any

from distpair.errors import InputError
from distpair.inputs.files import File
from distpair.storage.retries import Outage, retried
from distpair.storage.urls import filesystem, is_url

_MOST_REMOTE_FOLDERS = 32  # Checking one remote folder takes a few requests.


def refuse_lake_tables(files: Sequence[File]) -> None:
    """Raise an error if any of the files belongs to such a table.

    The folders above the files are searched, because a glob or a single partition does not include
    the table's log.
    """
    parts = [file for file in files if file.has_suffix("parquet") and not file.is_streamed]
    if not parts:
        return
    url, options = parts[0].url, parts[0].storage_options
    system = filesystem(url, options)[0] if is_url(url) else None  # fsspec is slow to import.
    folders: dict[str, File] = {}
    for file in parts:
        path = system._strip_protocol(file.url.partition("::")[0]) if system else file.url
        path = path.replace(os.sep, "/")
        folders |= {folder: file for folder in _above(path) if folder not in folders}
    highest_first = sorted(folders, key=lambda folder: folder.count("/"))
    for folder in highest_first[: _MOST_REMOTE_FOLDERS if system else None]:
        if kind := _table_at(system, folder, folders[folder].name):
            raise InputError(
                f"{folders[folder].name} is part of {kind} table, whose files include deleted "
                "rows: export the table as plain Parquet, or copy out a file that is to be read "
                "as it is"
            )


def _above(path: str) -> Iterator[str]:
    """Yield the folders that contain a file, except for `name=value` partition folders."""
    while (path := posixpath.dirname(path)).strip("/"):
        if "=" not in posixpath.basename(path):
            yield path


def _table_at(system: Any, folder: str, location: str) -> str | None:
    """Return the kind of table whose metadata is in this folder or beside it, if there is one."""

    def names(path: str) -> list[str]:
        try:
            if system is None:
                return os.listdir(path)
            found: list[str] = retried(lambda: system.ls(path, detail=False), location)
        except Outage:
            raise
        except Exception:  # The folder does not exist, or the user may not list it.
            return []
        return found

    parent, name = posixpath.split(folder)
    if name == "data" and any(".metadata.json" in entry for entry in names(f"{parent}/metadata")):
        return "an Iceberg"
    if names(f"{folder}/_delta_log"):
        return "a Delta"
    return "a Hudi" if names(f"{folder}/.hoodie") else None
