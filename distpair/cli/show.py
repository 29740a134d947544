"""`distpair show`."""

from itertools import product
from typing import TYPE_CHECKING, Any

import click

import distpair
from distpair.cli.flags import flags_of
from distpair.cli.tables import shown, shown_members, shows_labels
from distpair.display.text import format_table
from distpair.options.inputs import InputOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from distpair import Run


@click.command("show", context_settings={"ignore_unknown_options": True})
@click.argument("run", metavar="RUN")
@click.argument("seed", metavar="[NODE]...", nargs=-1)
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
@click.option("--group", metavar="ID", help="Show the rows of this group of score-groups.")
@flags_of(InputOptions, only=["storage_options"])
def command(
    run: str, seed: tuple[str, ...], methods: Any, top_k: int, group: str | None, **options: Any
) -> None:
    """Print the best rows of a finished run, or those of the seeds with these nodes.

    Each NODE is an id or a label.
    """
    from distpair.runs.format import has_set_seeds

    misuse = click.UsageError(f"after the run, give one node or two, not: {' '.join(seed)}")
    if any(node.startswith("--") for node in seed):
        raise misuse
    opened, methods = distpair.open_run(run, **options), methods or None
    if len(seed) > 2 and not has_set_seeds(opened.manifest):
        raise misuse
    is_chosen = seed or group is not None
    table = (
        opened.predictions(methods, seed=seed, group=group) if is_chosen else opened.best(methods)
    )
    if len(table):
        click.echo(rows_table(opened, table, top_k))
    else:
        hint = " For a group's id, give --group." * (
            len(seed) == 1 and has_set_seeds(opened.manifest)
        )
        click.echo(f"The run has no such rows.{hint}")


def rows_table(run: "Run", table: "pa.Table", per_method: int) -> str:
    """Tabulate the first rows of each method, without columns that are empty or redundant."""
    from distpair.runs.best import NODE_COLUMNS
    from distpair.runs.seeds import members_by_group

    labels = run._labels if shows_labels(run.manifest) else None
    by_method: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_pylist():
        by_method.setdefault(row["method"], []).append(row)
    rows = [row for listed in by_method.values() for row in listed[:per_method]]
    for row, name in product(rows, set(NODE_COLUMNS) & set(table.column_names)):
        row[name] = shown(row[name], labels)
    if "group" in table.column_names:
        members = members_by_group(run.table("seeds"), [row["group"] for row in rows])
        for row in rows:
            row["members"] = shown_members(members[row["group"]], labels)
    names = [name for name in rows[0] if not name.endswith("_label")]
    names = [name for name in names if any(row[name] is not None for row in rows)]
    names = [name for name in names if name != "rank" or "place" not in names]
    return format_table(names, ([row[name] for name in names] for row in rows))
