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
from distpair.errors import DistpairError, InputError
from distpair.jobs.alerts import find_breaches
from distpair.jobs.job import Job, RecurringOptions, Step
from distpair.jobs.recurring import folders
from distpair.jobs.recurring.comparison import compare, save_snapshot, summarise
from distpair.jobs.recurring.growth import check_shrinkage, with_horizons
from distpair.jobs.steps import open_graph, run_steps
from distpair.loading.models import named_models
from distpair.loading.remote import RemoteGraph
from distpair.pipeline.session import (
    graph_fingerprints,
    other_fingerprints,
    read_lists,
    table_labels,
)
from distpair.report.front import INDEX, write_front_pages
from distpair.report.recurring import write_run_page
from distpair.requests.scoring import Request
from distpair.runs.format import MANIFEST, REPORT
from distpair.runs.history import HISTORY, Attempt, History, Record, Start, StepMark
from distpair.storage.folder import Folder, unusable_output
from distpair.storage.lock import FolderBusy, lock
from distpair.storage.urls import describe_failure

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Invocation:
    """The result of a start: the page to read, and the latest run's `folder` and `breaches`."""

    outcome: Literal["done", "unchanged", "busy"]
    report: str
    folder: str | None = None
    breaches: list[str] = field(default_factory=list)


def run_recurring(job: Job, client: Client | None) -> Invocation:
    """Run the steps into a dated folder, unless another start is busy or nothing has changed."""
    out, options = Folder(job.out, job.input.storage_options), job.recurring or RecurringOptions()
    _read_history(out, job)  # A folder that is refused is left without a trace.
    with ExitStack() as stack:
        try:
            top = stack.enter_context(lock(out))
        except FolderBusy:
            logger.warning("Another start of this job is still at work in %s.", out.location())
            return Invocation("busy", out.location(REPORT))
        history, job = _read_history(top, job), with_latest_resolved(job)
        start = stack.enter_context(_noted_start(top, history))
        cluster, graph = stack.enter_context(open_graph(job, client, out))

        fingerprints = graph_fingerprints(graph, table_labels(graph, job.input))
        wanted = Attempt(
            name=folders.dated_name(top, history, start.time),
            started=start.time,
            version=__version__,
            fingerprint=" ".join(fingerprints.values()),
            steps=_mark_steps(job, graph),
        )
        record = None if job.overwrite else _standing_run(top, history, wanted)
        outcome: Literal["done", "unchanged"] = "unchanged" if record else "done"
        if record:
            logger.info("Nothing has changed since the run %s, so nothing is run.", record.name)
            _abandon(top, history, job)
            if _judge(top, history, record, job) or not top.exists(f"{record.name}/{REPORT}"):
                write_run_page(top, history, record)
        else:
            shrinkage = check_shrinkage(graph.info.edges, history.latest, options.max_shrink)
            attempt = _begin_or_resume(top, history, wanted, job)
            folder = top.child(attempt.name)
            today = with_horizons(job, cluster, graph, history.latest, top)
            run_steps(today, cluster, graph, folder.url, overwrite=False)
            cluster.result(cluster.submit(save_snapshot, graph.edge_list, folder))
            record = summarise(attempt, folder, graph, job.steps)
            _judge(top, history, record, job)
            record.shrinkage = shrinkage
            if history.latest:
                compare(cluster, graph, record, history.latest, top)
            write_run_page(top, history, record)
            history.runs.append(record)
            history.unfinished = None
        start.outcome = outcome
        _publish(top, history, options.keep, job)
    return Invocation(outcome, out.location(REPORT), out.child(record.name).url, record.breaches)


def with_latest_resolved(job: Job) -> Job:
    """Point each `exclude_run` under the job's own `latest` at that run, if there is one yet.

    The link is missing before the first run, and object stores never have one.
    """
    out = Folder(job.out, job.input.storage_options)
    link = f"{out.child(folders.LINK).url}/"
    if not any(path.startswith(link) for step in job.steps for path in step.request.exclude_run):
        return job
    if not (latest := _read_history(out, job).latest):
        logger.info("This job has no earlier run yet, so none of its own rows are excluded.")

    def resolved(request: Request) -> Request:
        paths = [path for path in request.exclude_run if not path.startswith(link)]
        steps = [path.removeprefix(link) for path in request.exclude_run if path.startswith(link)]
        paths += [out.child(f"{latest.name}/{step}").url for step in steps] if latest else []
        return request.replace(exclude_run=tuple(paths))

    return replace(
        job, steps=tuple(replace(step, request=resolved(step.request)) for step in job.steps)
    )


def _read_history(top: Folder, job: Job) -> History:
    """Read the job's history, or begin one. Refuse a folder that belongs to something else."""
    with unusable_output():
        names = top.list()
    if HISTORY not in names:
        for name in (MANIFEST, REPORT, INDEX, folders.LINK, folders.POINTER):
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


def _standing_run(top: Folder, history: History, wanted: Attempt) -> Record | None:
    """Return the latest run, if it is whole and `wanted` would only repeat it."""
    latest = history.latest
    if history.unfinished and history.unfinished.computes_the_same_as(wanted):
        return None
    if latest and latest.computes_the_same_as(wanted) and folders.is_intact(top, latest):
        return latest
    return None


def _judge(top: Folder, history: History, record: Record, job: Job) -> bool:
    """Note the run's breaches, and return whether they changed. An edited floor reruns nothing."""
    earlier = [run for run in history.runs if run is not record]
    found, before = find_breaches(job.steps, top.child(record.name), earlier), record.breaches
    record.concerns = [breach.concern for breach in found]
    record.breaches = [breach.sentence for breach in found]
    return record.breaches != before


def _begin_or_resume(top: Folder, history: History, wanted: Attempt, job: Job) -> Attempt:
    """Resume an unfinished run on the same graph, keeping its unchanged steps; or begin anew."""
    earlier = history.unfinished
    if earlier and (earlier.fingerprint, earlier.version) == (wanted.fingerprint, wanted.version):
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


def _publish(top: Folder, history: History, keep: int | None, job: Job) -> None:
    """Make the newest run the latest, and then remove the runs that are no longer kept."""
    history.save(top)
    folders.point_latest(top, history.runs[-1].name)
    if keep:
        folders.retain(top, history, keep, job)
    _announce(top, history)


def _announce(top: Folder, history: History) -> None:
    history.save(top)
    write_front_pages(top, history)


def _mark_steps(job: Job, graph: RemoteGraph) -> list[StepMark]:
    """Digest each step's options and lists, so that touching or moving a file reruns nothing."""
    return [
        StepMark(step.name, step.request.command, step.digest(), _node_lists(step, graph))
        for step in job.steps
    ]


def _node_lists(step: Step, graph: RemoteGraph) -> str:
    request = step.request
    digests = other_fingerprints(request, read_lists(request, graph), named_models(request))
    return xxhash.xxh3_64_hexdigest("".join(digests.values()).encode())
