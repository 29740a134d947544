"""The flags that several commands share. A flag left out is None, and so takes its default."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from distpair.options.base import Options
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import FORMATS
from distpair.options.scoring import MethodOptions

Command = TypeVar("Command", bound=Callable[..., Any])
_DEFAULT = MethodOptions()
edges_argument = click.argument(
    "edges", nargs=-1, required=True, callback=lambda _context, _argument, paths: list(paths)
)
targets_flag = click.option("--targets", metavar="FILE", help="Rank only the nodes in this file.")
model_flag = click.option(
    "--model", metavar="DIR", help="Take blend's model from this run or stored graph."
)
dry_run_flag = click.option(
    "--dry-run", is_flag=True, help="Only estimate the time and the memory."
)


def combined(*flags: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator that adds all of `flags`, in order."""

    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def methods_flag(help: str) -> Callable[[Command], Command]:
    return click.option(
        "--method",
        "methods",
        multiple=True,
        metavar="M",
        callback=lambda _context, _flag, names: names or None,
        help=help,
    )


out_flags = combined(
    click.option("--out", required=True, metavar="DIR", help="The run folder: a path or a URL."),
    click.option("--overwrite", is_flag=True, help="Replace a different run in that folder."),
)


def method_flags(*, can_approximate: bool = True) -> Callable[[Any], Any]:
    return combined(
        click.option(
            "--alpha", type=float, help=f"How likely a walk goes on.  [default: {_DEFAULT.alpha}]"
        ),
        click.option(
            "--iterations",
            type=int,
            help=f"Steps of trpr and trprw.  [default: {_DEFAULT.iterations}]",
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
            "--overlap",
            type=float,
            metavar="X",
            hidden=not can_approximate,
            help="Approximate the diffusions if that is faster, keeping this share of the exact "
            "top k, such as 0.95.  [default: exact]",
        ),
        click.option(
            "--epsilon",
            type=float,
            metavar="E",
            hidden=not can_approximate,  # Still parsed, so that its refusal can say why.
            help="Approximate them this coarsely, whatever is lost; smaller is closer.",
        ),
        click.option(
            "--random-seed", type=int, help="For samples, splits and blend.  [default: 0]"
        ),
    )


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


storage_flag = click.option(
    "--storage-option",
    "storage_options",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_storage_options,
    help="An fsspec setting for URLs; repeatable.",
)
input_flags = combined(
    click.option(
        "--format", metavar="NAME", help=f"{', '.join(FORMATS)}.  [default: told by content]"
    ),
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
        "--weight-column", metavar="NAME", help="Each row's weight: name, or place from 1."
    ),
    click.option(
        "--count-repeats", is_flag=True, default=None, help="Weigh an edge by its number of rows."
    ),
    click.option("--nodes", metavar="FILE", help="A table of nodes: ids, labels, types and more."),
    click.option("--node-id-column", metavar="NAME", help="Its ids: name, or place from 1."),
    click.option("--node-label-column", metavar="NAME", help="Its labels: name, or place from 1."),
    click.option("--node-type-column", metavar="NAME", help="Its types: name, or place from 1."),
    click.option(
        "--unknown",
        metavar="error|skip",
        help="For seeds and listed rows with a node that the graph lacks.  [default: error]",
    ),
    storage_flag,
)


if TYPE_CHECKING:
    from distpair import Estimate, Run


cluster_flags = combined(
    click.option(
        "--workers",
        type=int,
        metavar="N",
        help="Cores for the embedded cluster.  [default: all that this process may use]",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on a Dask cluster: a tcp:// or tls:// address, or a scheduler file.",
    ),
    click.option(
        "--worker-timeout",
        type=float,
        metavar="SECONDS",
        help="How long to wait while that cluster has no workers.  "
        f"[default: {ClusterOptions().worker_timeout:g}]",
    ),
)


def run_or_estimate(
    kind: type[Options],
    run: "Callable[..., Run]",
    estimate: "Callable[..., Estimate]",
    summary: "Callable[[Run], str]",
    flags: dict[str, Any],
) -> None:
    """What a batch command does with its flags: run and print a summary, or only estimate."""
    edges, out, overwrite, dry_run = map(flags.pop, ("edges", "out", "overwrite", "dry_run"))
    request = kind.of(flags)
    if dry_run:
        click.echo("\n".join(estimate(request, edges, out=None if overwrite else out).lines()))
    else:
        done = run(request, edges, out, overwrite=overwrite)
        click.echo(f"{summary(done)}\n\nReport: {done.report}")
