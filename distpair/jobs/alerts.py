"""Hold a job's evaluations to its floors and its alerts.

A floor looks at the measured value alone, so chance can breach it. An alert is raised only if the
evidence is significant.
"""

import itertools
import logging
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import rows_where
from distpair.evaluation.decline import FEWEST_NIGHTS, has_declined
from distpair.evaluation.statistics import Comparison, Mean, Tally, compare
from distpair.jobs.job import Alert, Floor, Step
from distpair.runs.history import Concern, Record
from distpair.runs.reader import open_run
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)


class Breach(NamedTuple):
    """A floor that was missed, or an alert that was raised."""

    concern: Concern
    sentence: str


def find_breaches(
    steps: Sequence[Step], folder: Folder, earlier: Sequence[Record] = ()
) -> list[Breach]:
    """Check the steps that were run into `folder`. A recurring job gives its `earlier` runs."""
    found = []
    for step in (step for step in steps if step.watched):
        run = open_run(folder.child(step.name).url, storage_options=folder.storage_options)
        results = {
            (row["method"], row["metric"], row["k"]): Mean(row["value"], row["low"], row["high"])
            for row in run.metrics().to_pylist()
        }
        for watched in step.watched:
            subject = f"In {step.name}, {watched.label()}"
            if (result := results.get(watched.key)) is None:
                logger.warning("%s had no trials, so it is not checked.", subject)
                continue
            if isinstance(watched, Floor):
                breach = _under_floor(result, watched.at_least)
            elif watched.below is not None:
                breach = _clearly_below(result, watched.below)
            elif watched.worse_than is not None:
                breach = _behind_baseline(result, run.table("trials"), watched)
            else:
                breach = _declined(result, _recent_values(step, watched, earlier))
            if breach:
                found.append(Breach(breach.concern, f"{subject} is {breach.sentence}."))
    return found


def _under_floor(result: Mean, floor: float) -> Breach | None:
    if result.value >= floor:
        return None
    return Breach("minimum", f"{_short_of(result.value, floor)}, below its floor of {floor}")


def _clearly_below(result: Mean, limit: float) -> Breach | None:
    if result.high >= limit:
        return None
    return Breach(
        "minimum",
        f"{_short_of(result.value, limit)}, and its whole 95% interval ({result.low:.3f} to "
        f"{_short_of(result.high, limit)}) is below {limit}",
    )


def _behind_baseline(result: Mean, trials: pa.Table, alert: Alert) -> Breach | None:
    gap = _paired_gap(trials, alert)
    if gap.high >= 0:
        return None
    return Breach(
        "baseline",
        f"{result.value:.3f}, which is {-gap.difference:.3f} worse than {alert.worse_than}'s on "
        f"the same trials (95% interval: {-gap.high:.3f} to {-gap.low:.3f})",
    )


def _declined(result: Mean, recent: Sequence[float]) -> Breach | None:
    if not has_declined(result, recent):
        return None
    return Breach(
        "recent",
        f"{result.value:.3f}, further below the {fmean(recent):.3f} of {len(recent)} recent runs "
        "than their spread explains",
    )


def _paired_gap(trials: pa.Table, alert: Alert) -> Comparison:
    """Compare the alert's method with its baseline, trial by trial."""
    subset, _, metric = alert.metric.rpartition("_")
    if "k" in trials.column_names:  # A metric without a cut-off is repeated for every k.
        trials = rows_where(trials, pc.field("k") == (alert.k or trials["k"][0]))
    if subset:
        trials = trials.filter(trials[subset])
    trials = trials.sort_by([("repeat", "ascending"), ("trial", "ascending")])
    own, baseline = (
        rows_where(trials, pc.field("method") == method)
        for method in (alert.method, alert.worse_than)
    )
    values, dated = np.array([own[metric], baseline[metric]]), "date" in trials.column_names
    of_split = np.asarray(own["date" if dated else "repeat"])
    splits = [Tally.of(values[:, of_split == split]) for split in np.unique(of_split)]
    return compare(splits, 0, 1, dated=dated)


def _recent_values(step: Step, alert: Alert, earlier: Sequence[Record]) -> list[float]:
    """Return what the same evaluation measured in the runs that the alert looks back on.

    Runs that had declined themselves are left out, or one bad night would excuse the next.
    """
    values = [
        metric.value
        for run in earlier[-(alert.worse_than_last or 0) :]
        if "recent" not in run.concerns
        and any((mark.name, mark.options) == (step.name, step.digest()) for mark in run.steps)
        for metric in run.metrics
        if metric.step == step.name and (metric.method, metric.metric, metric.k) == alert.key
    ]
    if len(values) < FEWEST_NIGHTS:
        logger.info("There are too few earlier runs to compare %s with.", alert.label())
    return values


def _short_of(value: float, limit: float) -> str:
    """Write `value` with enough digits that it is not rounded up to `limit`."""
    texts = (f"{value:.{digits}f}" for digits in itertools.count(3))
    return next(text for text in texts if float(text) < limit)
