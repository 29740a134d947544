"""A request to score, checked, and set up on the cluster as far as the first shard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distpair.cluster.future import Future
from distpair.graph.edge_list import EdgeList
from distpair.graph.jit import Array
from distpair.methods.registry import approximated, resolve_methods, uses_times
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.options.base import refuse_unknown, require
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.scoring import MethodOptions, ScoreOptions
from distpair.pipelines.scorers import ScorerFacts, prepare_scorer
from distpair.pipelines.session import Inputs


@dataclass(frozen=True)
class Work:
    """What shards are made from. Tasks carry these futures and a range, never an array."""

    scorer: Future
    facts: ScorerFacts
    ids: Future
    seeds: Future  # a column for each node of a seed
    count: int
    k: int


@dataclass(frozen=True)
class Request:
    node_seeds: bool
    methods: tuple[str, ...]
    listing: ScoreOptions
    parameters: MethodOptions
    keywords: Mapping[str, Any]

    @classmethod
    def of(cls, keywords: Mapping[str, Any], *, node_seeds: bool) -> Self:
        """Check all that can be checked without the graph."""
        groups = ScoreOptions, MethodOptions, InputOptions, ClusterOptions
        refuse_unknown(keywords.keys() - {"seeds", "targets", "client"}, *groups)
        if node_seeds and keywords.get("methods") is None:
            keywords = {**keywords, "methods": "single"}
        listing, parameters = ScoreOptions.pick(keywords), MethodOptions.pick(keywords)
        require(
            listing.sample is None or keywords.get("seeds") is None,
            "give either seeds or a sample size, not both.",
        )
        methods = resolve_methods(listing.methods, node_seeds=node_seeds)
        approximated(methods, parameters, node_seeds=node_seeds)
        return cls(node_seeds, methods, listing, parameters, keywords)

    @property
    def options(self) -> dict[str, Any]:
        """All that shapes the result."""
        return self.listing.as_dict() | self.parameters.as_dict() | {"methods": list(self.methods)}

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments of `open_inputs`."""
        return {
            "keywords": self.keywords,
            "client": self.keywords.get("client"),
            "times": "optional" if uses_times(self.methods) else "ignore",
            "node_lists": {name: self.keywords.get(name) for name in ("seeds", "targets")},
            "node_seeds": self.node_seeds,
        }

    def prepare(self, inputs: Inputs) -> Work:
        cluster, graph = inputs.cluster, inputs.graph
        scorer, facts = prepare_scorer(
            inputs,
            graph.csr,
            self.methods,
            self.parameters,
            targets=inputs.targets,
            times=graph.times,
            kind=NodeScorer if self.node_seeds else Scorer,
        )
        if inputs.seeds is None:
            sampling = self.listing.sample, self.parameters.random_seed
            seeds = cluster.submit(_draw_seeds, graph.edge_list, self.node_seeds, *sampling)
        else:
            seeds = cluster.submit(np.asarray, inputs.seeds.reshape(len(inputs.seeds), -1))
        count = cluster.result(cluster.submit(len, seeds))
        if count < (self.listing.sample or 0):
            inputs.notify([f"The sample asked for exceeds the graph: all {count:,} are scored."])
        return Work(
            scorer, facts, graph.ids, seeds, count, min(self.listing.top_k, graph.outline.nodes)
        )


def _draw_seeds(graph: EdgeList, node_seeds: bool, sample: int | None, random_seed: int) -> Array:
    seeds = np.arange(len(graph.ids), dtype=np.uint32)[:, None] if node_seeds else graph.edges
    if sample is None or sample >= len(seeds):
        return seeds
    chosen = np.random.default_rng(random_seed).choice(len(seeds), sample, replace=False)
    return seeds[np.sort(chosen)]
