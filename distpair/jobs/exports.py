"""A job's [export] tables: reading them, checking their targets early, and exporting last."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from distpair.exporting.address import is_address
from distpair.exporting.export import export_run, open_targets, protect_from, try_all
from distpair.exporting.source import suffixes_of
from distpair.exporting.target import Target
from distpair.jobs.document import locate
from distpair.jobs.job import Export, Job, Step
from distpair.jobs.keys import Overrides, within
from distpair.jobs.recurring.folders import LINK
from distpair.loading.protection import named_inputs
from distpair.options.base import require, require_one_of
from distpair.options.commands import SCORING
from distpair.runs.reader import open_run
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)


def read_exports(
    tables: Sequence[tuple[str, Mapping[str, Any]]], steps: Sequence[Step], overrides: Overrides
) -> tuple[Export, ...]:
    """Read the tables, each given with its heading. An empty `to` turns an export off."""
    if not tables and "to" in overrides:
        tables = [("[export]", {})]
    exports = []
    for place, given in tables:
        with within(place):
            table = overrides.apply(given, "export")
            if table.get("to") in ([], ()):
                continue
            export = Export.pick(table)
            folder = overrides.folder_of("to")
            located = (to if is_address(to) else locate(to, folder, "to") for to in export.to)
            exports.append(export.replace(to=tuple(located), step=_step_name(export, steps)))
            open_targets(exports[-1], None)  # This checks the targets' names.
    return tuple(exports)


def check_exports(job: Job) -> None:
    """Refuse now, and not after hours of work, a target that cannot be written. Write nothing."""
    inputs = [path for step in job.steps for path in _input_paths(step, job)]
    out, seen = Folder(job.out, job.input.storage_options), set()
    own = [out.child(LINK)] if job.recurring else [out.child(step.name) for step in job.steps]
    with within("[export]"):
        for _, step, target in _targets(job):
            require(str(target) not in seen, f"two exports go to {target}. Give each its own.")
            seen.add(str(target))
            suffixes = suffixes_of(step.request.command)
            protect_from(target, suffixes, inputs, own)
            target.check(suffixes)


def plan_exports(job: Job) -> list[str]:
    return [f"Export: {step.name} to {target}." for _, step, target in _targets(job)]


def run_exports(
    job: Job, folder: Folder, alerts: Sequence[str], *, skip_current: bool = False
) -> list[str]:
    """Export the steps in `folder`, and return a sentence for each target.

    If there are `alerts`, a target keeps its old rows, unless its table sets `despite_alerts`.
    With `skip_current`, so does a target that already holds the step's rows.
    """

    def export_one(export: Export, step: Step, target: Target) -> str:
        if alerts and not export.despite_alerts:
            held_back = (
                f"Nothing was exported to {target}, because the run missed a floor or raised an "
                "alert. To export it anyway, set despite_alerts = true under [export]."
            )
            logger.warning("%s", held_back)
            return held_back
        run = open_run(folder.child(step.name).url, storage_options=folder.storage_options)
        return export_run(run, target, skip_current=skip_current)

    return try_all(partial(export_one, *entry) for entry in _targets(job))


def _targets(job: Job) -> Iterator[tuple[Export, Step, Target]]:
    steps = {step.name: step for step in job.steps}
    for export in job.exports:
        for target in open_targets(export, job.input.storage_options):
            yield export, steps[str(export.step)], target


def _step_name(export: Export, steps: Sequence[Step]) -> str:
    """Return the name of the step to export, which may go unsaid if only one has predictions."""
    names = [step.name for step in steps if step.request.command in SCORING]
    require(bool(names), "this job has no predictions. Add [score] or another scoring step.")
    if export.step is None:
        choices = " or ".join(f'step = "{name}"' for name in names)
        require(len(names) == 1, f"several steps have predictions. Set {choices}.")
        return names[0]
    require_one_of(name := export.step.replace("_", "-"), names, "step")
    return name


def _input_paths(step: Step, job: Job) -> Iterator[str]:
    for value in named_inputs(step.request, job.edges).values():
        items = value if isinstance(value, list | tuple) else [value]
        yield from (os.fspath(item) for item in items if isinstance(item, str | os.PathLike))
