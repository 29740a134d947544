"""Options for `stats` and `prepare`, which only read a graph."""

from distpair.options.base import Options
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions


class GraphRequest(Options, frozen=True, kw_only=True):
    """How to read the graph, and on which cluster."""

    input: InputOptions = InputOptions()
    cluster: ClusterOptions = ClusterOptions()
