"""Scoring shards of seeds: each worker ranks its own, and writes its own part."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.cluster.future import Future
from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.core.family import as_pairs
from distpair.graph.ids import NodeIds
from distpair.kernels.ranking import Ranking
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.pipeline.approximation import Seeds
from distpair.pipeline.requests import DiagnoseRequest, ScoreRequest
from distpair.pipeline.scorers import ScorerFacts, models_at_hand, prepare_scorer
from distpair.pipeline.seeds import plan_seeds
from distpair.pipeline.session import Inputs, Session
from distpair.pipeline.sharding import shard_ranges
from distpair.runs.format import PREDICTIONS
from distpair.runs.predictions import Probabilities, prediction_table

SECONDS_PER_ROW = 1e-7  # to turn a ranked node into Parquet


@dataclass(frozen=True)
class ScorePlan:
    """What shards are made from. Tasks carry these futures and a range, never an array."""

    scorer: Future
    facts: ScorerFacts
    ids: Future
    seeds: Future  # a column for each node of a seed
    count: int
    k: int
    horizon: float | None


def plan_scoring(inputs: Inputs, request: ScoreRequest | DiagnoseRequest, top_k: int) -> ScorePlan:
    """Set a request up on the cluster, as far as its first shard."""
    graph = inputs.graph
    seeds, count = plan_seeds(inputs, request)
    k = min(top_k, graph.info.nodes)
    scorer, facts = prepare_scorer(
        inputs,
        graph.csr,
        request.methods,
        request.parameters,
        targets=inputs.targets,
        annotations=graph.annotations,
        kind=NodeScorer if request.node_seeds else Scorer,
        seeds=Seeds(seeds, count, k),
        lent=models_at_hand(inputs, request),
    )
    horizon = request.numeric_horizon if isinstance(request, ScoreRequest) else None
    inputs.notify(facts.horizon_notices(horizon))
    return ScorePlan(scorer, facts, graph.ids, seeds, count, k, horizon)


def score_in_shards(session: Session, plan: ScorePlan, family: str) -> list[dict[str, Any]]:
    about = plan.facts.families[family]
    rows_each = plan.k * len(about.methods)
    seconds_each = about.seconds_per_seed + rows_each * SECONDS_PER_ROW
    shards = []
    for rows in shard_ranges(plan.count, seconds_each, rows_each):
        name = part_name(plan, family, rows)
        arguments = name, plan.scorer, family, plan.ids, plan.seeds, rows, plan.k, plan.horizon
        shards.append(Shard(name, len(rows), _score_shard, arguments))
    label = ", ".join(about.methods)
    return run_shards(session.cluster, session.recording, shards, label=label, unit="seeds")


def part_name(plan: ScorePlan, family: str, rows: range) -> str:
    """Named by its family and its seeds, so that parts sort in the order of the seeds."""
    position = list(plan.facts.families).index(family)
    return f"part-{position}-{rows.start:010d}-{len(rows)}"


def part(
    name: str,
    ids: NodeIds,
    seeds: Array,
    rankings: Mapping[str, Ranking],
    probabilities: Probabilities | None,
) -> ShardOutput:
    counts = {method: ranking.counts for method, ranking in rankings.items()}
    facts = {
        "path": (path := f"{PREDICTIONS}/{name}.parquet"),
        "best_scores": {method: ranking.scores[:, 0].max() for method, ranking in rankings.items()},
        "rows_by_method": {method: each.sum() for method, each in counts.items()},
        "seeds_without_rows": {method: (each == 0).sum() for method, each in counts.items()},
    }
    return ShardOutput({path: prediction_table(ids, seeds, rankings, probabilities)}, facts)


def total_counts(parts: Sequence[Mapping[str, Any]], methods: Sequence[str]) -> dict[str, Any]:
    """The sums of the parts' counts for each method, and all the rows."""
    keys = [key for key in parts[0] if key not in ("path", "best_scores")]
    totals = {key: Counter(dict.fromkeys(methods, 0)) for key in keys}
    for facts in parts:
        for key, total in totals.items():
            total.update(facts[key])
    return {"rows": totals["rows_by_method"].total(), **{key: dict(totals[key]) for key in keys}}


def _score_shard(
    name: str,
    scorer: Scorer,
    family: str,
    ids: NodeIds,
    seeds: Array,
    rows: range,
    k: int,
    horizon: float | None,
) -> ShardOutput:
    seeds, methods = seeds[rows.start : rows.stop], scorer.families[family]
    rankings = methods.top(pairs := as_pairs(seeds), k)
    if not horizon:
        return part(name, ids, seeds, rankings, None)
    probabilities = {}
    for method, (nodes, scores) in rankings.items():
        listed = np.nonzero(scores)
        own = pairs[listed[0]], nodes[listed], scores[listed]
        probabilities[method] = methods.probabilities(*own, horizon)
    return part(name, ids, seeds, rankings, probabilities)
