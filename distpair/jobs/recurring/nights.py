"""Place one run among the others of its job, so that it can look back but never ahead.

A run that is given `until` is dated by it, and there is one run for each such date. Any other run
is dated by its start, and comes after all that the history has.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from distpair.errors import InputError
from distpair.jobs.job import Job, Step
from distpair.jobs.recurring.folders import LINK
from distpair.loading.remote import RemoteGraph
from distpair.runs.history import Dated, History, Record
from distpair.runs.receipts import lacking, sealed
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)

LISTING_COMMANDS = ("score", "score_nodes", "score_groups")
_DAY = 86_400  # seconds
_LATENESS = 7_200  # Timers fire late and clocks change, so "a day ago" may be this much more.


class Night(Dated, kw_only=True):
    """The run that a start is about to make.

    Attributes:
        earlier: The complete runs before it, oldest first.
        replaced: The run that has the same `until`, if there is one.
        later: How many runs come after it.
        exclude_last: How many earlier runs have their rows left out of it.
    """

    earlier: list[Record]
    replaced: Record | None = None
    later: int = 0
    exclude_last: int = 0

    @classmethod
    def of(cls, job: Job, graph: RemoteGraph, history: History, started: str) -> Self:
        count = (job.recurring and job.recurring.exclude_last) or 0
        night = cls(started=started, until=_until(graph), earlier=[], exclude_last=count)
        if night.until is None:
            night.earlier = list(history.runs)
            return night
        for run in history.runs:
            if run.until == night.until:
                night.replaced = run
            elif night.later or run.order > night.order:
                night.later += 1
            else:
                night.earlier.append(run)
        return night

    @property
    def previous(self) -> Record | None:
        return self.earlier[-1] if self.earlier else None

    @property
    def last_runs(self) -> list[Record]:
        """The runs whose rows are left out."""
        return self.earlier[-self.exclude_last :] if self.exclude_last else []

    def start_of(self, length: int) -> float:
        """Return the moment `length` days ago or, if this run has no date, `length` runs ago."""
        if self.date:
            return self.moment - length * _DAY - _LATENESS
        return min(run.moment for run in (*self.earlier[-length:], self))

    def length_since(self, moment: float) -> int:
        """Return how many days, or else runs, have passed since `moment`."""
        if self.date:
            return max(round((self.moment - moment) / _DAY), 1)
        return sum(run.moment >= moment for run in self.earlier)


def _until(graph: RemoteGraph) -> str | int | float | None:
    """Spell the end of the graph's window in one way: as a time in UTC, or else as a number."""
    window = graph.info.window
    if window is None or window.until is None:
        return None
    date = window.clock.as_datetime(window.until)
    return date.isoformat() if date else window.until


def with_latest_resolved(job: Job, night: Night) -> Job:
    """Point the inputs under the job's own `latest` at the run before `night`.

    The link is missing before the first run, object stores never have one, and in a replay it may
    lead to a later night.
    """
    out, previous = Folder(job.out, job.input.storage_options), night.previous
    link = f"{out.child(LINK).url}/"

    def resolved(path: str) -> str:
        if not path.startswith(link):
            return path
        if previous is None:
            raise InputError(
                f"the job reads {LINK}/{path.removeprefix(link)}, but it has no run before this "
                "one. Name another file for the first night."
            )
        return out.child(f"{previous.name}/{path.removeprefix(link)}").url

    def with_paths(step: Step) -> Step:
        runs = [run for run in step.request.exclude_run if previous or not run.startswith(link)]
        changes: dict[str, Any] = {"exclude_run": tuple(map(resolved, runs))}
        if night.later or night.replaced:
            own = (name for name in step.request.inputs() if hasattr(step.request, name))
            paths = {name: getattr(step.request, name) for name in own}
            changes |= {
                name: resolved(path) for name, path in paths.items() if isinstance(path, str)
            }
        return replace(step, request=step.request.replace(**changes))

    return replace(job, steps=tuple(map(with_paths, job.steps)))


def without_own_rows(step: Step, top: Folder) -> Step:
    """Return `step` without the exclusions that are earlier runs of the job in `top`."""
    others = (run for run in step.request.exclude_run if not run.startswith(f"{top.url}/"))
    return replace(step, request=step.request.replace(exclude_run=tuple(others)))


def last_listings(job: Job, night: Night) -> tuple[list[str], list[str]]:
    """Find the steps of earlier runs whose rows `exclude_last` leaves out.

    Return their paths within the job's folder, and a notice for each that is lost. A lost run must
    not stop the job, or no later run could ever take its place.
    """
    top, found, notices = Folder(job.out, job.input.storage_options), [], []
    names = {step.name for step in job.steps if step.request.command in LISTING_COMMANDS}
    for run in night.last_runs:
        for path in (f"{run.name}/{step.name}" for step in run.steps if step.name in names):
            files = sealed(top.child(path))
            if files and not lacking(top.child(path), files):
                found.append(path)
            else:
                notices.append(f"The run {path} is gone or damaged, so its rows may be repeated.")
    return found, notices


def with_listings_excluded(job: Job, listings: Sequence[str]) -> Job:
    """Have each step leave out the rows of its own among `listings`."""
    top = Folder(job.out, job.input.storage_options)

    def excluding(step: Step) -> Step:
        runs = [top.child(path).url for path in listings if path.endswith(f"/{step.name}")]
        runs = list(dict.fromkeys([*step.request.exclude_run, *runs]))
        return replace(step, request=step.request.replace(exclude_run=tuple(runs)))

    return replace(job, steps=tuple(map(excluding, job.steps)))
