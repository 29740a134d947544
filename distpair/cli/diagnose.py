"""`distpair diagnose`."""

from typing import TYPE_CHECKING

from distpair.cli.flags import batch_command
from distpair.display.text import format_table
from distpair.requests.scoring import DiagnoseRequest

if TYPE_CHECKING:
    from distpair import Run


def summary(run: "Run") -> str:
    """Tabulate medians over the seeds: the early iterate against the last, and the last change."""
    from distpair.pipeline.diagnosis import medians

    options = run.manifest["options"]
    header = [
        "method",
        "Spearman",
        "Kendall",
        "Spearman, top 100",
        "Kendall, top 100",
        "last change",
    ]
    rows = [
        [method, *(None if value is None else f"{value:.3f}" for value in ranks), f"{change:.1e}"]
        for method, (change, *ranks) in medians(run).items()
    ]
    return (
        f"Iteration {options['iterations']} against iteration {options['max_iterations']}; medians "
        f"over the seeds ({run.manifest['counts']['seeds']:,}).\n\n{format_table(header, rows)}"
    )


command = batch_command(
    DiagnoseRequest, "diagnose", summary, "Show how fast trpr and trprw converge."
)
