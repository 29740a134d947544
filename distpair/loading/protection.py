"""Refuse an output folder where writing would replace or remove one of the command's inputs."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from distpair.errors import InputError
from distpair.inputs.sources.listing import list_files
from distpair.requests.scoring import Request
from distpair.runs.format import LABELS, MANIFEST, WORK
from distpair.runs.receipts import sealed
from distpair.runs.resume import ExistingRun
from distpair.storage.folder import Folder, StorageError, unusable_output
from distpair.storage.lock import PRIVATE
from distpair.storage.urls import absolute, canonical, is_url, redact


def named_inputs(request: Request, edges: Any) -> dict[str, Any]:
    """Return a batch command's inputs by option name, as `protect_inputs` takes them."""
    inputs = {"edges": edges, **request.inputs()}
    # A Python list of seeds or targets holds ids. Only these options may list several paths.
    paths = ("edges", "nodes", "exclude_run")
    return {name: value for name, value in inputs.items() if name in paths or _is_location(value)}


def protect_inputs(
    out: Folder, inputs: Mapping[str, Any], *, trees: Collection[str] = (WORK, PRIVATE)
) -> None:
    """Raise InputError if replacing the run in `out` would take one of `inputs` with it.

    Nothing is written. An input may lie in `out` under a name that distpair never removes.

    Args:
        out: The run folder that is about to be written or removed.
        inputs: A path, folder, glob or URL, or a list of those, for each option name. Any other
            value, such as None or a table in memory, is ignored.
        trees: The folders within `out` that are removed with all that they hold.
    """
    with unusable_output():
        if not {MANIFEST, LABELS, *trees} & set(out.list()):
            return
        own_files = {LABELS, *ExistingRun(out).own_files()}
    root = canonical(out.url)
    files = {f"{root}/{path}" for path in own_files}
    folders = tuple(f"{root}/{tree}/" for tree in trees)
    if not is_url(out.url):  # A result may be a link, or lie in a folder that is one.
        files.update(list(map(os.path.realpath, files)))
    for option, value in inputs.items():
        for location in filter(_is_location, value if isinstance(value, list | tuple) else [value]):
            read = map(canonical, _files_read(location, out.storage_options))
            if any(path in files or path.startswith(folders) for path in read):
                raise InputError(
                    f"the output in {out.location()} would replace or remove this command's own "
                    f"input, {redact(absolute(location))} (its {option}). "
                    "Choose another output folder, or copy the input elsewhere."
                )


def _is_location(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _files_read(location: Any, storage_options: Mapping[str, Any]) -> Iterator[str]:
    """Yield the files that reading `location` would use, as a run folder or as a user's data."""
    url = absolute(location)
    is_pipe = os.path.exists(url) and not (os.path.isfile(url) or os.path.isdir(url))
    if location in ("", "-") or is_pipe or url.startswith(("/dev/", "http://", "https://")):
        return  # Listing a pipe would use it up, and no output is ever written to these.
    yield url
    folder = Folder(url, storage_options)
    yield folder.child(MANIFEST).url
    with suppress(StorageError, InputError):  # Reading the input will report what is wrong.
        yield from (folder.child(path).url for path in sealed(folder) or ())
    with suppress(InputError):
        yield from (file.url for file in list_files(location, storage_options)[0])
