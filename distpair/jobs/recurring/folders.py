"""Name the dated folders of a recurring job, point `latest` at one, and remove old ones."""

import logging
import os
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from itertools import count, product
from pathlib import Path

import msgspec

from distpair.errors import DistpairError
from distpair.jobs.job import Job
from distpair.jobs.recurring.comparison import SNAPSHOT
from distpair.loading.protection import named_inputs, protect_inputs
from distpair.runs.format import MANIFEST, REPORT
from distpair.runs.history import Attempt, History, StepMark
from distpair.runs.receipts import lacking, sealed
from distpair.runs.resume import ExistingRun
from distpair.storage.folder import Folder
from distpair.storage.lock import PRIVATE
from distpair.storage.urls import is_url

logger = logging.getLogger(__name__)

LINK, POINTER = "latest", "latest.json"


def dated_name(top: Folder, history: History, started: str) -> str:
    """Return a name such as 2026-03-01T020000Z that no file has and no earlier run has had."""
    stem = f"{datetime.fromisoformat(started):%Y-%m-%dT%H%M%SZ}"
    taken = {*top.list(), *(run.name for run in history.runs)}
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def is_intact(top: Folder, run: Attempt) -> bool:
    """Return whether every step of `run` still has all its files."""
    steps = [top.child(run.name).child(step.name) for step in run.steps]
    return all((files := sealed(step)) and not lacking(step, files) for step in steps)


def point_latest(top: Folder, name: str) -> None:
    """Name the run in latest.json and, on a local disk, link `latest` to it. Both are atomic."""
    top.write(POINTER, msgspec.json.encode({"run": name}) + b"\n")
    if is_url(top.url):
        return
    fresh = Path(top.url, PRIVATE, LINK)
    try:
        fresh.unlink(missing_ok=True)
        fresh.symlink_to(name, target_is_directory=True)
        os.replace(fresh, Path(top.url, LINK))
    except OSError as error:
        with suppress(OSError):
            fresh.unlink()
        logger.warning(
            "Could not link %s to the latest run (%s); %s names it.",
            top.location(LINK),
            error.strerror,
            POINTER,
        )


def retain(top: Folder, history: History, keep: int, job: Job) -> None:
    """Remove all but the newest `keep` runs. Only folders that the history names are touched."""
    for run in [run for run in history.runs if run.kept][:-keep]:
        try:
            remove_run(top, run, job)
        except DistpairError as error:  # The next start tries again.
            logger.warning("Could not remove the old run %s: %s", run.name, error)
        else:
            run.kept = False
            logger.info("Removed the old run %s (keep = %d).", run.name, keep)


def remove_run(top: Folder, run: Attempt, job: Job) -> None:
    """Remove what distpair wrote. A file that someone else put there stays, with its folder."""
    for step in job.steps:
        protect_inputs(top.child(run.name), named_inputs(step.request, job.edges), trees=[SNAPSHOT])
    remove_steps(top, run.name, run.steps, job)
    top.remove_tree(f"{run.name}/{SNAPSHOT}")
    top.remove(f"{run.name}/{REPORT}")
    top.remove_if_empty(run.name)


def remove_steps(top: Folder, run: str, steps: Collection[StepMark], job: Job) -> None:
    """Remove some steps of `run`. If `job` reads from any of them, raise and remove none."""
    paths = [f"{run}/{step.name}" for step in steps]
    for path, reader in product(paths, job.steps):
        protect_inputs(top.child(path), named_inputs(reader.request, job.edges))
    for path in paths:
        ExistingRun(folder := top.child(path)).clear(folder)
        top.remove(f"{path}/{MANIFEST}")
        top.remove_tree(f"{path}/{PRIVATE}")
        top.remove_if_empty(path)
