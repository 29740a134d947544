"""Store a graph in a folder: build it, resume or repair it, or replace what the folder holds.

An old graph stays usable until its replacement is complete, and a kill at any step leaves one of
the two that opens. This needs no renaming of folders, which object stores lack:

1. The new graph is built in `REPLACEMENT`, a run folder of its own inside the old graph's.
2. `SWITCHING` is written. From now on a reader that finds no `_SUCCESS` opens the replacement.
3. The old graph is removed, beginning with its `_SUCCESS`, and the new files are copied in.
4. The folder is sealed. Only then are `SWITCHING` and the replacement removed.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from distpair.cluster.cluster import Cluster
from distpair.errors import InputError, RunError
from distpair.execution.executor import Shard
from distpair.execution.store import FolderStore
from distpair.inputs.rows import MapPieces, ReadRequest
from distpair.inputs.sources.consistency import read_consistently
from distpair.inputs.sources.pieces import EdgeSource, with_versions
from distpair.loading.building import Builder
from distpair.loading.preparing_tasks import copy_file
from distpair.options.inputs import InputOptions, Times
from distpair.runs.format import MODELS, REPLACEMENT, SUCCESS, SWITCHING, read_manifest
from distpair.runs.receipts import file_shard, promised, sealed
from distpair.runs.stored_graph import COMMAND
from distpair.runs.writer import Recording, check_folder, record_run
from distpair.storage.folder import Folder


def survey_on(cluster: Cluster) -> MapPieces:
    """Return a way for `open_edges` to have pieces read by the workers."""

    def run(function: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
        def read(source: EdgeSource) -> list[Any]:
            tasks = [cluster.submit(function, piece) for piece in source.pieces]
            return list(cluster.result(tasks))

        source = EdgeSource(list(pieces), [], 0)
        if cluster.is_embedded:
            return read(source)
        # Another machine may have another file at the same path.
        return read_consistently(with_versions(source), read)

    return run


def store_graph(
    cluster: Cluster,
    source: EdgeSource,
    options: InputOptions,
    times: Times,
    stamp: str,
    folder: Folder,
    *,
    overwrite: bool = False,
    learn: bool = False,
) -> None:
    """Make `folder` hold the whole graph of `source`, whose `content_stamp` is `stamp`."""
    cluster.share(folder)
    described = {"names": source.names, "files_fingerprint": stamp}
    described |= {"nodes": source.nodes.names} if source.nodes else {}
    wanted = {"options": options.as_dict() | {"times": times}, "input": described}
    request, replacement = ReadRequest.for_edges(options, times), folder.child(REPLACEMENT)

    if folder.exists(SWITCHING) and sealed(replacement):  # An earlier attempt ended in step 3.
        with _record(folder, read_manifest(replacement), overwrite=True) as recording:
            _switch(cluster, recording, folder)
        overwrite = overwrite and _holds_another(folder, wanted)
    with _record(folder, wanted, overwrite=overwrite) as recording:
        if not recording.keeps_old_run:
            _fill(Builder(cluster, recording), source, request, learn=learn)
            return
        if _holds_another(replacement, wanted):
            folder.remove_tree(REPLACEMENT)
        with _record(replacement, wanted, overwrite=False) as aside:
            _fill(Builder(cluster, aside), source, request, learn=learn)
        _switch(cluster, recording, folder)


def _record(
    folder: Folder, manifest: Mapping[str, Any], *, overwrite: bool
) -> AbstractContextManager[Recording]:
    options, described = manifest["options"], manifest["input"]
    return record_run(
        folder, COMMAND, options, described, overwrite=overwrite, finish=lambda _: None
    )


def _holds_another(folder: Folder, manifest: Mapping[str, Any]) -> bool:
    """Return whether `folder` holds something other than the graph that `manifest` describes."""
    try:
        check_folder(folder, COMMAND, manifest["options"], manifest["input"], overwrite=False)
    except InputError:
        return True
    return False


def _fill(builder: Builder, source: EdgeSource, request: ReadRequest, *, learn: bool) -> None:
    """Build whatever is missing or damaged. A complete graph stays in use while it learns."""
    recording, folder = builder.recording, builder.recording.folder
    files = (recording.is_complete and sealed(folder)) or {}
    damaged = {path for path, stamp in files.items() if not stamp.matches(folder, path)}
    models = set(filter(_is_model, files))
    _forget_unwritten_models(recording)
    if not files or damaged - models:
        if recording.is_complete:
            recording.reopen()
        read_consistently(source, lambda planned: builder.build(planned, request))
    if damaged & models or (learn and not models):
        builder.learn()


def _switch(cluster: Cluster, recording: Recording, folder: Folder) -> None:
    """Copy the complete replacement into `folder`: steps 2 and 3."""
    replacement = folder.child(REPLACEMENT)
    manifest, files = read_manifest(replacement), sealed(replacement)
    if not files:
        raise RunError(f"{replacement.location(SUCCESS)} went missing. Run the command again.")
    folder.put(SWITCHING, b"")
    _forget_unwritten_models(recording)
    shards = [
        Shard(file_shard(path), 1, copy_file, (replacement, path, stamp))
        for path, stamp in files.items()
    ]
    recording.update(**{key: manifest[key] for key in ("graph", "stored_graph", "stages")})
    with recording.stage("switching"):
        FolderStore(cluster, recording).run(shards, label="Preparing (switching)", unit="files")


def _forget_unwritten_models(recording: Recording) -> None:
    """Drop the receipt of a model that failed to be written, or the graph could never be sealed."""
    folder = recording.folder
    models = filter(_is_model, promised(folder, folder.run).keys() - (sealed(folder) or {}).keys())
    folder.discard([file_shard(path) for path in models if not folder.is_whole(path)])


def _is_model(path: str) -> bool:
    return path.startswith(f"{MODELS}/")
