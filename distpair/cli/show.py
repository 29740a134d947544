"""`distpair show`."""

from itertools import product
from typing import TYPE_CHECKING, Any

import click

import distpair
from distpair.cli.flags import flags_of
from distpair.cli.tables import format_table, shows_labels
from distpair.options.inputs import InputOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from distpair.graph.labels import Labels


@click.command("show", context_settings={"ignore_unknown_options": True})
@click.argument("run", metavar="RUN")
@click.argument("seed", metavar="[U [V]]", nargs=-1)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="M",
    help="Show only this method's rows. Repeatable.",
)
@click.option(
    "--top-k",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    help="How many rows of each method.",
)
@flags_of(InputOptions, only=["storage_options"])
def command(run: str, seed: tuple[str, ...], methods: Any, top_k: int, **options: Any) -> None:
    """Print the best rows of a finished run, or those of the seed U V (ids or labels)."""
    if len(seed) > 2 or any(node.startswith("--") for node in seed):
        raise click.UsageError(f"after the run, give one node or two, not: {' '.join(seed)}")
    opened = distpair.open_run(run, **options)
    methods = methods or None
    table = opened.predictions(methods, seed=seed) if seed else opened.best(methods)
    labels = opened._labels if shows_labels(opened.manifest) else None
    click.echo(rows_table(table, top_k, labels) if len(table) else "The run has no such rows.")


def rows_table(table: "pa.Table", per_method: int, labels: "Labels | None") -> str:
    """Tabulate the first rows of each method, without columns that are empty or redundant."""
    from distpair.runs.best import NODE_COLUMNS

    by_method: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_pylist():
        by_method.setdefault(row["method"], []).append(row)
    rows = [row for listed in by_method.values() for row in listed[:per_method]]
    for row, name in product(rows, NODE_COLUMNS):
        row[name] = (labels and labels.shown(row[name])) or row[name]
    names = [name for name in rows[0] if not name.endswith("_label")]
    names = [name for name in names if any(row[name] is not None for row in rows)]
    names = [name for name in names if name != "rank" or "place" not in names]
    return format_table(names, ([row[name] for name in names] for row in rows))
