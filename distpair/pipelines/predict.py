"""Single questions, answered in this process. Nothing here imports Dask, so that it starts fast."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from distpair.cluster.memory import require_local_memory
from distpair.graph.arrow import from_numpy, from_strings
from distpair.graph.csr import Csr
from distpair.graph.edge_list import EdgeList
from distpair.graph.indexes import Indexes
from distpair.graph.jit import Array
from distpair.io.edges import read_edges
from distpair.io.predictions import prediction_table
from distpair.methods.edge_ranking import best_edges, edge_scores
from distpair.methods.registry import approximated, resolve_methods, uses_times
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.options.base import refuse_unknown, require
from distpair.options.inputs import InputKeywords, InputOptions
from distpair.options.keywords import LocalKeywords
from distpair.options.scoring import MethodKeywords, MethodOptions, ScoreOptions
from distpair.pipelines.memory import PROCESS_BYTES, memory_remedy
from distpair.pipelines.notices import log_reading

logger = logging.getLogger(__name__)

Node = int | str
Methods = str | Sequence[str] | None

_KEPT_SCORERS = 32


class Graph:
    """A graph, read once, that answers many questions. Its indexes and models are kept.

    >>> import networkx as nx
    >>> graph = Graph(nx.karate_club_graph())
    >>> graph.predict(0, 1, top_k=3)["node"].to_pylist()
    [33, 32, 27]
    >>> graph.scores(0, 1, method="pa")[:3]
    array([256., 144., 160.])
    """

    def __init__(self, edges: Any, **keywords: Unpack[InputKeywords]) -> None:
        refuse_unknown(keywords, InputOptions)
        self._reading = InputOptions.pick(keywords)
        self._edges = edges if isinstance(edges, EdgeList) else _read(edges, self._reading, True)
        self._indexes = Indexes(Csr.from_edges(len(self._edges.ids), self._edges.edges))
        self._scorers: dict[tuple[object, ...], Scorer] = {}

    def __repr__(self) -> str:
        return f"<Graph: {len(self.ids):,} nodes, {len(self._edges.edges):,} edges>"

    @property
    def ids(self) -> pa.Array:
        """Every node's id, sorted: the order of `scores`."""
        return self._edges.ids.values

    def scores(
        self,
        u: Node,
        v: Node | None = None,
        *,
        method: str | None = None,
        **keywords: Unpack[MethodKeywords],
    ) -> Array:
        """The score of every node, candidate or not, for the pair (u, v) or for u alone."""
        seed, scorer = self._seed(u, v), self._scorer(method, v is None, None, keywords)
        require(len(scorer.methods) == 1, "name one method.")
        return next(scorer.scores(seed))[2]

    def predict(
        self,
        u: Node,
        v: Node | None = None,
        *,
        methods: Methods = None,
        top_k: int = 10,
        targets: Any = None,
        explain: bool = False,
        **keywords: Unpack[MethodKeywords],
    ) -> pa.Table:
        """The best candidates for the pair (u, v), or the likeliest new neighbours of u alone.

        `explain` adds each one's mutual neighbours with u alone, with v alone, and with both.
        """
        k = ScoreOptions.pick({"top_k": top_k}).top_k
        seed, scorer = self._seed(u, v), self._scorer(methods, v is None, targets, keywords)
        rankings = scorer.top(seed, k)
        table = prediction_table(self._edges.ids, seed, rankings)
        table = table.set_column(0, "method", table["method"].cast(pa.string()))
        if explain:
            listed = np.concatenate([nodes[scores > 0] for nodes, scores in rankings.values()])
            for name, column in self._explanations(seed[0], listed).items():
                table = table.append_column(name, column)
        return table

    def predict_edges(
        self,
        node: Node,
        *,
        methods: Methods = None,
        top_k: int = 10,
        targets: Any = None,
        **keywords: Unpack[MethodKeywords],
    ) -> pa.Table:
        """The existing edges (u, v) that `node` is likeliest to close a triangle with."""
        k = ScoreOptions.pick({"top_k": top_k}).top_k
        seed, scorer = self._seed(node, None), self._scorer(methods, True, targets, keywords)
        ids, edges, batches = self._edges.ids, self._edges.edges, {}
        for method, _, vector in scorer.scores(seed):
            scores = edge_scores(scorer.context.candidates, seed[0, 0], edges, vector)
            best = best_edges(scores, k)
            columns = {
                "method": from_strings([method] * len(best)),
                "u": ids.take(edges[best, 0]),
                "v": ids.take(edges[best, 1]),
                "rank": from_numpy(np.arange(1, len(best) + 1, dtype=np.int32)),
                "node": ids.take(np.repeat(seed, len(best))),
                "score": from_numpy(scores[best]),
            }
            batches[method] = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        return pa.Table.from_batches([batches[method] for method in scorer.methods])

    def _seed(self, u: Node, v: Node | None) -> Array:
        seed = [self._edges.ids.find(end) for end in (u, v) if end is not None]
        require(len(set(seed)) == len(seed), f"a pair needs two different nodes, not {u!r} twice.")
        return np.array([seed], np.uint32)

    def _scorer(
        self, names: Methods, node_seed: bool, targets: Any, keywords: Mapping[str, Any]
    ) -> Scorer:
        refuse_unknown(keywords, MethodOptions)
        methods, options = _checked(names, node_seed, keywords)
        if targets is not None:
            from distpair.io.node_lists import read_nodes

            targets = read_nodes(targets, self._edges.ids, self._reading, skip_unknown=True)
        key = methods, node_seed, options, None if targets is None else targets.tobytes()
        kind = NodeScorer if node_seed else Scorer
        make = partial(
            kind, self._indexes, methods, options, targets=targets, times=self._edges.times
        )
        if key not in self._scorers:
            needed = PROCESS_BYTES + sum(make().memory())
            require_local_memory(needed, ", ".join(methods), memory_remedy(methods))
            self._scorers = dict(list(self._scorers.items())[1 - _KEPT_SCORERS :])
            self._scorers[key] = make(learned=make().learn())
            for notice in self._scorers[key].notices():
                logger.warning("%s", notice)
        return self._scorers[key]

    def _explanations(self, seed: Array, nodes: Array) -> dict[str, pa.Array]:
        graph = self._indexes.graph
        of_u = graph.neighbours(seed[0])
        of_v = graph.neighbours(seed[1]) if len(seed) == 2 else of_u[:0]
        routes = {
            "via_u": np.setdiff1d(of_u, [*of_v, *seed]),
            "via_v": np.setdiff1d(of_v, [*of_u, *seed]),
            "via_both": np.intersect1d(of_u, of_v),
        }
        columns = {}
        for name, steps in routes.items():
            mutual = [np.intersect1d(steps, graph.neighbours(node)) for node in nodes]
            offsets = from_numpy(np.cumsum([0, *map(len, mutual)], dtype=np.int32))
            values = self._edges.ids.take(np.concatenate([steps[:0], *mutual]))
            columns[name] = pa.ListArray.from_arrays(offsets, values)
        return columns


