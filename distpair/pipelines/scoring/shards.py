"""Scoring shards of seeds: each worker ranks its own, and writes its own part."""

from collections.abc import Mapping
from typing import Any

from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.graph.ids import NodeIds
from distpair.graph.jit import Array
from distpair.io.predictions import prediction_table
from distpair.io.runs.layout import PREDICTIONS
from distpair.methods.family import as_pairs
from distpair.methods.ranking import Ranking
from distpair.methods.scorer import Scorer
from distpair.pipelines.scoring.request import Work
from distpair.pipelines.session import Session
from distpair.pipelines.sharding import shard_ranges

SECONDS_PER_ROW = 1e-7  # to turn a ranked node into Parquet


def score_in_shards(session: Session, work: Work, family: str) -> list[dict[str, Any]]:
    about = work.facts.families[family]
    rows_each = work.k * len(about.methods)
    seconds_each = about.seconds_per_seed + rows_each * SECONDS_PER_ROW
    shards = []
    for rows in shard_ranges(work.count, seconds_each, rows_each):
        name = part_name(work, family, rows)
        arguments = name, work.scorer, family, work.ids, work.seeds, rows, work.k
        shards.append(Shard(name, len(rows), _score_shard, arguments))
    label = ", ".join(about.methods)
    return run_shards(session.cluster, session.recording, shards, label=label, unit="seeds")


def part_name(work: Work, family: str, rows: range) -> str:
    """Named by its family and its seeds, so that parts sort in the order of the seeds."""
    position = list(work.facts.families).index(family)
    return f"part-{position}-{rows.start:010d}-{len(rows)}"


def part(name: str, ids: NodeIds, seeds: Array, rankings: Mapping[str, Ranking]) -> ShardOutput:
    counts = {method: ranking.counts for method, ranking in rankings.items()}
    return ShardOutput(
        {f"{PREDICTIONS}/{name}.parquet": prediction_table(ids, seeds, rankings)},
        {
            "rows_by_method": {method: each.sum() for method, each in counts.items()},
            "seeds_without_rows": {method: (each == 0).sum() for method, each in counts.items()},
        },
    )


def _score_shard(
    name: str, scorer: Scorer, family: str, ids: NodeIds, seeds: Array, rows: range, k: int
) -> ShardOutput:
    seeds = seeds[rows.start : rows.stop]
    return part(name, ids, seeds, scorer.families[family].top(as_pairs(seeds), k))
