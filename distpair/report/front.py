"""Write index.html and report.html at the top of a recurring job's folder.

Every start of the job rewrites them, so they must be cheap: they draw no figures and read no
results.
"""

import re

from distpair.report.morning import Health
from distpair.report.rendering import render
from distpair.runs.format import REPORT
from distpair.runs.history import History, Metric, Record, Tally
from distpair.storage.folder import Folder

INDEX = "index.html"
# However healthy the latest run was, a later start that went wrong must head the page.
_TROUBLE = {
    "failed": Health("bad", "This job needs attention: it failed the last time that it ran."),
    "running": Health("doubtful", "This job has not finished, so its list may be an earlier one."),
}


def write_front_pages(top: Folder, history: History) -> None:
    """Write the index, and copy the latest run's page with a notice about any later start."""
    index = render("index.html", history=history, leader=_leader, last_period=_last_period)
    top.write(INDEX, index)
    latest = history.latest
    if latest is None or not top.exists(f"{latest.name}/{REPORT}"):
        top.write(REPORT, index)
        return
    # Quotes and angle brackets in users' text are escaped, so it cannot match these patterns.
    page = top.read_bytes(f"{latest.name}/{REPORT}")
    page = page.replace(b'<a href="./', f'<a href="./{latest.name}/'.encode())
    if history.last_start and (trouble := _TROUBLE.get(history.last_start.outcome)):
        headline = f'<h1 class="health {trouble.state}">{trouble.sentence}</h1>'
        page = re.sub(rb"<!--health-->.*?<!--/health-->", headline.encode(), page)
    for part in ("start", "exports"):
        page = page.replace(f"<!--{part}-->".encode(), render(f"{part}.html", history=history))
    top.write(REPORT, page)


def _last_period(run: Record) -> Tally | None:
    """Return how the first step's suggestions of the last day fared, if it made any."""
    tallies = [period.own for outcome in run.outcomes[:1] for period in outcome.periods[:1]]
    return next((tally for tally in tallies if tally.suggestions), None)


def _leader(run: Record) -> Metric | None:
    """Return the best method's result on the run's first measure, if the run has metrics."""
    rivals = [metric for metric in run.metrics if metric.measure == run.metrics[0].measure]
    return max(rivals, key=lambda metric: metric.value, default=None)
