"""Counting what a graph holds."""

from typing import Any

from distributed import Client

from distpair.cluster.connect import connect
from distpair.display.progress import showing
from distpair.loading.remote import load
from distpair.options.graph import GraphRequest


@showing("Counting")
def stats(edges: Any, *, client: Client | None = None, **keywords: Any) -> dict[str, Any]:
    """Count nodes, edges, triangles and components, and what was dropped on reading.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        client: A Dask client to run on, by default the active one. It is left open.
        **keywords: The options for the input and the cluster; see docs/python.md.

    Returns:
        The keys "nodes", "edges", "triangles", "components", "largest_component" (with the first
        three again), "dropped" and "notes"; and "weighted", if it is. A log of groups also has
        "groups", "memberships" and "group_sizes" ("smallest", "median", "mean" and "largest").

    >>> import networkx as nx
    >>> stats(nx.karate_club_graph())["triangles"]
    45
    """
    request = GraphRequest.of(keywords)
    with (
        connect(request.cluster, client) as cluster,
        load(cluster, edges, request.input, "ignore") as graph,
    ):
        return graph.facts_with_triangles()
