"""Counting what a graph holds."""

from typing import Any, Unpack

from distributed import Client

from distpair.cluster.connect import connect
from distpair.loading.remote import load
from distpair.options.keywords import ReadingKeywords
from distpair.pipeline.requests import GraphRequest


def stats(
    edges: Any, *, client: Client | None = None, **keywords: Unpack[ReadingKeywords]
) -> dict[str, Any]:
    """Nodes, edges, triangles and components, and what was dropped on reading.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        client: A Dask client to run on. It is left open.
        **keywords: Those of the input and the cluster; see docs/python.md.

    Returns:
        The keys "nodes", "edges", "triangles", "components", "largest_component" (with the first
        three again), "dropped" and "notes"; and "weighted", if it is.

    >>> import networkx as nx
    >>> stats(nx.karate_club_graph())["triangles"]
    45
    """
    request = GraphRequest.of(keywords)
    with (
        connect(request.cluster, client) as cluster,
        load(cluster, edges, request.input, "ignore") as graph,
    ):
        return graph.facts
