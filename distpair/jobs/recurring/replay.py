"""Replay a recurring job's past nights, one after another, on one cluster."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta

from distributed import Client

from distpair.cluster.connect import connect
from distpair.errors import InputError
from distpair.jobs.job import Job
from distpair.jobs.recurring.invocation import Invocation, run_recurring
from distpair.options.base import require

logger = logging.getLogger(__name__)


def replay_nights(job: Job, count: int, client: Client | None) -> Invocation:
    """Run `count` nights, a day apart and ending at the job's `until`, and return the last result.

    A failure ends the replay, and an alert does not.
    """
    untils = _untils(job, count)
    with connect(job.cluster, client) as cluster:
        for number, until in enumerate(untils, start=1):
            logger.info("Night %d of %d, until %s.", number, count, until)
            done = run_recurring(_ending_at(job, until), cluster)
            if number == count or done.outcome == "busy":
                break
            for breach in done.breaches:
                logger.warning("Until %s: %s", until, breach)
            cluster.release()
    return done


def _untils(job: Job, count: int) -> list[str]:
    if not isinstance(job.input.until, str):
        raise InputError(
            "replay needs the date of its last night, as in --until 2024-05-03. If the times are "
            "plain numbers, start the job once for each value of --until."
        )
    last = datetime.fromisoformat(job.input.until)
    require(count < last.toordinal(), f"{count:,} nights reach back before the year 1.")
    moments = (last - timedelta(days=days) for days in reversed(range(count)))
    return [moment.isoformat().removesuffix("T00:00:00") for moment in moments]


def _ending_at(job: Job, until: str) -> Job:
    options = job.input.replace(until=until)
    steps = (replace(step, request=step.request.replace(input=options)) for step in job.steps)
    return replace(job, input=options, steps=tuple(steps))
