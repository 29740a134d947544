"""`distpair diagnose`."""

from typing import TYPE_CHECKING, Any

import click

from distpair.cli.flags import (
    cluster_flags,
    dry_run_flag,
    edges_argument,
    input_flags,
    methods_flag,
    out_flags,
    run_or_estimate,
)
from distpair.cli.tables import format_table
from distpair.cli.type_flags import seed_types_flag
from distpair.pipeline.requests import DIAGNOSED_SEEDS, DiagnoseRequest

if TYPE_CHECKING:
    from distpair import Run


@click.command("diagnose")
@edges_argument
@out_flags
@methods_flag("trpr or trprw. Repeatable.  [default: both]")
@click.option("--seeds", metavar="FILE", help="Start from the pairs in this file.")
@click.option(
    "--sample", type=int, metavar="N", help=f"Or from N random edges.  [default: {DIAGNOSED_SEEDS}]"
)
@seed_types_flag("Start only from pairs between these types.")
@click.option("--max-iterations", type=int, help="How many steps to follow.  [default: 200]")
@click.option("--iterations", type=int, help="The step to compare with the last.  [default: 10]")
@click.option("--alpha", type=float, help="How likely a walk goes on.  [default: 0.85]")
@click.option("--precision", metavar="float32|float64", help="The arithmetic.  [default: float64]")
@click.option("--random-seed", type=int, help="For the sample.  [default: 0]")
@dry_run_flag
@input_flags
@cluster_flags
def command(**keywords: Any) -> None:
    """Show how fast trpr and trprw converge."""
    from distpair.commands.diagnose import estimate_diagnose, run_diagnose

    run_or_estimate(DiagnoseRequest, run_diagnose, estimate_diagnose, summary, keywords)


def summary(run: "Run") -> str:
    """Medians over the seeds: the early iterate against the last, and the last step's change."""
    from distpair.commands.diagnose import medians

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
