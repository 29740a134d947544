"""Counting what a graph holds."""

from typing import Any, Unpack

from distributed import Client

from distpair.cluster.connect import connect
from distpair.options.base import refuse_unknown
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.keywords import ReadingKeywords
from distpair.pipelines.loading import load


def stats(
    edges: Any, *, client: Client | None = None, **keywords: Unpack[ReadingKeywords]
) -> dict[str, Any]:
    """Nodes, edges, triangles and components, and what was dropped on reading.

    >>> import networkx as nx
    >>> stats(nx.karate_club_graph())["triangles"]
    45
    """
    refuse_unknown(keywords, InputOptions, ClusterOptions)
    with connect(ClusterOptions.pick(keywords), client) as cluster:
        return load(cluster, edges, InputOptions.pick(keywords)).facts
