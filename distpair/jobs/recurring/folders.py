"""Name the dated folders of a recurring job, point `latest` at one, and remove old ones."""

import logging
import os
from collections.abc import Collection
from contextlib import suppress
from itertools import count, product
from pathlib import Path

import msgspec

from distpair.errors import DistpairError, InputError
from distpair.jobs.job import Job
from distpair.jobs.recurring.snapshot import SNAPSHOT
from distpair.loading.protection import named_inputs, protect_inputs
from distpair.report.front import INDEX
from distpair.runs.format import MANIFEST, REPORT
from distpair.runs.history import HISTORY, Attempt, Dated, History, Record, StepMark
from distpair.runs.receipts import lacking, sealed
from distpair.runs.resume import ExistingRun
from distpair.storage.folder import Folder, unusable_output
from distpair.storage.lock import PRIVATE
from distpair.storage.urls import is_url

logger = logging.getLogger(__name__)

LINK, POINTER = "latest", "latest.json"


def read_history(top: Folder, job: Job) -> History:
    """Read the job's history, or begin one. Refuse a folder that belongs to something else."""
    with unusable_output():
        names = top.list()
    if HISTORY not in names:
        for name in (MANIFEST, REPORT, INDEX, LINK, POINTER):
            if name in names:
                raise InputError(
                    f"{top.location()} holds {name} but no {HISTORY}, so it is not a recurring "
                    "job's folder. Give the job an output folder of its own."
                )
        return History(job=job.name)
    history = History.read(top)
    if history.job != job.name:
        raise InputError(
            f"{top.location()} holds the runs of the job {history.job!r}, not {job.name!r}. Give "
            f'each job a folder of its own or, if this one was renamed, change "job" in {HISTORY}.'
        )
    return history


def dated_name(top: Folder, history: History, run: Dated) -> str:
    """Return a name such as 2026-03-01T020000Z or until-2018, which no other run or file has.

    A night that is replayed after its folder was removed gets its old name back.
    """
    stem = f"{run.date:%Y-%m-%dT%H%M%SZ}" if run.date else f"until-{run.until}"
    others = (
        old for old in history.runs if old.kept or run.until is None or old.until != run.until
    )
    taken = {*top.list(), *(other.name for other in (*others, *history.superseded))}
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


def retain(top: Folder, history: History, present: Record, job: Job) -> None:
    """Remove the runs that are no longer kept. Only folders that the history names are touched.

    The newest `keep` runs stay, or as many as `exclude_last` needs to run the newest again. As many
    stay up to the `present` run, so that a replay of old nights can build each on the one before.
    """
    history.superseded = [run for run in history.superseded if not _removed(top, run, job)]
    if not (job.recurring and job.recurring.keep):
        return
    keep = max(job.recurring.keep, (job.recurring.exclude_last or 0) + 1)
    spared = set[str]()
    for runs in (history.runs, [*history.before(present), present]):
        spared.update([run.name for run in runs if run.kept][-keep:])
    for run in history.runs:
        if run.kept and run.name not in spared:
            run.kept = not _removed(top, run, job)


def _removed(top: Folder, run: Attempt, job: Job) -> bool:
    try:
        remove_run(top, run, job)
    except DistpairError as error:  # The next start tries again.
        logger.warning("Could not remove the old run %s: %s", run.name, error)
        return False
    logger.info("Removed the old run %s.", run.name)
    return True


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
