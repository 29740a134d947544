"""report.html for one run."""

import pkgutil
from typing import Any, Protocol

from distpair.io.runs.folder import RunFolder
from distpair.io.runs.layout import REPORT
from distpair.report.rendering import Finding, render

# Imported on demand, so that a score run never pays for matplotlib.
_VIEWS = {
    "score": "distpair.report.scoring:ScoreView",
    "score_nodes": "distpair.report.scoring:ScoreView",
    "evaluate": "distpair.report.evaluation:EvaluationView",
    "diagnose": "distpair.report.diagnosis:DiagnosisView",
}


class View(Protocol):
    """A run as its template sees it."""

    template: str
    title: str
    manifest: dict[str, Any]

    @property
    def finding(self) -> Finding: ...


def view_of(folder: RunFolder) -> View:
    view: View = pkgutil.resolve_name(_VIEWS[folder.manifest()["command"]])(folder)
    return view


def write_report(folder: RunFolder) -> None:
    """Write the run's page from its manifest and results."""
    view = view_of(folder)
    folder.write(REPORT, render(view.template, run=view))