def predict(
    edges: Any,
    u: Node,
    v: Node | None = None,
    *,
    methods: Methods = None,
    top_k: int = 10,
    targets: Any = None,
    explain: bool = False,
    **keywords: Unpack[LocalKeywords],
) -> pa.Table:
    """`Graph.predict`, for a graph that is asked one question.

    >>> import networkx as nx
    >>> predict(nx.path_graph(5), 0, 1, explain=True)["via_v"].to_pylist()
    [[2], []]
    """
    graph, options = open_for(edges, methods, v is None, keywords)
    listing: dict[str, Any] = {"methods": methods, "top_k": top_k, "targets": targets}
    return graph.predict(u, v, explain=explain, **listing, **options)


def open_for(
    edges: Any, names: Methods, node_seed: bool, keywords: Mapping[str, Any]
) -> tuple[Graph, dict[str, Any]]:
    """Check a question's options, then read its graph; also return the methods' options."""
    refuse_unknown(keywords, InputOptions, MethodOptions)
    (methods, options), reading = _checked(names, node_seed, keywords), InputOptions.pick(keywords)
    return Graph(_read(edges, reading, uses_times(methods)), **reading.as_dict()), options.as_dict()


def _checked(
    names: Methods, node_seed: bool, keywords: Mapping[str, Any]
) -> tuple[tuple[str, ...], MethodOptions]:
    names = ("single" if node_seed else "pairseed") if names is None else names
    methods = resolve_methods(ScoreOptions.pick({"methods": names}).methods, node_seeds=node_seed)
    options = MethodOptions.pick(keywords)
    approximated(methods, options, node_seeds=node_seed)
    return methods, options


def _read(edges: Any, options: InputOptions, with_times: bool) -> EdgeList:
    graph = read_edges(edges, options, times="optional" if with_times else "ignore")
    log_reading(graph.notes, graph.dropped)
    return graph
