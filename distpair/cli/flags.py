"""Deriving flags from the declarations of options, and the flags that are no options."""

from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, Any, get_args, get_origin

import click

from distpair.options.base import Option, Options, as_flag

if TYPE_CHECKING:
    from distpair import Run
    from distpair.requests.scoring import Request

Decorator = Callable[[Any], Any]

edges_argument = click.argument(
    "edges", nargs=-1, required=True, callback=lambda _context, _argument, paths: list(paths)
)


def combined(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds all the given flags, in order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


out_flags = combined(
    click.option("--out", required=True, metavar="DIR", help="The run folder: a path or a URL."),
    click.option("--overwrite", is_flag=True, help="Replace a different run in that folder."),
)


def flags_of(
    struct: type[Options], command: str | None = None, only: Collection[str] | None = None
) -> Decorator:
    """Add a flag for each of a command's options. A flag that is left out gives None."""
    options = [option for option in struct.declared(command) if only is None or option.name in only]
    options.sort(key=lambda option: not option.is_required)
    return combined(*(_flag(declared, command) for declared in options))


def batch_command(
    struct: "type[Request]", command: str, summary: "Callable[[Run], str]", help: str
) -> click.Command:
    """Make a command that runs a request into a folder and prints `summary`, or only estimates."""

    @click.command(command.replace("_", "-"), help=help)
    @edges_argument
    @out_flags
    @click.option("--dry-run", is_flag=True, help="Only estimate the time and the memory.")
    @flags_of(struct, command)
    def run(edges: list[str], out: str, overwrite: bool, dry_run: bool, **flags: Any) -> None:
        request = struct.of(flags, command)
        from distpair.pipeline.batch import estimate_request, run_request  # These load Dask.

        if dry_run:
            estimate = estimate_request(request, edges, None if overwrite else out)
            click.echo("\n".join(estimate.lines()))
        else:
            finished = run_request(request, edges, out, overwrite=overwrite)
            click.echo(f"{summary(finished)}\n\nReport: {finished.report}")

    return run


def _flag(option: Option, command: str | None) -> Decorator:
    flag = option.flag or as_flag(option.name)
    types = get_args(option.type) or (option.type,)
    is_multiple = option.is_repeatable or option.once or get_origin(option.type) is dict
    if bool in types:
        names = flag if option.type is bool else f"{flag}/--no-{flag[2:]}"
        return click.option(names, option.name, is_flag=True, default=None, help=option.help)
    is_number = types[0] in (int, float) and not option.parse
    return click.option(
        flag,
        option.name,
        type=types[0] if is_number else str,
        metavar=option.metavar,
        help=option.description,
        required=option.is_required,
        hidden=command in option.refused_by,
        multiple=is_multiple,
        callback=partial(_parse, option),
    )


def _parse(option: Option, _context: click.Context, _flag: click.Parameter, value: Any) -> Any:
    if value in (None, ()):
        return None
    if option.once:
        if len(value) > 1:
            raise click.BadParameter("give it only once.")
        value = value[0]
    try:
        return option.parse(value) if option.parse else value
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
