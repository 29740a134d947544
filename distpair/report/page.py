"""Write report.html, for a single run or for the top of a job's folder."""

import pkgutil
from collections.abc import Sequence
from typing import Any, Protocol

from distpair.display.progress import showing
from distpair.report.rendering import Finding, render
from distpair.runs.format import REPORT, read_manifest
from distpair.storage.folder import Folder

# The view of each command. It is imported on demand, so that scoring never loads matplotlib.
_VIEWS = {
    "score": "distpair.report.scoring:ScoreView",
    "score_nodes": "distpair.report.scoring:ScoreView",
    "score_groups": "distpair.report.scoring:ScoreView",
    "score_list": "distpair.report.scoring:ListView",
    "evaluate": "distpair.report.evaluation:EvaluationView",
    "diagnose": "distpair.report.diagnosis:DiagnosisView",
}


class View(Protocol):
    """What every view of a run provides to the templates."""

    template: str
    title: str
    manifest: dict[str, Any]

    @property
    def finding(self) -> Finding: ...


def view_of(folder: Folder) -> View:
    """Build the view that suits the command which wrote the run in `folder`."""
    view: View = pkgutil.resolve_name(_VIEWS[read_manifest(folder)["command"]])(folder)
    return view


@showing("Writing the report")
def write_report(folder: Folder) -> None:
    """Write the run's page from its manifest and results."""
    view = view_of(folder)
    folder.write(REPORT, render(view.template, run=view))


def write_job_report(
    folder: Folder, name: str, steps: Sequence[str], breaches: Sequence[str]
) -> None:
    """Write the page for the finished `steps`, which are run folders inside `folder`."""
    views = step_views(folder, steps)
    folder.write(REPORT, render("job.html", job=name, steps=views, breaches=breaches, new={}))


def step_views(folder: Folder, steps: Sequence[str]) -> dict[str, View]:
    """Return each step's view by name: predictions first, then evaluations, then diagnoses."""
    views = {step: view_of(folder.child(step)) for step in steps}
    commands = list(_VIEWS)
    return dict(sorted(views.items(), key=lambda item: commands.index(item[1].manifest["command"])))
