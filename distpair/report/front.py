"""Write index.html and report.html at the top of a recurring job's folder.

Every start of the job rewrites them, so they must be cheap: they draw no figures and read no
results.
"""

from distpair.report.rendering import render
from distpair.runs.format import REPORT
from distpair.runs.history import History, Metric, Record
from distpair.storage.folder import Folder

INDEX = "index.html"


def write_front_pages(top: Folder, history: History) -> None:
    """Write the index, and copy the latest run's page with a notice about any later start."""
    index = render("index.html", history=history, leader=_leader)
    top.write(INDEX, index)
    latest = history.latest
    if latest is None or not top.exists(f"{latest.name}/{REPORT}"):
        top.write(REPORT, index)
        return
    # Quotes and angle brackets in users' text are escaped, so it cannot match either pattern.
    page = top.read_bytes(f"{latest.name}/{REPORT}")
    page = page.replace(b'<a href="./', f'<a href="./{latest.name}/'.encode())
    top.write(REPORT, page.replace(b"<!--start-->", render("start.html", history=history)))


def _leader(run: Record) -> Metric | None:
    """Return the best method's result on the run's first measure, if the run has metrics."""
    rivals = [metric for metric in run.metrics if metric.measure == run.metrics[0].measure]
    return max(rivals, key=lambda metric: metric.value, default=None)
