"""Turning a batch request into a scorer and a query."""

from dataclasses import dataclass

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import are_excluded
from distpair.core.query import Query
from distpair.core.seeds import EdgeSeeds, Seeds
from distpair.errors import InputError
from distpair.execution.executor import Handle
from distpair.graph.csr import EdgeRows
from distpair.graph.edge_list import EdgeList
from distpair.graph.seed_filter import SeedFilter
from distpair.loading.models import own_models
from distpair.options.base import require
from distpair.pipeline.approximation import Workload
from distpair.pipeline.scorers import PreparedScorer, ScorerRecipe, prepare_scorer
from distpair.pipeline.session import Session
from distpair.requests.scoring import Request
from distpair.runs.stored_graph import StoredGraph


@dataclass(frozen=True)
class PreparedQuery:
    """A `Query` of `count` seeds that stays with the executor, and the scorer to answer it."""

    recipe: ScorerRecipe
    scorer: PreparedScorer
    handle: Handle
    count: int
    k: int


def prepare_query(session: Session, request: Request) -> PreparedQuery:
    """Choose the seeds, and make the scorer ready for them."""
    executor, graph, rows = session.executor, session.graph, session.lists.nodes.get("list")
    if rows is None:
        methods, k, listed = request.records, min(request.top_k, graph.info.nodes), None
        seeds, count = _choose_seeds(session, request)
    else:
        methods, k = request.records_for(node_seeds=rows.shape[1] == 3), 1
        rows = _without_excluded(session, rows)
        seeds, count, listed = (
            Seeds.of(rows[:, 1:-1], keys=rows[:, 0]),
            len(rows),
            rows[:, -1].copy(),
        )
    query = executor.submit(Query, seeds, k, listed, request.numeric_horizon)

    context = {"targets": session.targets, "annotations": graph.annotations}
    context |= {"excluded": session.excluded} if rows is None else {}
    recipe, pretrained = (
        ScorerRecipe(graph.csr, methods, request.parameters, context),
        session.pretrained,
    )
    if request.learners and not pretrained:
        pretrained = executor.call(own_models, graph.edge_list, request.parameters)
    workload = Workload(seeds, count, k)
    scorer = prepare_scorer(session.store, recipe, pretrained=pretrained, workload=workload)
    if request.horizon and not any(family.model_file for family in scorer.families.values()):
        session.store.notify(["There are no probabilities, as nothing was learned."])
    return PreparedQuery(recipe, scorer, query, count, k)


def _choose_seeds(session: Session, request: Request) -> tuple[Handle, int]:
    """Return the listed seeds, a sample of the graph's, or all; and how many there are."""
    executor, typed, listed = (
        session.executor,
        session.types.seeds,
        session.lists.nodes.get("seeds"),
    )
    if listed is None:
        sampling = request.node_seeds, request.sample, request.parameters.random_seed
        seeds = executor.submit(_draw_seeds, session.graph.edge_list, typed, *sampling)
    else:
        listed = listed.reshape(len(listed), -1)
        seeds = executor.submit(Seeds.of, typed.select(listed) if typed else listed)
    count = executor.call(len, seeds)
    if not count:
        kind = "edge" if listed is None else "listed seed"
        raise InputError(f"no {kind} is {request.types.describe_seeds()}.")
    if listed is not None and count < len(listed):
        others = f"{len(listed) - count:,} of the {len(listed):,} seeds listed"
        session.store.notify(
            [f"Left out {others}, for not being {request.types.describe_seeds()}."]
        )
    if count < (request.sample or 0):
        whole = "the seeds of those types" if typed else "the graph"
        session.store.notify([f"The sample asked for exceeds {whole}: all {count:,} are scored."])
    return seeds, count


def _draw_seeds(
    graph: EdgeList | StoredGraph,
    typed: SeedFilter | None,
    node_seeds: bool,
    sample: int | None,
    random_seed: int,
) -> Seeds | EdgeSeeds:
    seeds = np.arange(len(graph.ids), dtype=np.uint32)[:, None] if node_seeds else graph.edges
    seeds = typed.select(seeds) if typed else seeds
    if sample is not None and sample < len(seeds):
        chosen = np.random.default_rng(random_seed).choice(len(seeds), sample, replace=False)
        seeds = seeds[np.sort(chosen)]
    return EdgeSeeds(seeds) if isinstance(seeds, EdgeRows) else Seeds.of(seeds)


def _without_excluded(session: Session, rows: Array) -> Array:
    """Drop the rows of a user's list that are excluded. The others keep their row numbers."""
    kept: Array = rows[~are_excluded(session.lists.excluded, rows[:, 1:-1], rows[:, -1])]
    require(len(kept) > 0, "every row of the list is excluded, so there is nothing to score.")
    if excluded := len(rows) - len(kept):
        session.store.notify(
            [f"Left out {excluded:,} of the {len(rows):,} rows listed, as excluded."]
        )
    return kept
