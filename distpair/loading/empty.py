"""The graph without nodes that a recurring job works on when its window holds no edge."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from distpair.graph.edge_list import EdgeList
from distpair.graph.ids import NodeIds
from distpair.graph.log_graph import LogGraph
from distpair.graph.projection import Projection
from distpair.inputs.edges import Part, cleaned_batches, join_parts
from distpair.inputs.rows import Piece


def empty_graph(sample: Piece, node_pieces: Sequence[Piece], note: str) -> EdgeList:
    """Return a graph of nothing, with the kinds of ids, times and labels that `sample` has.

    The night's tables then have the same columns as those of any other night.
    """
    batches = list(islice(cleaned_batches(sample), 1))
    graph = join_parts([Part(batches, sample.request)], node_pieces)
    none = np.empty(0, np.int64)
    ids, table = NodeIds(graph.ids.take(none)), graph.node_table and graph.node_table.take(none)
    dropped = dict.fromkeys(graph.dropped, 0)
    if graph.log is not None:
        log = replace(graph.log.take(none), node_count=0)
        return LogGraph(ids, Projection(log, graph.is_weighted), dropped, (note,), table)
    times, weights = (None if all is None else all[none] for all in (graph.times, graph.weights))
    return EdgeList(ids, graph.edges[none], times, dropped, (note,), weights, node_table=table)
