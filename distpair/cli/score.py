"""`distpair score`, `score-nodes` and `score-list`."""

from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from distpair.cli.flags import (
    cluster_flags,
    combined,
    dry_run_flag,
    edges_argument,
    input_flags,
    method_flags,
    methods_flag,
    model_flag,
    out_flags,
    run_or_estimate,
    targets_flag,
)
from distpair.cli.tables import format_table, shows_labels
from distpair.cli.type_flags import type_flags
from distpair.pipeline.requests import ScoreListRequest, ScoreNodesRequest, ScoreRequest

_ROWS_SHOWN = 5
_SHOWN = ("u", "v", "node", "score", "probability")
_COUNTED = ("rows", "prediction"), ("seeds", "seed"), ("listed", "listed row")


if TYPE_CHECKING:
    from distpair import Run


def _share(_context: click.Context, _flag: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else float(Fraction(text))
    except (ValueError, ArithmeticError):
        raise click.BadParameter(f"give a share such as 0.1 or 3/7, not {text!r}.") from None


_result_flags = combined(
    click.option(
        "--best",
        type=int,
        metavar="N",
        help="Rows for each method in best.parquet.  [default: 1000]",
    ),
    click.option(
        "--best-per-node", type=int, metavar="M", help="In how many of those a node may stand."
    ),
    click.option(
        "--horizon",
        metavar="H",
        callback=_share,
        help="Add blend's probability, supposing that H times the graph's edges are missing or "
        "will arrive.",
    ),
    model_flag,
)


def scoring_flags(seed: str, methods: str) -> Callable[[Any], Any]:
    return combined(
        edges_argument,
        out_flags,
        methods_flag(methods),
        click.option("--top-k", type=int, help="How many to list for each seed.  [default: 25]"),
        click.option("--seeds", metavar="FILE", help=f"Score the {seed}s in this file."),
        click.option("--sample", type=int, metavar="N", help=f"Score N random {seed}s."),
        targets_flag,
        type_flags("Score only the edges between these types.")
        if seed == "edge"
        else type_flags("Score only the nodes of this type.", "A"),
        _result_flags,
        dry_run_flag,
        method_flags(can_approximate=seed == "edge"),
        input_flags,
        cluster_flags,
    )


@click.command("score")
@scoring_flags(
    "edge",
    "pairseed, max, mul, trpr, trprw, js, aa, pa, js-max, js-mul, aa-max, aa-mul, 'all' for these "
    "twelve, or blend. Repeatable.  [default: pairseed]",
)
def command(**keywords: Any) -> None:
    """Write the best candidates of every edge to Parquet."""
    from distpair.commands.score import run_score
    from distpair.pipeline.estimate import estimate_scoring

    run_or_estimate(ScoreRequest, run_score, estimate_scoring, summary, keywords)


def summary(run: "Run") -> str:
    """The run's counts, and its strongest predictions."""
    from distpair.runs.best import NODE_COLUMNS
    from distpair.runs.strongest import read_strongest

    counts = run.manifest["counts"]
    nouns = [
        f"{counts[key]:,} {noun}{'s' * (counts[key] != 1)}"
        for key, noun in _COUNTED
        if key in counts
    ]
    text = f"{' for '.join(nouns)} in {run.path}/predictions"
    if not (rows := (read_strongest(run._folder) or [])[:_ROWS_SHOWN]):
        return text
    names = [name for name in _SHOWN if getattr(rows[0], name) is not None]
    labels = run._labels if shows_labels(run.manifest) else None

    def cell(row: object, name: str) -> object:
        value = getattr(row, name)
        return (labels and name in NODE_COLUMNS and labels.shown(value)) or value

    table = format_table(names, ([cell(row, name) for name in names] for row in rows))
    title = f"The strongest, by {rows[0].method}, with no node in more than three"
    return f"{text}\n\n{title} (`distpair show` has more):\n{table}"


@click.command("score-nodes")
@scoring_flags(
    "node",
    "single, sum, max, star, trpr, 'all' for these five, cn, aa, ra, js, pa or blend. Repeatable.  "
    "[default: single]",
)
def nodes_command(**keywords: Any) -> None:
    """Write the likeliest new neighbours of every node to Parquet."""
    from distpair.commands.score import run_score
    from distpair.pipeline.estimate import estimate_scoring

    run_or_estimate(ScoreNodesRequest, run_score, estimate_scoring, summary, keywords)


@click.command("score-list")
@edges_argument
@click.option(
    "--list",
    required=True,
    metavar="FILE",
    help="Rows of two nodes, a link; or of three, a seed and a candidate.",
)
@out_flags
@methods_flag(
    "For links, any method of score-nodes; for three nodes, any of score. Repeatable.  "
    "[default: single, or pairseed]"
)
@_result_flags
@dry_run_flag
@method_flags(can_approximate=False)
@input_flags
@cluster_flags
def list_command(**keywords: Any) -> None:
    """Score the links or the triangles in a file."""
    from distpair.commands.score_list import estimate_list, run_score_list

    run_or_estimate(ScoreListRequest, run_score_list, estimate_list, summary, keywords)
