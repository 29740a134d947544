"""Refuse to export over a run's files, or over or among its inputs, even with `overwrite`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from distpair.errors import InputError
from distpair.exporting.destination import Destination
from distpair.runs.format import LABELS, MODELS, NotAManifest, read_manifest, reserved_names
from distpair.storage.folder import Folder, StorageError
from distpair.storage.lock import PRIVATE
from distpair.storage.urls import canonical, redact


def protect(file: Destination, inputs: Sequence[str], steps: Sequence[Folder]) -> None:
    """Raise if writing `file` would harm a run, one of a job's `steps`, or one of `inputs`."""
    for step in steps:
        if canonical(file.url).startswith(f"{canonical(step.url)}/"):
            raise InputError(
                f"{file} lies in {step.location()}, which the job replaces. Export elsewhere."
            )
    for folder, name in ((file.folder, file.name), (file.folder.parent, file.folder.name)):
        if name.lower() in _names_of_run(folder):
            raise InputError(
                f"{file} would replace or join the files of the run in {folder.location()}. "
                "Export to another folder."
            )
    for location in inputs:
        if _would_read(canonical(location), canonical(file.url)):
            raise InputError(
                f"{file} would replace the input {redact(location)}, or be read as a part of it. "
                "Export to another folder."
            )


def _names_of_run(folder: Folder) -> tuple[str, ...]:
    """Return the names that belong to the run in `folder`, or none if it holds no run."""
    with suppress(FileNotFoundError, StorageError, NotAManifest):
        return (*reserved_names(read_manifest(folder)["command"]), LABELS, MODELS, PRIVATE)
    return ()


def _would_read(location: str, file: str) -> bool:
    """Return whether the path, folder or glob `location` covers `file`.

    >>> [_would_read(name, "/data/out.csv") for name in ("/data", "/data/*.csv", "/data/*.tsv")]
    [True, True, False]
    """
    path = PurePosixPath(file)
    patterns = {location, location.replace("/**/", "/"), location.replace("/**/", "/*/*/")}
    return any(
        place == PurePosixPath(location) or any(map(place.match, patterns))
        for place in (path, *path.parents)
    )
