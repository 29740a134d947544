"""Single questions, answered in this process. Nothing here imports Dask, so that it starts fast."""

from collections.abc import Mapping
from typing import Any, Unpack

import pyarrow as pa

from distpair.arrays import Array
from distpair.inputs.node_lookup import Node
from distpair.options.base import require, require_one_of, with_methods
from distpair.options.inputs import InputKeywords, InputOptions
from distpair.options.keywords import LocalKeywords, Location, Methods, Types
from distpair.options.scoring import MethodKeywords, MethodOptions
from distpair.pipeline.local_graph import LocalGraph
from distpair.pipeline.requests import PredictEdgesRequest, PredictNodeRequest, PredictRequest


class Graph:
    """A graph, read once, that answers many questions. Its indexes and models are kept.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        **keywords: Those of the input; see docs/python.md.

    >>> import networkx as nx
    >>> graph = Graph(nx.karate_club_graph())
    >>> graph.predict(0, 1, top_k=3)["node"].to_pylist()
    [33, 32, 27]
    >>> graph.scores(0, 1, method="pa")[:3]
    array([256., 144., 160.])
    """

    def __init__(self, edges: Any, **keywords: Unpack[InputKeywords]) -> None:
        self._input = InputOptions.of(keywords)
        self._graph = LocalGraph(edges, self._input, "optional")

    def __repr__(self) -> str:
        return f"<Graph: {len(self.ids):,} nodes, {self._graph.indexes.graph.edge_count:,} edges>"

    @property
    def ids(self) -> pa.Array:
        """Every node's id, sorted: the order of `scores`."""
        return self._graph.ids.values

    def scores(
        self,
        u: Node,
        v: Node | None = None,
        *,
        methods: Methods = None,
        **keywords: Unpack[MethodKeywords],
    ) -> Array:
        """One method's score of every node, candidate or not.

        Args:
            u, v: The seed: a pair of nodes, or `u` alone. Each is an id, or else a label.
            methods: One name, also given as `method`. By default "pairseed", or "single".
            **keywords: Those of the methods. Under `epsilon`, only shortlisted candidates score.

        Returns:
            A float64 for each of `ids`, in their order.
        """
        request = self._request(request_for(v), keywords, methods=methods)
        require(len(request.methods) == 1, "name one method.")
        seed = self._graph.seed(request.types, u, v)
        return next(self._graph.scorer(request).scores(seed))[2]

    def predict(
        self,
        u: Node,
        v: Node | None = None,
        *,
        methods: Methods = None,
        top_k: int = 10,
        targets: Any = None,
        seed_types: Types = None,
        target_type: str | None = None,
        explain: bool = False,
        model: Location | None = None,
        **keywords: Unpack[MethodKeywords],
    ) -> pa.Table:
        """The best candidates for the pair (u, v), or the likeliest new neighbours of u alone.

        Args:
            u, v: The seed: a pair of nodes, or `u` alone. Each is an id, or else a label.
            methods: A name or a list of names. By default "pairseed", or "single" for `u` alone.
            top_k: How many rows each method gives, at most.
            targets: The only nodes to rank, as a file, a table or a list.
            seed_types: The types that u and v must have, which settle a label that several share.
            target_type: Rank only the nodes of this type.
            explain: Whether to add each row's mutual neighbours with u alone (via_u), with v
                alone (via_v), and with both (via_both).
            model: A finished run or a stored graph, whose model blend takes instead of learning.
            **keywords: Those of the methods (docs/python.md), and `method` for `methods`.

        Returns:
            Rows of method, u, v, rank, node and score, best first for each method. Under
            `nodes` or `node_label_column`, columns of labels follow.
        """
        named = {"methods": methods, "top_k": top_k, "targets": targets, "model": model}
        named |= {"seed_types": seed_types, "target_type": target_type}
        request = self._request(request_for(v), keywords, **named)
        return self._graph.predict(request, u, v, explain=explain)

    def predict_edges(
        self,
        node: Node,
        *,
        methods: Methods = None,
        top_k: int = 10,
        targets: Any = None,
        seed_types: Types = None,
        target_type: str | None = None,
        **keywords: Unpack[MethodKeywords],
    ) -> pa.Table:
        """The existing edges that `node` is likeliest to close a triangle with.

        Args:
            node: The id or the label of the node asked about.
            seed_types: Rank only the edges between these two types.
            methods, top_k, targets, target_type, **keywords: As for `predict` with one node.

        Returns:
            The columns of `predict`. Here u and v are the ranked edge, and node is `node`.
        """
        named = {"methods": methods, "top_k": top_k, "targets": targets}
        named |= {"seed_types": seed_types, "target_type": target_type}
        request = self._request(PredictEdgesRequest, keywords, **named)
        return self._graph.predict_edges(request, node)

    def _request(
        self, kind: type[PredictRequest], keywords: Mapping[str, Any], **named: Any
    ) -> PredictRequest:
        for keyword in keywords:
            require_one_of(keyword, (*MethodOptions.keywords(), "method"), "option")
        return kind.pick(with_methods({**keywords, **named, "input": self._input}))


def predict(
    edges: Any,
    u: Node,
    v: Node | None = None,
    *,
    methods: Methods = None,
    top_k: int = 10,
    targets: Any = None,
    seed_types: Types = None,
    target_type: str | None = None,
    explain: bool = False,
    model: Location | None = None,
    **keywords: Unpack[LocalKeywords],
) -> pa.Table:
    """`Graph.predict`, for a graph that is asked one question.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        u, v, methods, top_k, targets, seed_types, target_type, explain, model: As for
            `Graph.predict`.
        **keywords: Those of the input and the methods; see docs/python.md.

    Returns:
        The table of `Graph.predict`.

    >>> import networkx as nx
    >>> predict(nx.path_graph(5), 0, 1, explain=True)["via_v"].to_pylist()
    [[2], []]
    """
    named = {"methods": methods, "top_k": top_k, "targets": targets, "model": model}
    named |= {"seed_types": seed_types, "target_type": target_type}
    request = request_for(v).of({**named, **keywords})
    return LocalGraph(edges, request.input, request.times).predict(request, u, v, explain=explain)


def request_for(v: Node | None) -> type[PredictRequest]:
    return PredictNodeRequest if v is None else PredictRequest
