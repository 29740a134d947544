"""Find the run that a folder stands for: a run's, a job's or a recurring job's."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from distpair.errors import InputError
from distpair.options.commands import SCORING
from distpair.runs.format import MANIFEST, read_manifest
from distpair.runs.history import HISTORY, History
from distpair.runs.reader import Run, open_run
from distpair.storage.folder import Folder, StorageError
from distpair.storage.urls import is_url

_LATEST = "latest"


def find_run(location: str | os.PathLike[str], storage_options: Mapping[str, Any] | None) -> Run:
    """Open a scoring run, the only scoring step of a job, or that of a recurring job's latest."""
    folder = Folder(location, storage_options)
    with suppress(StorageError):  # `open_run` says why the folder cannot be read.
        folder = _with_latest_resolved(folder)
        if not folder.exists(MANIFEST):
            folder = _scoring_step(folder)
    # Links are followed once and for all, because `latest` may move on during the export.
    url = folder.url if is_url(folder.url) else os.path.realpath(folder.url)
    run = open_run(url, storage_options=storage_options)
    if run.manifest["command"] not in SCORING:
        raise InputError(
            f"{run.path} was made by {run.manifest['command']}, and has no predictions. Export a "
            "run of score, score-nodes, score-list or score-groups."
        )
    return run


def _with_latest_resolved(folder: Folder) -> Folder:
    """Turn a recurring job's folder, its `latest` or a step in that into the dated folder.

    The history names the latest run on any storage, whereas only local disks have the link.
    """
    top, inside = folder, ""
    if folder.name == _LATEST:
        top = folder.parent
    elif folder.parent.name == _LATEST:
        top, inside = folder.parent.parent, folder.name
    if not top.exists(HISTORY):
        return folder
    if not (latest := History.read(top).latest):
        raise InputError(f"the job in {top.location()} has no complete run yet. Run it first.")
    return top.child(latest.name).child(inside)


def _scoring_step(job: Folder) -> Folder:
    """Return the folder of a job's only scoring step, or `job` itself if it has no steps."""
    names = [command.replace("_", "-") for command in SCORING]
    steps = [job.child(name) for name in names if job.exists(f"{name}/{MANIFEST}")]
    steps = [step for step in steps if read_manifest(step)["command"] in SCORING]
    if len(steps) > 1:
        choices = " or ".join(step.location() for step in steps)
        raise InputError(f"this job has several steps with predictions. Export {choices}.")
    if not steps and any(name.startswith(("evaluate-", "diagnose")) for name in job.list()):
        raise InputError(
            f"the job in {job.location()} has no predictions. Add [score] or another scoring step."
        )
    return steps[0] if steps else job
