"""`predict`: the pipeline in this process, for one seed at a time. Nothing here imports Dask."""

import logging
from typing import Any

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy, from_strings
from distpair.core.query import Answer, Query
from distpair.core.seeds import Seeds
from distpair.execution.executor import InlineExecutor
from distpair.execution.store import MemoryStore
from distpair.graph.indexes import Indexes
from distpair.graph.mutual import mutual_neighbours
from distpair.inputs.edges import log_reading
from distpair.inputs.node_lookup import Node, NodeLookup, UnknownNode
from distpair.inputs.node_types import TypedNodes
from distpair.kernels.ranking import Ranking
from distpair.loading.labels import asks_for_labels, labels_for_tables, labels_of, with_labels
from distpair.loading.local import checks_stored_graph, open_graph
from distpair.loading.models import named_models, own_models
from distpair.methods.edge_ranking import best_edges, edge_scores
from distpair.options.inputs import InputOptions, Times
from distpair.options.node_types import WantedTypes
from distpair.pipeline.answering import answer_table, plan_query, run_plans
from distpair.pipeline.lists import Lists
from distpair.pipeline.scorers import PreparedScorer, ScorerRecipe, prepare_scorer
from distpair.requests.scoring import Request

logger = logging.getLogger(__name__)

_KEPT_SCORERS = 32


class LocalGraph:
    """A graph in this process. It keeps its indexes, models and scorers between questions."""

    def __init__(self, edges: Any, options: InputOptions, times: Times) -> None:
        self.edge_list = open_graph(edges, options, times)
        self.ids = self.edge_list.ids
        log_reading(self.edge_list.notes, self.edge_list.dropped)
        self.indexes = Indexes(self.edge_list.to_csr())
        self._models = MemoryStore(InlineExecutor())
        self._scorers: dict[tuple[object, ...], PreparedScorer] = {}
        self._typed: dict[WantedTypes, TypedNodes] = {}
        self._shown_labels = labels_for_tables(self.edge_list, asks_for_labels(options))

    @checks_stored_graph
    def predict(self, request: Request, u: Node, v: Node | None, *, explain: bool) -> pa.Table:
        """Rank the candidates of the pair (u, v), or of u alone."""
        try:
            seeds = self._seed(request.types, u, v)
        except UnknownNode as error:
            if request.input.unknown == "error" or str(u) == str(v):
                raise
            logger.warning("%s; the seed is skipped", error)
            seeds = Seeds.of(np.zeros((1, request.seed_size)))
            parts = [answer_table(self.ids, Answer(seeds, {"": Ranking.empty(1, 0)}))]
        else:
            store, query = (
                MemoryStore(InlineExecutor()),
                Query(seeds, min(request.top_k, len(self.ids))),
            )
            plans = plan_query(store, self._scorer(request), query)
            parts = [store.files[facts["path"]] for facts in run_plans(store, plans, self.ids)]
        table = _in_order_of(request.methods, parts)
        if explain:
            for name, column in self._explanations(seeds.members, table["node"]).items():
                table = table.append_column(name, column)
        return with_labels(self._shown_labels, table)

    @checks_stored_graph
    def predict_edges(self, request: Request, node: Node) -> pa.Table:
        """Rank the existing edges that `node` may close a triangle with."""
        seed = self._seed(WantedTypes(target_type=request.target_type), node).matrix
        ids, scorer, typed = (
            self.ids,
            self._scorer(request).handle,
            self._types(request.types).seeds,
        )
        edges = typed.select(self.edge_list.edges) if typed else self.edge_list.edges[:]
        parts = []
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
            parts.append(pa.Table.from_arrays(list(columns.values()), list(columns)))
        return with_labels(self._shown_labels, _in_order_of(request.methods, parts))

    @checks_stored_graph
    def scores(self, request: Request, u: Node, v: Node | None) -> Array:
        """Return every node's score by the request's first method."""
        seed = self._seed(request.types, u, v).matrix
        scores: Array = next(self._scorer(request).handle.scores(seed))[2]
        return scores

    def _seed(self, types: WantedTypes, u: Node, v: Node | None = None) -> Seeds:
        lookup = NodeLookup(self.ids, labels_of(self.edge_list), self._types(types))
        return Seeds.of(lookup.seed(u) if v is None else lookup.seed(u, v))

    def _scorer(self, request: Request) -> PreparedScorer:
        lists = Lists.read(request, self.ids) if Lists.given_in(request) else Lists()
        for notice in lists.notices:
            logger.warning("%s", notice)
        models, options = named_models(request), request.parameters
        inputs = *lists.fingerprints().items(), *models.values()
        key = request.records, options, request.target_type, inputs
        if key not in self._scorers:
            annotations = self.edge_list.annotations
            context = {
                "targets": self._types(request.types).among_targets(lists.nodes.get("targets")),
                "excluded": lists.excluded,
                "annotations": annotations
                if request.times != "ignore"
                else annotations.without_times(),
            }
            if options.overlap:
                logger.info("The exact method is used: for one seed, it is the least work.")
            self._scorers = dict(list(self._scorers.items())[1 - _KEPT_SCORERS :])
            self._scorers[key] = prepare_scorer(
                self._models,
                ScorerRecipe(self.indexes, request.records, options, context),
                pretrained=models
                or (own_models(self.edge_list, options) if request.learners else {}),
                # A model depends on nothing else, so other targets or rules do not learn it again.
                model_folder=str(hash((request.node_seeds, options.random_seed, *models.values()))),
            )
        return self._scorers[key]

    def _types(self, wanted: WantedTypes) -> TypedNodes:
        if wanted not in self._typed:
            self._typed[wanted] = TypedNodes.of(self.edge_list, wanted)
        return self._typed[wanted]

    def _explanations(self, seed: Array, suggested: pa.ChunkedArray) -> dict[str, pa.Array]:
        """Return columns that list each suggestion's mutual neighbours with the seed."""
        nodes, columns = np.array(list(map(self.ids.find, suggested.to_pylist())), np.uint32), {}
        for name, mutual in mutual_neighbours(self.indexes.graph, seed, nodes).items():
            offsets = from_numpy(np.cumsum([0, *map(len, mutual)], dtype=np.int32))
            values = self.ids.take(np.concatenate([nodes[:0], *mutual]))
            columns[name] = pa.ListArray.from_arrays(offsets, values)
        return columns


def _in_order_of(methods: tuple[str, ...], parts: list[pa.Table]) -> pa.Table:
    """Join the families' rows, and put the methods in the order in which they were asked for."""
    table = pa.concat_tables(
        part.set_column(0, "method", part["method"].cast(pa.string())) for part in parts
    )
    positions = np.array(list(map(methods.index, table["method"].to_pylist())), np.int64)
    return table.take(from_numpy(np.argsort(positions, stable=True)))
