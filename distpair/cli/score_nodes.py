"""`distpair score-nodes`."""

from typing import Any

import click

from distpair.cli.running import run_or_estimate
from distpair.cli.score import scoring_flags, summary


@click.command("score-nodes")
@scoring_flags("node", "single, sum, max, star, trpr or 'all'. Repeatable.  [default: single]")
def command(**keywords: Any) -> None:
    """Write the likeliest new neighbours of every node to Parquet."""
    from distpair.pipelines.estimate import estimate_score_nodes
    from distpair.pipelines.score import score_nodes

    run_or_estimate(score_nodes, estimate_score_nodes, summary, **keywords)
