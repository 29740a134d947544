"""`distpair evaluate`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from distpair.cli.flags import (
    cluster_flags,
    dry_run_flag,
    edges_argument,
    input_flags,
    method_flags,
    methods_flag,
    out_flags,
    run_or_estimate,
    targets_flag,
)
from distpair.cli.tables import format_table
from distpair.cli.type_flags import type_flags
from distpair.evaluation.request import PROTOCOLS, EvaluateRequest

if TYPE_CHECKING:
    from distpair import Run


def _trials(_context: click.Context, _flag: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "all":
        return text
    try:
        return int(text)
    except ValueError:
        raise click.BadParameter(f"give a whole number or 'all', not {text!r}.") from None


@click.command("evaluate")
@edges_argument
@out_flags
@click.option(
    "--protocol",
    metavar="|".join(PROTOCOLS),
    help="Hide random edges; the latest edges; one edge's triangles; or random edges, for seeds "
    "that are single nodes.  [required, but holdout with --test]",
)
@methods_flag(
    "Any method of score; under links, any of score-nodes. Repeatable.  "
    "[default: all of the paper's]"
)
@click.option(
    "--top-k",
    type=int,
    multiple=True,
    metavar="K",
    callback=lambda _context, _flag, cuts: cuts or None,
    help="Where to cut the lists. Repeatable.  [default: 5 and 25]",
)
@click.option(
    "--trials",
    metavar="N|all",
    callback=_trials,
    help="Seeds for each repeat.  [default: 500; links: 100]",
)
@click.option("--repeats", type=int, metavar="R", help="How many fresh splits.  [default: 1]")
@click.option(
    "--train-share",
    type=float,
    metavar="SHARE",
    help="The share of the edges that the methods see.  [default: 0.7; links: 0.8]",
)
@click.option("--test", metavar="FILE", help="Your own held-out edges. All of EDGES is trained on.")
@click.option(
    "--best",
    type=int,
    metavar="N",
    help="Score every seed, and count the true among the best N.  [default: 1000, from a sample]",
)
@targets_flag
@type_flags("Draw seeds only between these types; under links, of one type.")
@dry_run_flag
@method_flags()
@input_flags
@cluster_flags
def command(**keywords: Any) -> None:
    """Measure the methods on edges that are hidden from them."""
    from distpair.commands.evaluate import estimate_evaluate, run_evaluate

    run_or_estimate(EvaluateRequest, run_evaluate, estimate_evaluate, summary, keywords)


def summary(run: "Run") -> str:
    """A row for each method, the best by the first measure on top."""
    from distpair.report.wording import FEW_TRIALS

    metrics, comparison = run.metrics().to_pylist(), run.table("comparison").to_pylist()
    by_method: dict[str, list[dict[str, Any]]] = {}
    for row, compared in zip(metrics, comparison, strict=True):
        by_method.setdefault(row["method"], []).append(row | {"tied": compared["tied_with_best"]})
    ranked = sorted(by_method.values(), key=lambda rows: -rows[0]["value"])
    several = len(ranked) > 1
    header = [row["metric"] + (f"@{row['k']}" if row["k"] else "") for row in ranked[0]]
    cells = [[rows[0]["method"], *(_cell(row, several) for row in rows)] for rows in ranked]
    legend = "Brackets hold 95% intervals."
    if several:
        legend += " * marks the best, and those that cannot be told apart from it."
    if run.manifest["counts"]["trials"] < FEW_TRIALS:
        legend += " With so few trials, these figures say little."
    table = format_table(["method", *header], cells)
    return "\n\n".join([_heading(run.manifest), table, legend, *_any_seed(run)])


def _any_seed(run: "Run") -> list[str]:
    from distpair.report.precision import PrecisionView

    view = PrecisionView(run._folder, run.manifest)
    if not view.rows:
        return []
    cells = [[method, *map(view.describe, own)] for method, own in view.rows.items()]
    table = format_table(["method", "first choices true", "best rows true"], cells)
    return [view.introduction, table, *view.reliability]


def _heading(manifest: Mapping[str, Any]) -> str:
    counts, protocol = manifest["counts"], manifest["options"]["protocol"]
    kind = "nodes" if protocol == "links" else "edges"
    possible = counts.get(typed := f"typed_{kind}", counts[f"training_{kind}"])
    return (
        f"Protocol: {protocol}. Trials: {counts['trials']:,}. Repeats: {counts['repeats']}. "
        f"Median number of true nodes: {counts['median_true_nodes']:g}.\n"
        f"Eligible: {counts[f'eligible_{kind}']:,} of {possible:,} "
        f"training {kind}{' of the seed types' * (typed in counts)} "
        f"({counts['eligible_share']:.1%})."
    )


def _cell(row: Mapping[str, Any], marked: bool) -> str:
    """Only the main measures show their intervals, so that the table fits a terminal."""
    value = f"{row['value']:.3f}{'*' if marked and row['tied'] else ' '}"
    if row["metric"] in ("success", "auc"):
        return f"{value} [{row['low']:.3f}, {row['high']:.3f}]"
    return value
