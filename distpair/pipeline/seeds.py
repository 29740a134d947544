"""The seeds of a run: those listed, a sample of the graph's, or all; and of the wanted types."""

import numpy as np

from distpair.arrays import Array
from distpair.cluster.future import Future
from distpair.errors import InputError
from distpair.graph.csr import EdgeRows
from distpair.graph.edge_list import EdgeList
from distpair.graph.seed_filter import SeedFilter
from distpair.pipeline.requests import DiagnoseRequest, ScoreRequest
from distpair.pipeline.session import Inputs
from distpair.runs.stored_graph import StoredGraph


def plan_seeds(inputs: Inputs, request: ScoreRequest | DiagnoseRequest) -> tuple[Future, int]:
    """A row for each seed, with a column for each of its nodes; and how many there are."""
    cluster, only = inputs.cluster, inputs.types.seeds
    if inputs.seeds is None:
        sampling = request.node_seeds, request.sample, request.parameters.random_seed
        seeds = cluster.submit(_draw, inputs.graph.edge_list, only, *sampling)
    else:
        listed = inputs.seeds.reshape(len(inputs.seeds), -1)
        seeds = cluster.submit(np.asarray, only.select(listed) if only else listed)
    count = cluster.result(cluster.submit(len, seeds))
    if not count:
        kind = "edge" if inputs.seeds is None else "listed seed"
        raise InputError(f"no {kind} is {request.types.describe_seeds()}.")
    if inputs.seeds is not None and count < len(inputs.seeds):
        others = f"{len(inputs.seeds) - count:,} of the {len(inputs.seeds):,} seeds listed"
        inputs.notify([f"Left out {others}, for not being {request.types.describe_seeds()}."])
    if count < (request.sample or 0):
        whole = "the seeds of those types" if only else "the graph"
        inputs.notify([f"The sample asked for exceeds {whole}: all {count:,} are scored."])
    return seeds, count


def _draw(
    graph: EdgeList | StoredGraph,
    only: SeedFilter | None,
    node_seeds: bool,
    sample: int | None,
    random_seed: int,
) -> Array | EdgeRows:
    seeds = np.arange(len(graph.ids), dtype=np.uint32)[:, None] if node_seeds else graph.edges
    seeds = only.select(seeds) if only else seeds
    if sample is None or sample >= len(seeds):
        return seeds
    chosen = np.random.default_rng(random_seed).choice(len(seeds), sample, replace=False)
    return seeds[np.sort(chosen)]
