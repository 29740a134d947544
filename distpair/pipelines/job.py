"""Running a job file."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from distributed import Client

from distpair.cluster.connect import connect
from distpair.errors import InputError
from distpair.io.runs.folder import RunFolder, unusable_output
from distpair.io.runs.history import HISTORY
from distpair.io.runs.layout import MANIFEST, PRIVATE, REPORT
from distpair.io.runs.lock import lock
from distpair.io.runs.reader import Run, open_run
from distpair.io.runs.recording import check_folder
from distpair.options.cluster import ClusterOptions
from distpair.options.job import Job, Reproduction
from distpair.pipelines.floors import breaches
from distpair.pipelines.job_file import read_job
from distpair.pipelines.recurring import run_recurring
from distpair.pipelines.reproduce import reproduce
from distpair.pipelines.steps import open_graph, run_steps
from distpair.report.job import write_job_report

# Tells a job's own report.html, which may be replaced, from anyone else's.
_MARKER = f"{PRIVATE}/job"


@dataclass(frozen=True)
class JobResult:
    """The page to read, each step's run by name, and a sentence for each floor that was missed.

    A recurring job's `outcome` may also be "unchanged", with the runs that still stand, or "busy",
    with none, because another start is at work.
    """

    report: str
    runs: dict[str, Run] = field(default_factory=dict)
    breaches: tuple[str, ...] = ()
    outcome: Literal["done", "unchanged", "busy"] = "done"


def run_job(
    file: str | os.PathLike[str], *, client: Client | None = None, **overrides: Any
) -> JobResult:
    """Run a job file. Keywords override its keys, and `client` its cluster.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     job = pathlib.Path(folder, "job.toml")
    ...     _ = job.write_text('edges = "edges.txt"\\nout = "out"\\n[score]\\nmethods = "pa"')
    ...     _ = job.with_name("edges.txt").write_text("1 2\\n2 3\\n3 4")
    ...     run_job(job, top_k=1).runs["score"].predictions()["node"].to_pylist()
    [4, 1]
    """
    job = read_job(file, overrides)
    if client is not None:
        asked = ClusterOptions.pick({"worker_timeout": job.cluster.worker_timeout} | overrides)
        job = replace(job, cluster=asked)
    if isinstance(job, Reproduction):
        return _run_reproduction(job, client)
    return _run_recurring(job, client) if job.recurring else _run_once(job, client)


def _run_once(job: Job, client: Client | None) -> JobResult:
    out = RunFolder(job.out, job.input.storage_options)
    check_folders(job, out)
    with open_graph(job, client) as (cluster, graph), lock(out) as top:
        top.put(_MARKER, b"")
        if job.overwrite:
            top.remove(REPORT)  # should a step fail, it would describe results that are gone
        run_steps(job, cluster, graph, out.url, overwrite=job.overwrite)
        missed = breaches(job.steps, out)
        write_job_report(top, job.name, [step.name for step in job.steps], missed)
        return JobResult(out.location(REPORT), _runs(job, out.url), tuple(missed))


def check_folders(job: Job, out: RunFolder) -> None:
    """Refuse now, and not when its turn comes, a step whose folder holds something else."""
    with unusable_output():
        taken = {MANIFEST, HISTORY, *([] if out.exists(_MARKER) else [REPORT])} & set(out.list())
    if taken:
        raise InputError(
            f"{out.location()} holds a {min(taken)} that no job of this kind wrote. "
            "Give the job an output folder of its own."
        )
    for step in job.steps:
        check_folder(out.child(step.name), step.command, step.options, overwrite=job.overwrite)


def _run_recurring(job: Job, client: Client | None) -> JobResult:
    occurrence = run_recurring(
        job,
        open_graph=partial(open_graph, job, client),
        run_steps=partial(run_steps, job, overwrite=False),
        check_floors=lambda url: breaches(job.steps, RunFolder(url, job.input.storage_options)),
    )
    runs = _runs(job, occurrence.folder) if occurrence.folder else {}
    return JobResult(occurrence.report, runs, tuple(occurrence.breaches), occurrence.outcome)


def _run_reproduction(job: Reproduction, client: Client | None) -> JobResult:
    with connect(job.cluster, client) as cluster:
        keywords = job.options.as_dict()
        done = reproduce(job.graphs, job.out, client=cluster, overwrite=job.overwrite, **keywords)
    return JobResult(done.report)


def _runs(job: Job, url: str) -> dict[str, Run]:
    folder = RunFolder(url, job.input.storage_options)
    return {
        step.name: open_run(folder.child(step.name).url, storage_options=folder.storage_options)
        for step in job.steps
    }
