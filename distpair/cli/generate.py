"""`distpair generate`."""

from typing import Any

import click

from distpair.cli.flags import flags_of
from distpair.options.generation import GpaRequest


@click.group("generate")
def command() -> None:
    """Write a synthetic graph."""


@command.command()
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    help="A path or URL that ends in .parquet, or in .csv, .tsv or .txt with or without .gz.",
)
@flags_of(GpaRequest)
@click.option("--overwrite", is_flag=True, help="Replace a different file of that name.")
def gpa(out: str, **keywords: Any) -> None:
    """Grow a graph from a 5-clique, by generalised preferential attachment."""
    from distpair.commands.generate import generate_gpa

    edges = generate_gpa(out, **keywords)
    click.echo(f"Wrote {keywords['nodes']:,} nodes and {edges.num_rows:,} edges.")
