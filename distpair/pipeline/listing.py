"""Scoring the rows of a user's list, in shards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distpair.arrays import Array
from distpair.cluster.future import Future
from distpair.cluster.shards import Shard, ShardOutput
from distpair.core.family import as_pairs
from distpair.core.method import Method
from distpair.graph.ids import NodeIds
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.pipeline.requests import ScoreListRequest
from distpair.pipeline.scorers import ScorerFacts, models_at_hand, prepare_scorer
from distpair.pipeline.scoring import SECONDS_PER_ROW
from distpair.pipeline.session import Inputs
from distpair.pipeline.sharding import shard_ranges
from distpair.runs.format import PREDICTIONS
from distpair.runs.predictions import list_table


@dataclass(frozen=True)
class ListPlan:
    methods: tuple[Method, ...]
    count: int
    facts: ScorerFacts
    shards: dict[str, list[Shard]]  # by family


def plan_list(inputs: Inputs, request: ScoreListRequest) -> ListPlan:
    cluster, graph, rows = inputs.cluster, inputs.graph, inputs.lists["list"]
    are_links = rows.shape[1] == 3
    methods = request.methods_for(links=are_links)
    scorer, facts = prepare_scorer(
        inputs,
        graph.csr,
        [method.name for method in methods],
        request.parameters,
        annotations=graph.annotations,
        kind=NodeScorer if are_links else Scorer,
        lent=models_at_hand(inputs, request),
    )
    inputs.notify(facts.horizon_notices(request.horizon))
    listed: Future = cluster.submit(np.asarray, rows)
    runs = 1 + np.count_nonzero((rows[1:, 1:-1] != rows[:-1, 1:-1]).any(axis=1))
    shards: dict[str, list[Shard]] = {}
    for position, (family, about) in enumerate(facts.families.items()):
        seconds = cluster.result(cluster.submit(_seconds, scorer, family, len(rows) / runs))
        each = seconds + len(about.methods) * SECONDS_PER_ROW
        shards[family] = []
        for part in shard_ranges(len(rows), each, len(about.methods)):
            name = f"part-{position}-{part.start:010d}-{len(part)}"
            arguments = name, scorer, family, graph.ids, listed, part, request.numeric_horizon
            shards[family].append(Shard(name, len(part), _score_rows, arguments))
    return ListPlan(methods, len(rows), facts, shards)


def _seconds(scorer: Scorer, family: str, rows_per_seed: float) -> float:
    return scorer.families[family].seconds_per_row(rows_per_seed)


def _score_rows(
    name: str,
    scorer: Scorer,
    family: str,
    ids: NodeIds,
    listed: Array,
    part: range,
    horizon: float | None,
) -> ShardOutput:
    rows, methods = listed[part.start : part.stop], scorer.families[family]
    seeds, nodes = as_pairs(rows[:, 1:-1]), rows[:, -1].copy()
    scores, probabilities = methods.listed(seeds, nodes), None
    if horizon:
        probabilities = {
            method: methods.probabilities(seeds, nodes, own, horizon)
            for method, own in scores.items()
        }
    facts: dict[str, Any] = {
        "path": (path := f"{PREDICTIONS}/{name}.parquet"),
        "best_scores": {method: own.max() for method, own in scores.items()},
        "rows_by_method": dict.fromkeys(scores, len(rows)),
        "zeros_by_method": {method: (own == 0).sum() for method, own in scores.items()},
    }
    return ShardOutput({path: list_table(ids, rows, scores, probabilities)}, facts)
