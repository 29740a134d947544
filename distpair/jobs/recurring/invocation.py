"""Carry out one start of a recurring job.

history.json is written before anything that depends on it, and every later step can be repeated,
so the next start finishes whatever a crash left undone.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

import xxhash
from distributed import Client

from distpair import __version__
from distpair.cluster.cluster import Cluster
from distpair.errors import DistpairError
from distpair.jobs.alerts import find_breaches
from distpair.jobs.exports import check_exports, run_exports
from distpair.jobs.job import Job, Step
from distpair.jobs.recurring import folders
from distpair.jobs.recurring.growth import check_shrinkage
from distpair.jobs.recurring.nights import (
    LISTING_COMMANDS,
    Night,
    last_listings,
    with_latest_resolved,
)
from distpair.jobs.recurring.recording import make_run
from distpair.jobs.steps import open_graph, scoring_steps
from distpair.loading.models import named_models
from distpair.loading.remote import RemoteGraph
from distpair.pipeline.session import (
    graph_fingerprints,
    other_fingerprints,
    read_lists,
    table_labels,
)
from distpair.report.front import write_front_pages
from distpair.report.recurring import write_run_page
from distpair.report.wording import count
from distpair.runs.format import REPORT
from distpair.runs.history import Attempt, History, Record, Start, StepMark
from distpair.storage.folder import Folder
from distpair.storage.lock import FolderBusy, lock
from distpair.storage.urls import describe_failure

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Invocation:
    """The result of a start: the page to read, and its run's folder, breaches and steps."""

    outcome: Literal["done", "unchanged", "busy"]
    report: str
    folder: str | None = None
    breaches: list[str] = field(default_factory=list)
    steps: tuple[Step, ...] = ()


def run_recurring(job: Job, client: Client | Cluster | None) -> Invocation:
    """Run the steps into a dated folder, unless another start is busy or nothing has changed."""
    out = Folder(job.out, job.input.storage_options)
    folders.read_history(out, job)  # A folder that is refused is left without a trace.
    with ExitStack() as stack:
        try:
            top = stack.enter_context(lock(out))
        except FolderBusy:
            logger.warning("Another start of this job is still at work in %s.", out.location())
            return Invocation("busy", out.location(REPORT))
        history = folders.read_history(top, job)
        start = stack.enter_context(_noted_start(top, history))
        check_exports(job)
        _, graph = stack.enter_context(open_graph(job, client, out))
        night = Night.of(job, graph, history, start.time)
        job = with_latest_resolved(job, night)
        job = job if graph.info.edges else replace(job, steps=scoring_steps(job))
        wanted = _plan(job, graph, night, folders.dated_name(top, history, night))

        record = None if job.overwrite else _standing_run(top, history, night, wanted)
        outcome: Literal["done", "unchanged"] = "unchanged" if record else "done"
        if record:
            logger.info("Nothing has changed since the run %s, so nothing is run.", record.name)
            _abandon(top, history, job)
            is_changed = _judge(job, record, history.before(record), top)
            if is_changed or not top.exists(f"{record.name}/{REPORT}"):
                write_run_page(top, history.job, history.before(record), record)
        else:
            record = _add_run(job, graph, night, wanted, history, top)
        _publish(top, history, record, job)
        # A night that is replayed out of order must not replace the application's newer rows.
        latest = history.runs[-1]
        start.exports = run_exports(job, top.child(latest.name), latest.breaches, skip_current=True)
        start.outcome = outcome
        _announce(top, history)
    page = f"{record.name}/{REPORT}" if night.later else REPORT
    return Invocation(
        outcome, out.location(page), out.child(record.name).url, record.breaches, job.steps
    )


@contextmanager
def _noted_start(top: Folder, history: History) -> Iterator[Start]:
    """Record this start on the front pages at once, so that they are right if it is killed."""
    start = history.last_start = Start(datetime.now(UTC).isoformat(timespec="seconds"))
    _announce(top, history)
    try:
        yield start
    except Exception as error:
        start.outcome = "failed"
        cause = describe_failure(error, top.url, top.storage_options)
        start.error = cause.encode(errors="backslashreplace").decode()
        with suppress(DistpairError):  # The failure may be that nothing can be written.
            _announce(top, history)
        raise


