"""The flags that several commands share. A flag left out is None, and so takes its default."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from distpair.options.scoring import MethodOptions

_Command = TypeVar("_Command", bound=Callable[..., Any])
_DEFAULT = MethodOptions()


def combined(*flags: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """One decorator that adds all of `flags`, in order."""

    def decorate(command: _Command) -> _Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def methods_flag(help: str) -> Callable[[_Command], _Command]:
    return click.option(
        "--method",
        "methods",
        multiple=True,
        metavar="M",
        callback=lambda _context, _flag, names: names or None,
        help=help,
    )


edges_argument = click.argument(
    "edges", nargs=-1, required=True, callback=lambda _context, _argument, paths: list(paths)
)

out_flags = combined(
    click.option("--out", required=True, metavar="DIR", help="The run folder: a path or a URL."),
    click.option("--overwrite", is_flag=True, help="Replace a different run in that folder."),
)

targets_flag = click.option("--targets", metavar="FILE", help="Rank only the nodes in this file.")

method_flags = combined(
    click.option(
        "--alpha", type=float, help=f"How likely a walk goes on.  [default: {_DEFAULT.alpha}]"
    ),
    click.option(
        "--iterations", type=int, help=f"Steps of trpr and trprw.  [default: {_DEFAULT.iterations}]"
    ),
    click.option(
        "--precision",
        metavar="float32|float64",
        help="Scores within 1e-4 or 1e-9 of the seed's best.  [default: float32]",
    ),
    click.option(
        "--candidates",
        metavar="neither|not-both",
        help="Which of u and v a suggestion may be joined to already.  [default: neither]",
    ),
    click.option(
        "--neighbourhood",
        metavar="union|intersection",
        help="A pair's neighbours, for js, aa and pa.  [default: union]",
    ),
    click.option(
        "--epsilon",
        type=float,
        metavar="E",
        help="Approximate the diffusions locally; smaller is closer.  [default: exact]",
    ),
    click.option("--random-seed", type=int, help="For samples, splits and blend.  [default: 0]"),
)
