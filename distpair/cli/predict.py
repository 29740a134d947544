"""`distpair predict` and `complete`."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import click

from distpair.cli.flags import flags_of
from distpair.cli.tables import by_label
from distpair.display.text import format_table, printable
from distpair.inputs.arguments import names_files
from distpair.requests.scoring import Request

if TYPE_CHECKING:
    import pyarrow as pa

logger = logging.getLogger(__name__)

_NODE = ("node", "node_label")


class _Command(click.Command):
    """Lets a negative number be an argument, and still refuses a flag that it does not know."""

    ignore_unknown_options = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = [
            flag for option in self.get_params(ctx) for flag in option.opts + option.secondary_opts
        ]
        for argument in takewhile("--".__ne__, args):
            flag = argument.partition("=")[0]
            if re.match(r"--\w", flag) and flag not in known:
                raise click.NoSuchOption(
                    flag, possibilities=get_close_matches(flag, known), ctx=ctx
                )
        return super().parse_args(ctx, args)


@click.command("predict", cls=_Command)
@click.argument("arguments", metavar="EDGES U [V]", nargs=-1, required=True)
@click.option("--explain", is_flag=True, help="Show the mutual neighbours behind each suggestion.")
@click.option("--edges", "rank_edges", is_flag=True, help="Rank the existing edges for one node.")
@flags_of(Request, "predict")
def command(arguments: tuple[str, ...], explain: bool, rank_edges: bool, **keywords: Any) -> None:
    """Suggest nodes for the pair U V, or new neighbours for U alone. Each is an id or a label."""
    from distpair.commands.predict import command_for
    from distpair.pipeline.predicting import LocalGraph

    inputs, u, v = _split(arguments)
    if rank_edges and (v is not None or explain):
        raise click.UsageError("--edges takes one node, and no --explain.")
    request = Request.of(keywords, "predict_edges" if rank_edges else command_for(v))
    graph = LocalGraph(inputs, request.input, request.times)
    table = (
        graph.predict_edges(request, u)
        if rank_edges
        else graph.predict(request, u, v, explain=explain)
    )
    named = ("u", "u_label", "v", "v_label") if rank_edges else _NODE
    _print(table, named, keywords["methods"] or (), explain=explain)


@click.command("complete", cls=_Command)
@click.argument("arguments", metavar="LOG MEMBER...", nargs=-1, required=True)
@click.option("--explain", is_flag=True, help="Show the earlier groups behind each suggestion.")
@flags_of(Request, "complete")
def complete_command(arguments: tuple[str, ...], explain: bool, **keywords: Any) -> None:
    """Suggest who else belongs in a group with these members. Each is an id or a label."""
    from distpair.pipeline.predicting import LocalGraph

    if len(arguments) < 2:
        raise click.UsageError("give a log, and then one or more members.")
    further_inputs = takewhile(lambda name: names_files(name, arguments[-1]), arguments[1:-1])
    inputs = [arguments[0], *further_inputs]
    request = Request.of(keywords, "complete")
    graph = LocalGraph(inputs, request.input, "optional" if explain else request.times)
    table = graph.complete(request, arguments[len(inputs) :], explain=explain)
    _print(table, _NODE, keywords["methods"] or (), explain=explain)


def _print(
    table: "pa.Table", named: Sequence[str], methods: Sequence[str], *, explain: bool
) -> None:
    """Print the rows. `named` are the columns that say what was ranked."""
    rows = table.to_pylist()
    if not rows:
        logger.info("Nothing to suggest: no candidate has a score above 0.")
    columns = ["method"] * (len(methods) > 1 or "all" in methods)
    columns += ["rank", *(name for name in named if name in table.column_names), "score"]
    cells = ([row[name] for name in columns] for row in rows)
    header, *lines = format_table(columns, cells).split("\n")
    click.echo(header)
    for line, row in zip(lines, rows, strict=True):
        click.echo("\n".join([line, *(_explanation(by_label(row)) if explain else ())]))


def _explanation(row: dict[str, Any]) -> Iterator[str]:
    if "reason" in row:
        yield printable(f"        {row['reason']}")
        return
    for column, source in (("via_u", row["u"]), ("via_v", row["v"]), ("via_both", "both")):
        if row[column]:
            yield printable(f"        from {source} via {', '.join(map(str, row[column]))}")
    if not (row["via_u"] or row["via_v"] or row["via_both"]):
        yield "        no mutual neighbour"


def _split(arguments: tuple[str, ...]) -> tuple[list[str], str, str | None]:
    """Return the inputs and the seed. The last two arguments are a pair, unless one is a file."""
    if len(arguments) < 2:
        raise click.UsageError("give an edge list, and then one node or two.")
    if len(arguments) == 2 or names_files(*arguments[-2:]):
        return list(arguments[:-1]), arguments[-1], None
    for argument in arguments[1:-2]:
        if not os.path.exists(argument) and not re.search(r"[./*]", argument):
            raise click.UsageError(
                f"{argument!r} is not a file, and there can be only two nodes. "
                "Put a name that has spaces in quotes."
            )
    return list(arguments[:-2]), arguments[-2], arguments[-1]
