"""A graph in this process, with the scorers that have been asked of it. It needs no Dask."""

import logging
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy, from_strings
from distpair.cluster.memory import PROCESS_BYTES, require_local_memory
from distpair.graph.indexes import Indexes
from distpair.graph.mutual import mutual_neighbours
from distpair.inputs.edges import log_reading
from distpair.inputs.node_lookup import Node, NodeLookup, UnknownNode
from distpair.inputs.node_types import TypedNodes, sides_of
from distpair.kernels.ranking import Ranking
from distpair.loading.labels import (
    asks_for_labels,
    labels_for_tables,
    labels_of,
    with_labels,
)
from distpair.loading.local import checks_stored_graph, open_graph
from distpair.loading.models import named_models, own_models
from distpair.methods.edge_ranking import best_edges, edge_scores
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.options.inputs import InputOptions, Times
from distpair.options.node_types import WantedTypes
from distpair.pipeline.requests import PredictRequest
from distpair.runs.predictions import prediction_table

logger = logging.getLogger(__name__)

_KEPT_SCORERS = 32


class LocalGraph:
    def __init__(self, edges: Any, options: InputOptions, times: Times) -> None:
        self.edge_list = open_graph(edges, options, times)
        self.ids = self.edge_list.ids
        log_reading(self.edge_list.notes, self.edge_list.dropped)
        self.indexes = Indexes(self.edge_list.to_csr())
        self._scorers: dict[tuple[object, ...], Scorer] = {}
        self._typed: dict[WantedTypes, TypedNodes] = {}
        self._shown_labels = labels_for_tables(self.edge_list, asks_for_labels(options))

    @checks_stored_graph
    def predict(
        self, request: PredictRequest, u: Node, v: Node | None, *, explain: bool
    ) -> pa.Table:
        try:
            seed = self.seed(request.types, u, v)
        except UnknownNode as error:
            if request.input.unknown == "error" or str(u) == str(v):
                raise
            logger.warning("%s; the seed is skipped", error)
            seed = np.zeros((1, 1 + (v is not None)), np.uint32)
            rankings = dict.fromkeys(request.methods, Ranking.empty(1, 0))
        else:
            rankings = self.scorer(request).top(seed, request.top_k)
        table = prediction_table(self.ids, seed, rankings)
        table = table.set_column(0, "method", table["method"].cast(pa.string()))
        if explain:
            listed = np.concatenate([nodes[scores > 0] for nodes, scores in rankings.values()])
            for name, column in self._explanations(seed[0], listed).items():
                table = table.append_column(name, column)
        return with_labels(self._shown_labels, table)

    @checks_stored_graph
    def predict_edges(self, request: PredictRequest, node: Node) -> pa.Table:
        seed, scorer = (
            self.seed(WantedTypes(target_type=request.target_type), node),
            self.scorer(request),
        )
        ids, only, batches = self.ids, self._types(request.types).seeds, {}
        edges = only.select(self.edge_list.edges) if only else self.edge_list.edges[:]
        for method, _, vector in scorer.scores(seed):
            scores = edge_scores(scorer.context.candidates, seed[0, 0], edges, vector)
            best = best_edges(scores, request.top_k)
            columns = {
                "method": from_strings([method] * len(best)),
                "u": ids.take(edges[best, 0]),
                "v": ids.take(edges[best, 1]),
                "rank": from_numpy(np.arange(1, len(best) + 1, dtype=np.int32)),
                "node": ids.take(np.repeat(seed, len(best))),
                "score": from_numpy(scores[best]),
            }
            batches[method] = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        return with_labels(
            self._shown_labels, pa.Table.from_batches([batches[one] for one in scorer.methods])
        )

    def seed(self, types: WantedTypes, u: Node, v: Node | None = None) -> Array:
        lookup = NodeLookup(self.ids, labels_of(self.edge_list), self._types(types))
        return lookup.seed(u) if v is None else lookup.seed(u, v)

    def scorer(self, request: PredictRequest) -> Scorer:
        targets, annotations = request.targets, self.edge_list.annotations
        if request.times == "ignore":
            annotations = annotations.without_times()
        if targets is not None:
            from distpair.inputs.node_lists import read_targets

            sides = sides_of((request.target_type,), 1)
            targets = read_targets(targets, self.ids, request.input, sides=sides)
        targets = self._types(request.types).among_targets(targets)
        models, listed = named_models(request), None if targets is None else targets.tobytes()
        key = request.records, request.parameters, listed, *models.values()
        if key not in self._scorers:
            kind = NodeScorer if request.node_seeds else Scorer
            make = partial(
                kind,
                self.indexes,
                request.methods,
                request.parameters,
                targets=targets,
                annotations=annotations,
            )
            untaught = make()
            needed = PROCESS_BYTES + sum(untaught.memory())
            require_local_memory(needed, ", ".join(request.methods), untaught.memory_remedy)
            self._scorers = dict(list(self._scorers.items())[1 - _KEPT_SCORERS :])
            if request.learners and not models:
                models = own_models(self.edge_list, request.parameters) or untaught.learn()
            self._scorers[key] = make(learned=models)
            if request.parameters.overlap:
                logger.info("The exact method is used: for one seed, it is the least work.")
            for notice in self._scorers[key].notices():
                logger.warning("%s", notice)
        return self._scorers[key]

    def _types(self, wanted: WantedTypes) -> TypedNodes:
        if wanted not in self._typed:
            self._typed[wanted] = TypedNodes.of(self.edge_list, wanted)
        return self._typed[wanted]

    def _explanations(self, seed: Array, nodes: Array) -> dict[str, pa.Array]:
        columns = {}
        for name, mutual in mutual_neighbours(self.indexes.graph, seed, nodes).items():
            offsets = from_numpy(np.cumsum([0, *map(len, mutual)], dtype=np.int32))
            values = self.ids.take(np.concatenate([nodes[:0], *mutual]))
            columns[name] = pa.ListArray.from_arrays(offsets, values)
        return columns
