"""`distpair predict`."""

import logging
import os
import re
from typing import Any

import click

from distpair.cli.flags import method_flags, methods_flag, targets_flag
from distpair.cli.input_flags import input_flags
from distpair.cli.tables import format_table

logger = logging.getLogger(__name__)


# Unknown options reach the arguments, because a node's id may be negative.
@click.command("predict", context_settings={"ignore_unknown_options": True})
@click.argument("arguments", metavar="EDGES U [V]", nargs=-1, required=True)
@methods_flag("Repeatable, or 'all'.  [default: pairseed; for one node, single]")
@click.option("--top-k", type=int, default=10, show_default=True, help="How many to list.")
@click.option("--explain", is_flag=True, help="Show the mutual neighbours behind each suggestion.")
@click.option("--edges", "rank_edges", is_flag=True, help="Rank the existing edges for one node.")
@targets_flag
@method_flags
@input_flags
def command(arguments: tuple[str, ...], explain: bool, rank_edges: bool, **keywords: Any) -> None:
    """Suggest nodes for the pair U V, or new neighbours for U alone."""
    from distpair.pipelines.predict import open_for

    inputs, seed = _split(arguments)
    if rank_edges and (len(seed) == 2 or explain):
        raise click.UsageError("--edges takes one node, and no --explain.")
    listing = {name: keywords.pop(name) for name in ("methods", "top_k", "targets")}
    graph, options = open_for(inputs, listing["methods"], len(seed) == 1, keywords)
    if rank_edges:
        table = graph.predict_edges(seed[0], **listing, **options)
        columns = ["rank", "u", "v", "score"]
    else:
        table = graph.predict(*seed, explain=explain, **listing, **options)
        routes = ["via_u", "via_v", "via_both"] if len(seed) == 2 else ["via_u"]
        columns = ["rank", "node", "score", *(routes if explain else [])]

    rows = table.to_pylist()
    if not rows:
        logger.info("Nothing to suggest: no candidate has a score above 0.")
    if len({row["method"] for row in rows}) > 1 or len(listing["methods"] or ()) > 1:
        columns.insert(0, "method")
    titles = {"via_u": f"via {seed[0]}", "via_v": f"via {seed[-1]}", "via_both": "via both"}
    cells = ([_shown(row[column]) for column in columns] for row in rows)
    click.echo(format_table([titles.get(column, column) for column in columns], cells))


def _split(arguments: tuple[str, ...]) -> tuple[list[str], tuple[str, ...]]:
    """The inputs and the seed: the last two arguments, unless the first of them is an input."""
    for argument in arguments:
        if re.match(r"--[a-z]", argument):
            raise click.NoSuchOption(argument, ctx=click.get_current_context())
    if len(arguments) < 2:
        raise click.UsageError("give an edge list, and then one node or two.")
    size = 1 if len(arguments) == 2 or _is_edge_file(arguments[-2]) else 2
    return list(arguments[:-size]), arguments[-size:]


def _is_edge_file(argument: str) -> bool:
    return os.path.exists(argument) and ("." in argument or os.sep in argument)


def _shown(value: object) -> object:
    if not isinstance(value, list):
        return value
    return ", ".join(map(str, value)) or "-"
