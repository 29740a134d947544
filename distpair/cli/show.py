"""`distpair show`."""

from typing import TYPE_CHECKING, Any

import click

import distpair
from distpair.cli.flags import methods_flag, storage_flag
from distpair.cli.tables import by_label, format_table, shows_labels

if TYPE_CHECKING:
    import pyarrow as pa


@click.command("show", context_settings={"ignore_unknown_options": True})
@click.argument("run", metavar="RUN")
@click.argument("seed", metavar="[U [V]]", nargs=-1)
@methods_flag("Only this method's rows. Repeatable.")
@click.option(
    "--top-k",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    help="How many rows of each method.",
)
@storage_flag
def command(run: str, seed: tuple[str, ...], methods: Any, top_k: int, **options: Any) -> None:
    """Print the best rows of a finished run, or those of the seed U V (ids or labels)."""
    if len(seed) > 2 or any(one.startswith("--") for one in seed):
        raise click.UsageError(f"after the run, give one node or two, not: {' '.join(seed)}")
    opened = distpair.open_run(run, **options)
    table = opened.predictions(methods, seed=seed) if seed else opened.best(methods)
    table = opened.with_labels(table) if shows_labels(opened.manifest) else table
    click.echo(rows_table(table, top_k) if len(table) else "The run has no such rows.")


def rows_table(table: "pa.Table", each: int) -> str:
    """The first rows of each method, less the columns that are empty or say nothing."""
    by_method: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_pylist():
        by_method.setdefault(row["method"], []).append(row)
    rows = [by_label(row) for own in by_method.values() for row in own[:each]]
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    names = [name for name in names if name != "rank" or "place" not in names]
    return format_table(names, ([row[name] for name in names] for row in rows))
