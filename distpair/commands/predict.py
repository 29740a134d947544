"""Single questions, answered in this process. Nothing here imports Dask, so that it starts fast."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pyarrow as pa

from distpair.arrays import Array
from distpair.display.card import Card, HasCard
from distpair.display.text import count, first_few
from distpair.inputs.edges import describe_dropped
from distpair.inputs.node_lookup import Node
from distpair.options.base import require, require_one_of, with_methods
from distpair.options.inputs import InputOptions
from distpair.options.keywords import Methods, takes_options
from distpair.options.scoring import MethodOptions
from distpair.pipeline.predicting import LocalGraph
from distpair.requests.scoring import Request


class Graph(HasCard):
    """A graph that is read once and answers many questions. It keeps its indexes and models.

    Several threads may ask it questions at once.

    Args:
        edges: The graph or log: a path, folder, glob or URL, a list of those, or data in memory.
        **keywords: The options for reading the input; see docs/python.md.

    >>> import networkx as nx
    >>> graph = Graph(nx.karate_club_graph())
    >>> graph.predict(0, 1, top_k=3)["node"].to_pylist()
    [33, 32, 27]
    >>> graph.scores(0, 1, method="pa")[:3]
    array([256., 144., 160.])
    """

    def __init__(self, edges: Any, **keywords: Any) -> None:
        self._input = InputOptions.of(keywords)
        self._graph = LocalGraph(edges, self._input, "optional")
        # A graph that was prepared without `out` lasts only as long as the object that names it.
        self._source = edges if isinstance(edges, os.PathLike) else None

    def __repr__(self) -> str:
        return f"<Graph: {len(self.ids):,} nodes, {self._graph.indexes.graph.edge_count:,} edges>"

    @property
    def ids(self) -> pa.Array:
        """Every node's id, sorted. `scores` and a user's own method use this order."""
        return self._graph.ids.values

    def scores(
        self, u: Node, v: Node | None = None, *, methods: Methods = None, **keywords: Any
    ) -> Array:
        """Return one method's score of every node, whether or not it is a candidate.

        Args:
            u, v: The seed: a pair of nodes, or `u` alone. Each is an id, or else a label.
            methods: One method, also given as `method`. By default "pairseed", or "single".
            **keywords: The methods' parameters. Under `epsilon`, only shortlisted candidates score.

        Returns:
            A float64 for each of `ids`, in their order.
        """
        request = self._request(command_for(v), {"methods": methods, **keywords}, ["methods"])
        require(len(request.methods) == 1, "name one method.")
        return self._graph.scores(request, u, v)

    @takes_options(Request, "predict")
    def predict(
        self, u: Node, v: Node | None = None, *, explain: bool = False, **keywords: Any
    ) -> pa.Table:
        """Rank the candidates for the pair (u, v), or the likeliest new neighbours of u alone.

        Args:
            u, v: The seed: a pair of nodes, or `u` alone. Each is an id, or else a label.
            explain: Whether to add each row's mutual neighbours with u alone (via_u), with v
                alone (via_v), and with both (via_both).

        Returns:
            Rows of method, u, v, rank, node and score, best first for each method. Under
            `nodes` or `node_label_column`, columns of labels follow.
        """
        return self._graph.predict(self._request(command_for(v), keywords), u, v, explain=explain)

    @takes_options(Request, "predict_edges")
    def predict_edges(self, node: Node, **keywords: Any) -> pa.Table:
        """Rank the existing edges that `node`, an id or a label, may close a triangle with.

        Returns:
            The columns of `predict`. Here u and v are the ranked edge, and node is `node`.
        """
        return self._graph.predict_edges(self._request("predict_edges", keywords), node)

    @takes_options(Request, "complete")
    def complete(
        self, *members: Node | Iterable[Node], explain: bool = False, **keywords: Any
    ) -> pa.Table:
        """Rank the nodes that are likeliest to belong in a group with `members`.

        Args:
            members: One or more ids or labels, as a list or as separate arguments.
            explain: Whether to add a sentence (reason), and the number of groups that hold the node
                with all the members (groups_with_all) and with any (groups_with_any).

        Returns:
            Rows of method, rank, node and score, best first for each method. Under `nodes` or
            `node_label_column`, node_label follows.
        """
        request = self._request("complete", keywords)
        return self._graph.complete(request, _flat(members), explain=explain)

    def _card(self) -> Card:
        graph = self._graph.edge_list
        sizes = [count(len(self.ids), "node"), count(self._graph.indexes.graph.edge_count, "edge")]
        extras = {"times": graph.has_times, "weights": graph.is_weighted}
        facts = {
            "Size": ", ".join(
                sizes if graph.log is None else [count(len(graph.log), "group"), *sizes]
            ),
            "With": ", ".join(name for name, is_there in extras.items() if is_there),
            "Ids": first_few(self.ids),
            "Dropped": describe_dropped(graph.dropped),
        }
        return Card(
            "Graph", {name: fact for name, fact in facts.items() if fact}, notes=graph.notes
        )

    def _request(
        self, command: str, keywords: Mapping[str, Any], options: Collection[str] = ()
    ) -> Request:
        """Build a request from the methods' parameters and `options`, by default the command's."""
        keywords = with_methods(keywords)
        known = (*(options or Request.keywords(command, nested=False)), *MethodOptions.keywords())
        for keyword in keywords:
            require_one_of(keyword, known, "option")
        return Request.pick({**keywords, "input": self._input}, command)


@takes_options(Request, "predict")
def predict(
    edges: Any, u: Node, v: Node | None = None, *, explain: bool = False, **keywords: Any
) -> pa.Table:
    """Read a graph, and answer one question as `Graph.predict` does.

    >>> import networkx as nx
    >>> predict(nx.path_graph(5), 0, 1, explain=True)["via_v"].to_pylist()
    [[2], []]
    """
    request = Request.of(keywords, command_for(v))
    return LocalGraph(edges, request.input, request.times).predict(request, u, v, explain=explain)


@takes_options(Request, "complete")
def complete(
    edges: Any, *members: Node | Iterable[Node], explain: bool = False, **keywords: Any
) -> pa.Table:
    """Read a log or a graph, and answer one question as `Graph.complete` does.

    >>> meals = [["ham", "egg", "toast"], ["egg", "cress"]]
    >>> complete(meals, ["ham", "egg"], format="groups")["node"].to_pylist()
    ['toast', 'cress']
    """
    request = Request.of(keywords, "complete")
    graph = LocalGraph(edges, request.input, "optional" if explain else request.times)
    return graph.complete(request, _flat(members), explain=explain)


def _flat(members: Iterable[Any]) -> list[Node]:
    """Return the names in a mixture of names and collections of names."""
    names = []
    for member in members:
        if isinstance(member, pa.Array | pa.ChunkedArray):
            member = member.to_pylist()
        is_collection = isinstance(member, Iterable) and not isinstance(member, str | bytes)
        names += list(member) if is_collection else [member]
    return names


def command_for(v: Node | None) -> str:
    """Return the form of `predict` for a seed whose second node is `v`."""
    return "predict_node" if v is None else "predict"
