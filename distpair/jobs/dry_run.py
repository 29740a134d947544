"""A job's dry run: what it would do, and at what cost. It writes nothing."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from distpair.jobs.exports import check_exports, plan_exports
from distpair.jobs.job import Job, Reproduction
from distpair.jobs.job_file import read_job
from distpair.jobs.recurring.folders import read_history
from distpair.jobs.recurring.nights import (
    Night,
    last_listings,
    with_latest_resolved,
    with_listings_excluded,
)
from distpair.jobs.run import check_folders
from distpair.jobs.steps import open_graph
from distpair.pipeline.batch import estimate_request
from distpair.pipeline.estimate import Estimate
from distpair.pipeline.lists import Lists
from distpair.storage.folder import Folder
from distpair.storage.urls import redact


def plan_job(file: str | os.PathLike[str], **overrides: Any) -> Iterator[str]:
    """Yield the plan line by line, as each step's estimate arrives."""
    job = read_job(file, overrides)
    return _plan_reproduction(job) if isinstance(job, Reproduction) else _plan_steps(job)


def _plan_steps(job: Job) -> Iterator[str]:
    out = Folder(job.out, job.input.storage_options)
    history = read_history(out, job) if job.recurring else None
    if history is None:
        check_folders(job, out)
    check_exports(job)
    began = time.perf_counter()
    with open_graph(job, None) as (cluster, graph):
        loading = time.perf_counter() - began
        if history:
            night = Night.of(job, graph, history, datetime.now(UTC).isoformat())
            job = with_latest_resolved(job, night)
            job = with_listings_excluded(job, last_listings(job, night)[0])
        yield f"Input: {', '.join(graph.names)}"
        yield f"Output: {'a dated folder in ' if job.recurring else ''}{out.location()}"
        yield from plan_exports(job)
        yield f"Cluster: workers {len(cluster.workers)}, threads {cluster.threads}."
        estimates = []
        for step in job.steps:
            kept = None if job.recurring or job.overwrite else out.child(step.name).url
            estimates.append(estimate_request(step.request, graph, kept, cluster))
            yield from _section(
                step.name,
                _settings(step.request.recorded | Lists.given_in(step.request)),
                *(watched.describe() for watched in step.watched),
                *estimates[-1].lines(),
            )
    total = Estimate(
        seconds=loading + sum(estimate.seconds for estimate in estimates),
        core_seconds=loading + sum(estimate.core_seconds for estimate in estimates),
        memory_bytes=max(estimate.memory_bytes for estimate in estimates),
    )
    yield from _section("The whole job, from the start", *total.lines())


def _plan_reproduction(job: Reproduction) -> Iterator[str]:
    yield f"Input: {redact(job.graphs)}"
    yield f"Output: {redact(job.out)}"
    yield from _section("reproduce", _settings(job.request.as_dict()), "Time: not estimated.")


def _section(title: str, *lines: str) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines)]


def _settings(keywords: Mapping[str, Any]) -> str:
    """Write options as a job file would spell them.

    >>> _settings({"methods": ["aa"], "sample": None, "seeds": "s3://ada:secret@bucket/seeds.csv"})
    'methods = ["aa"], seeds = "s3://bucket/seeds.csv"'
    """
    return ", ".join(
        f"{key} = {redact(json.dumps(value, ensure_ascii=False))}"
        for key, value in keywords.items()
        if value not in (None, [])
    )