def _plan(job: Job, graph: RemoteGraph, night: Night, name: str) -> Attempt:
    fingerprints = graph_fingerprints(graph, table_labels(graph, job.input))
    return Attempt(
        name=name,
        started=night.started,
        until=night.until,
        version=__version__,
        fingerprint=" ".join(fingerprints.values()),
        steps=[_mark(step, graph, night) for step in job.steps],
        follows=night.previous.digest() if night.previous and night.until is not None else "",
    )


def _mark(step: Step, graph: RemoteGraph, night: Night) -> StepMark:
    """Digest a step's options and lists, so that touching or moving a file reruns nothing.

    The rows that `exclude_last` leaves out are not among the lists. If they were, a second start
    on the same input would replace the day's list with the next best rows.
    """
    request = step.request
    digests = other_fingerprints(request, read_lists(request, graph), named_models(request))
    if night.exclude_last and request.command in LISTING_COMMANDS:
        digests["exclude_last"] = str(night.exclude_last)
    lists = xxhash.xxh3_64_hexdigest("".join(digests.values()).encode())
    return StepMark(step.name, request.command, step.digest(), lists)


def _standing_run(top: Folder, history: History, night: Night, wanted: Attempt) -> Record | None:
    """Return the night's own run, or else the latest, if it is whole and `wanted` repeats it."""
    run = history.latest if night.until is None else night.replaced
    if history.unfinished and history.unfinished.computes_the_same_as(wanted):
        return None
    if run and run.computes_the_same_as(wanted) and folders.is_intact(top, run):
        return run
    return None


def _add_run(
    job: Job, graph: RemoteGraph, night: Night, wanted: Attempt, history: History, top: Folder
) -> Record:
    """Make the night's run, and put it in its place in the history."""
    max_shrink = job.recurring.max_shrink if job.recurring else None
    shrinkage = check_shrinkage(graph.info.edges, night.previous, max_shrink)
    wanted.excluded, notices = last_listings(job, night)
    for notice in notices:
        logger.warning("%s", notice)
    record = make_run(job, graph, night, _begin_or_resume(top, history, wanted, job), top)
    record.shrinkage, record.notices = shrinkage, notices + record.notices
    if night.previous and not night.previous.kept:
        record.follows = ""  # It had nothing to build on, so a fuller replay must run it again.
    _judge(job, record, night.earlier, top)
    write_run_page(top, history.job, night.earlier, record)

    if night.replaced:
        history.runs.remove(night.replaced)
        history.superseded += [night.replaced] if night.replaced.name != record.name else []
    history.runs.insert(len(night.earlier), record)
    history.unfinished = None
    if night.later:
        logger.info(
            "The job has %s, made without this one. Replay those nights to take it into account.",
            count(night.later, "later run"),
        )
    return record


def _judge(job: Job, record: Record, earlier: list[Record], top: Folder) -> bool:
    """Note the run's breaches, and return whether they changed. An edited floor reruns nothing."""
    before = record.breaches, record.checks
    found = find_breaches(job.steps, top.child(record.name), earlier)
    record.checks = sum(len(step.watched) for step in job.steps)
    record.concerns = [breach.concern for breach in found]
    record.breaches = [breach.sentence for breach in found]
    return (record.breaches, record.checks) != before


def _begin_or_resume(top: Folder, history: History, wanted: Attempt, job: Job) -> Attempt:
    """Resume an unfinished run on the same input, keeping its unchanged steps; or begin anew."""
    earlier = history.unfinished
    if earlier and earlier.can_become(wanted):
        logger.info("Resuming the unfinished run %s.", earlier.name)
        folders.remove_steps(top, earlier.name, set(earlier.steps) - set(wanted.steps), job)
        wanted.name, wanted.started = earlier.name, earlier.started
    else:
        _abandon(top, history, job)
    history.unfinished = wanted
    history.save(top)
    return wanted


def _abandon(top: Folder, history: History, job: Job) -> None:
    if history.unfinished:
        logger.info("Removing the unfinished run %s: it is out of date.", history.unfinished.name)
        folders.remove_run(top, history.unfinished, job)
        history.unfinished = None


def _publish(top: Folder, history: History, record: Record, job: Job) -> None:
    """Point `latest` at the last run by date, and then remove the runs that are no longer kept."""
    history.save(top)
    folders.point_latest(top, history.runs[-1].name)
    folders.retain(top, history, record, job)
    history.save(top)


def _announce(top: Folder, history: History) -> None:
    history.save(top)
    write_front_pages(top, history)
