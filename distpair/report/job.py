"""The one page at the top of a job's folder."""

from collections.abc import Sequence

from distpair.io.runs.folder import RunFolder
from distpair.io.runs.layout import REPORT
from distpair.report.page import View, view_of
from distpair.report.rendering import render


def write_job_report(
    folder: RunFolder, name: str, steps: Sequence[str], breaches: Sequence[str]
) -> None:
    """Write the page for the finished `steps`, which are run folders inside `folder`."""
    views = step_views(folder, steps)
    folder.write(REPORT, render("job.html", job=name, steps=views, breaches=breaches))


def step_views(folder: RunFolder, steps: Sequence[str]) -> dict[str, View]:
    """The steps by name. Evaluations lead: they say how far to trust the rest."""
    views = {step: view_of(folder.child(step)) for step in steps}
    return dict(sorted(views.items(), key=lambda item: item[1].manifest["command"] != "evaluate"))
