"""Running a job file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal

from distributed import Client

from distpair.display.card import Card, HasCard
from distpair.display.progress import showing
from distpair.errors import DistpairError, InputError
from distpair.jobs.alerts import find_breaches
from distpair.jobs.exports import check_exports, run_exports
from distpair.jobs.job import Job, Reproduction
from distpair.jobs.job_file import read_job
from distpair.jobs.recurring.invocation import run_recurring
from distpair.jobs.recurring.replay import replay_nights
from distpair.jobs.steps import open_graph, run_steps
from distpair.loading.protection import named_inputs, protect_inputs
from distpair.paper.reproduce import reproduce
from distpair.report.page import write_job_report
from distpair.runs.format import MANIFEST, REPORT
from distpair.runs.history import HISTORY
from distpair.runs.reader import Run, open_run
from distpair.runs.receipts import sealed
from distpair.runs.summary import size_of
from distpair.runs.writer import check_folder
from distpair.storage.folder import Folder, unusable_output
from distpair.storage.lock import PRIVATE, lock

# Tells a job's own report.html, which may be replaced, from anyone else's.
_MARKER = f"{PRIVATE}/job"


@dataclass(frozen=True)
class JobResult(HasCard):
    """What came of a job.

    Attributes:
        report: The path or URL of the page to read.
        runs: Each step's run, by the name of its folder.
        breaches: A sentence for each floor that was missed, and each alert that was raised.
        outcome: "done". For a recurring job also "unchanged", with the runs that still stand, or
            "busy", with none, because another start is at work.
    """

    report: str
    runs: dict[str, Run] = field(default_factory=dict)
    breaches: tuple[str, ...] = ()
    outcome: Literal["done", "unchanged", "busy"] = "done"

    def _card(self) -> Card:
        steps = [[name, size_of(run.manifest)] for name, run in self.runs.items()]
        facts, caption = {"Report": self.report}, "The steps, whose results are in runs:"
        alerts = [f"Alert: {breach}" for breach in self.breaches]
        return Card(f"Job: {self.outcome}", facts, ["step", "size"], steps, caption, alerts)


@showing("Running the job")
def run_job(
    file: str | os.PathLike[str], *, client: Client | None = None, **overrides: Any
) -> JobResult:
    """Run a job file.

    Args:
        file: The path of the TOML file.
        client: A Dask client to run on, in place of the file's cluster. It is left open.
        **overrides: Each replaces its key in every table that can have it.

    Returns:
        The report's path, each step's run, and any floors missed and alerts raised.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     job = pathlib.Path(folder, "job.toml")
    ...     _ = job.write_text('edges = "edges.txt"\\nout = "out"\\n[score]\\nmethods = "pa"')
    ...     _ = job.with_name("edges.txt").write_text("1 2\\n2 3\\n3 4")
    ...     run_job(job, top_k=1).runs["score"].predictions()["node"].to_pylist()
    [4, 1]
    """
    job = read_job(file, overrides, own_cluster=client is None)
    if isinstance(job, Reproduction):
        return JobResult(reproduce(job.request, job.graphs, job.out, client, job.overwrite).report)
    if not job.recurring:
        return _run_once(job, client)
    nights = job.recurring.replay
    done = replay_nights(job, nights, client) if nights else run_recurring(job, client)
    runs = _runs(replace(job, steps=done.steps), done.folder) if done.folder else {}
    return JobResult(done.report, runs, tuple(done.breaches), done.outcome)


def _run_once(job: Job, client: Client | None) -> JobResult:
    out = Folder(job.out, job.input.storage_options)
    check_folders(job, out)
    check_exports(job)
    with open_graph(job, client, out) as (cluster, graph), lock(out) as top:
        top.put(_MARKER, b"")
        with _report_withdrawn(job, top) if job.overwrite and top.exists(REPORT) else nullcontext():
            run_steps(job, cluster, graph, out.url, overwrite=job.overwrite)
        missed = [breach.sentence for breach in find_breaches(job.steps, out)]
        write_job_report(top, job.name, [step.name for step in job.steps], missed)
        run_exports(job, out, missed)
        return JobResult(out.location(REPORT), _runs(job, out.url), tuple(missed))


@contextmanager
def _report_withdrawn(job: Job, top: Folder) -> Iterator[None]:
    """Remove the job's page while steps are replaced. Put it back if they fail before any is."""
    steps = [top.child(step.name) for step in job.steps]
    page, results = top.read_bytes(REPORT), list(map(sealed, steps))
    top.remove(REPORT)
    try:
        yield
    except BaseException:
        with suppress(DistpairError):  # The failure may be that nothing can be written.
            if list(map(sealed, steps)) == results:
                top.write(REPORT, page)
        raise


def check_folders(job: Job, out: Folder) -> None:
    """Refuse now, and not when its turn comes, a step whose folder holds something else."""
    with unusable_output():
        taken = {MANIFEST, HISTORY, *([] if out.exists(_MARKER) else [REPORT])} & set(out.list())
    if taken:
        raise InputError(
            f"{out.location()} holds a {min(taken)} that no job of this kind wrote. "
            "Give the job an output folder of its own."
        )
    for step, reader in product(job.steps, job.steps):
        inputs = named_inputs(reader.request, job.edges)
        if job.steps.index(step) >= job.steps.index(reader):
            protect_inputs(out.child(step.name), inputs)
        elif job.overwrite:  # A later step may take the model that this one is about to learn.
            protect_inputs(out.child(step.name), inputs | {"model": None, "exclude_run": None})
    for step in job.steps:
        check_folder(
            out.child(step.name),
            step.request.command,
            step.request.recorded,
            overwrite=job.overwrite,
        )


def _runs(job: Job, url: str) -> dict[str, Run]:
    folder = Folder(url, job.input.storage_options)
    return {
        step.name: open_run(folder.child(step.name).url, storage_options=folder.storage_options)
        for step in job.steps
    }
