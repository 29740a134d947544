"""The flags that confine seeds and candidates to some types of node."""

from collections.abc import Callable
from typing import Any

import click

from distpair.cli.flags import combined


def _once(_context: click.Context, _flag: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Unlike --method, a second one would not add to the first."""
    if len(values) > 1:
        raise click.BadParameter("give it only once.")
    return next(iter(values), None)


def seed_types_flag(help: str, metavar: str = "A,B") -> Callable[[Any], Any]:
    return click.option("--seed-types", metavar=metavar, help=help, multiple=True, callback=_once)


def type_flags(seeds_help: str, metavar: str = "A,B") -> Callable[[Any], Any]:
    return combined(
        seed_types_flag(seeds_help, metavar),
        click.option(
            "--target-type",
            metavar="T",
            multiple=True,
            callback=_once,
            help="Rank only the nodes of this type. A bipartite graph has source and target.",
        ),
    )
