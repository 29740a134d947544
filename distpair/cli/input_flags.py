"""The flags that say how to read an edge list."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _storage_options(
    _context: click.Context, _flag: click.Parameter, settings: tuple[str, ...]
) -> dict[str, Any] | None:
    options = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise click.BadParameter("write each one as KEY=VALUE")
        options[key] = _typed(key, value)
    return options or None


def _typed(key: str, value: str) -> Any:
    """JSON where the value is JSON, except that a secret made of digits stays text."""
    if any(word in key.lower() for word in ("key", "secret", "token", "pass", "user")):
        return value
    try:
        return json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return value


_FLAGS = (
    click.option("--source-column", metavar="NAME", help="First endpoint: name, or place from 1."),
    click.option("--target-column", metavar="NAME", help="Second endpoint: name, or place from 1."),
    click.option("--time-column", metavar="NAME", help="Each edge's time: name, or place from 1."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option(
        "--bipartite/--no-bipartite",
        default=None,
        help="Whether the two columns number different kinds of thing.",
    ),
    click.option(
        "--comments/--no-comments",
        default=None,
        help="Whether lines that start with # or % are comments.",
    ),
    click.option("--separator", metavar="CHAR", help="One character, 'tab' or 'space'."),
    click.option("--encoding", metavar="NAME", help="Encoding of text that is not UTF-8."),
    click.option("--date-format", metavar="FORMAT", help="How dates are written, as in %d/%m/%Y."),
    click.option(
        "--storage-option",
        "storage_options",
        metavar="KEY=VALUE",
        multiple=True,
        callback=_storage_options,
        help="An fsspec setting for URLs; repeatable.",
    ),
)


def input_flags(command: _Command) -> _Command:
    """Add a flag for each of `InputKeywords`."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command
