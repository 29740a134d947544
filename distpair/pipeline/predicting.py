"""`predict` and `complete`: the pipeline in this process, for one seed at a time, without Dask."""

import logging
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy, from_strings
from distpair.core.query import Answer, Query
from distpair.core.seeds import Seeds
from distpair.display.progress import showing
from distpair.execution.executor import InlineExecutor
from distpair.execution.store import MemoryStore
from distpair.graph.annotations import Annotations
from distpair.graph.indexes import Indexes, built_once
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
from distpair.pipeline.answering import Names, answer_table, plan_query, run_plans
from distpair.pipeline.lists import Lists
from distpair.pipeline.scorers import PreparedScorer, ScorerRecipe, prepare_scorer
from distpair.requests.scoring import Request
from distpair.runs.stored_graph import StoredGraph

if TYPE_CHECKING:
    from distpair.pipeline.reasons import GroupExplainer

logger = logging.getLogger(__name__)

_KEPT_SCORERS = 32


class LocalGraph:
    """A graph in this process. It keeps its indexes, models and scorers. Threads may share it."""

    @showing("Reading the graph")
    def __init__(self, edges: Any, options: InputOptions, times: Times) -> None:
        self.edge_list = open_graph(edges, options, times)
        self.ids = self.edge_list.ids
        log_reading(self.edge_list.notes, self.edge_list.dropped)
        self.indexes = Indexes(self.edge_list.to_csr())
        self._models = MemoryStore(InlineExecutor())
        self._scorers: dict[tuple[object, ...], PreparedScorer] = {}
        self._preparing = threading.Lock()
        self._typed: dict[WantedTypes, TypedNodes] = {}
        self._shown_labels = labels_for_tables(self.edge_list, asks_for_labels(options))

    @checks_stored_graph
    @showing("Scoring")
    def predict(self, request: Request, u: Node, v: Node | None, *, explain: bool) -> pa.Table:
        """Rank the candidates of the pair (u, v), or of u alone."""
        try:
            seeds = self._seed(request.types, u, v)
        except UnknownNode as error:
            if request.input.unknown == "error" or str(u) == str(v):
                raise
            logger.warning("%s; the seed is skipped", error)
            seeds = Seeds.of(np.zeros((0, request.seed_size)))
        return self._ranked(request, seeds, Names(self.ids), explain=explain)

    @checks_stored_graph
    @showing("Scoring")
    def complete(self, request: Request, members: Sequence[Node], *, explain: bool) -> pa.Table:
        """Rank the candidates of one set."""
        skips = request.input.unknown == "skip"
        nodes = self._lookup(request.types).members(members, skip_unknown=skips)
        keys = np.arange(1 if len(nodes) else 0)
        seeds = Seeds.of(Seeds.of_lists([nodes] * len(keys)), keys)
        names = Names(self.ids, from_numpy(keys))
        return self._ranked(request, seeds, names, explain=explain).drop_columns("group")

    @checks_stored_graph
    @showing("Scoring")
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
    @showing("Scoring")
    def scores(self, request: Request, u: Node, v: Node | None) -> Array:
        """Return every node's score by the request's first method."""
        seed = self._seed(request.types, u, v).matrix
        scores: Array = next(self._scorer(request).handle.scores(seed))[2]
        return scores

    def _ranked(self, request: Request, seeds: Seeds, names: Names, *, explain: bool) -> pa.Table:
        """Return the rows of one seed, or an empty table if `seeds` has none."""
        if len(seeds):
            store, k = MemoryStore(InlineExecutor()), min(request.top_k, len(self.ids))
            plans = plan_query(store, self._scorer(request), Query(seeds, k))
            parts = [store.files[facts["path"]] for facts in run_plans(store, plans, names)]
        else:
            parts = [answer_table(names, Answer(seeds, {"": Ranking.empty(0, 0)}))]
        table = _in_order_of(request.methods, parts)
        if explain:
            nodes = np.array(list(map(self.ids.find, table["node"].to_pylist())), np.uint32)
            by_groups = request.explains_by_groups(is_log=self.edge_list.log is not None)
            explanations = self._shared_groups if by_groups else self._mutual_neighbours
            for name, column in explanations(seeds.members, nodes).items():
                table = table.append_column(name, column)
        return with_labels(self._shown_labels, table)

    def _lookup(self, types: WantedTypes) -> NodeLookup:
        return NodeLookup(self.ids, labels_of(self.edge_list), self._types(types))

    def _seed(self, types: WantedTypes, u: Node, v: Node | None = None) -> Seeds:
        lookup = self._lookup(types)
        return Seeds.of(lookup.seed(u) if v is None else lookup.seed(u, v))

    def _scorer(self, request: Request) -> PreparedScorer:
        lists, graph = Lists(), self.edge_list
        if Lists.given_in(request):
            layout = graph.layout if isinstance(graph, StoredGraph) else None
            lists = Lists.read(request, self.ids, graph.columns, layout)
        for notice in lists.notices:
            logger.warning("%s", notice)
        models, options = named_models(request), request.parameters
        inputs = *lists.fingerprints().items(), *models.values()
        key = request.records, options, request.target_type, inputs
        if (scorer := self._scorers.get(key)) is None:
            with self._preparing:  # Threads that ask the same question share one scorer.
                scorer = self._scorers.get(key) or self._new_scorer(request, lists, models)
                self._scorers = dict(list(self._scorers.items())[1 - _KEPT_SCORERS :]) | {
                    key: scorer
                }
        return scorer

    def _new_scorer(
        self, request: Request, lists: Lists, models: dict[str, bytes]
    ) -> PreparedScorer:
        options = request.parameters
        context = {
            "targets": self._types(request.types).among_targets(lists.nodes.get("targets")),
            "excluded": lists.excluded,
            "annotations": self._annotations(request.times),
        }
        if options.overlap:
            logger.info("The exact method is used: for one seed, it is the least work.")
        return prepare_scorer(
            self._models,
            ScorerRecipe(self.indexes, request.records, options, context),
            pretrained=models or (own_models(self.edge_list, options) if request.learners else {}),
            # A model depends on nothing else, so other targets or rules do not learn it again.
            model_folder=str(hash((request.node_seeds, options.random_seed, *models.values()))),
        )

    def _annotations(self, times: Times) -> Annotations:
        """Return the same object each time, so that all scorers share the indexes of its log."""
        if times == "ignore":
            return self.indexes.kept("untimed", self._annotations("optional").without_times)
        return self.indexes.kept("timed", lambda: self.edge_list.annotations)

    def _types(self, wanted: WantedTypes) -> TypedNodes:
        if wanted not in self._typed:
            self._typed[wanted] = TypedNodes.of(self.edge_list, wanted)
        return self._typed[wanted]

    @built_once
    def _explainer(self) -> "GroupExplainer":
        from distpair.pipeline.reasons import GroupExplainer

        return GroupExplainer(self.edge_list, self._shown_labels)

    def _shared_groups(self, seed: Array, nodes: Array) -> dict[str, pa.Array]:
        """Return columns that say how often each suggestion was in a group with the seed."""
        found = self._explainer.explain(seed, nodes)
        counts = np.array([row[1:] for row in found], np.int64).reshape(-1, 2)
        return {
            "reason": from_strings([row.reason for row in found]),
            "groups_with_all": from_numpy(counts[:, 0]),
            "groups_with_any": from_numpy(counts[:, 1]),
        }

    def _mutual_neighbours(self, seed: Array, nodes: Array) -> dict[str, pa.Array]:
        """Return columns that list each suggestion's mutual neighbours with the seed."""
        columns, seed = {}, seed if len(seed) else np.zeros(1, np.uint32)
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
