"""`distpair score`, and what it shares with `score-nodes`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from distpair.cli.cluster_flags import cluster_flags
from distpair.cli.flags import (
    combined,
    edges_argument,
    method_flags,
    methods_flag,
    out_flags,
    targets_flag,
)
from distpair.cli.input_flags import input_flags
from distpair.cli.running import dry_run_flag, run_or_estimate
from distpair.cli.tables import format_table

if TYPE_CHECKING:
    from distpair import Run

_SEEDS_SHOWN = 3
_RANKS_SHOWN = 3
_COUNTED = ("rows", "prediction"), ("seeds", "seed")


def scoring_flags(seed: str, methods: str) -> Callable[[Any], Any]:
    return combined(
        edges_argument,
        out_flags,
        methods_flag(methods),
        click.option("--top-k", type=int, help="How many to list for each seed.  [default: 25]"),
        click.option("--seeds", metavar="FILE", help=f"Score the {seed}s in this file."),
        click.option("--sample", type=int, metavar="N", help=f"Score N random {seed}s."),
        targets_flag,
        dry_run_flag,
        method_flags,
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
    from distpair.pipelines.estimate import estimate_score
    from distpair.pipelines.score import score

    run_or_estimate(score, estimate_score, summary, **keywords)


def summary(run: "Run") -> str:
    """The run's counts, and its first few predictions."""
    from distpair.pipelines.scoring.preview import first_predictions

    counts = run.manifest["counts"]
    rows_and_seeds = (f"{counts[key]:,} {noun}{'s' * (counts[key] != 1)}" for key, noun in _COUNTED)
    text = f"{' for '.join(rows_and_seeds)} in {run.path}/predictions"
    rows = [
        [method, u, v, ", ".join(map(str, nodes))]
        for (method, u, v), nodes in first_predictions(run, _SEEDS_SHOWN, _RANKS_SHOWN).items()
    ]
    if not rows:
        return text
    header = ["method", "u", "v", "best candidates"]
    if rows[0][2] is None:
        header, rows = ["method", "node", header[3]], [[*row[:2], row[3]] for row in rows]
    return f"{text}\n\nA few of them:\n{format_table(header, rows)}"
