"""What a batch command does: run its pipeline and print a summary, or only estimate it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from distpair import Estimate, Run

dry_run_flag = click.option(
    "--dry-run", is_flag=True, help="Only estimate the time and the memory."
)


def run_or_estimate(
    pipeline: "Callable[..., Run]",
    estimate: "Callable[..., Estimate]",
    summary: "Callable[[Run], str]",
    *,
    edges: list[str],
    out: str,
    overwrite: bool,
    dry_run: bool,
    **keywords: Any,
) -> None:
    if dry_run:
        click.echo("\n".join(estimate(edges, **keywords).lines()))
    else:
        run = pipeline(edges, out, overwrite=overwrite, **keywords)
        click.echo(f"{summary(run)}\n\nReport: {run.report}")
