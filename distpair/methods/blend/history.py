"""Telling whether the edges' times are a history of how the graph grew.

With times, blend learns to predict the latest edges from the earlier ones. Other times teach it
something false, so two tests look for them. Neither test depends on the ids or on their order.

**Random times**, or equal ones, are independent of the nodes. In a history, some nodes' edges are
earlier than others', or the edges between hubs are older than the rest.

**Times that follow a file's sort order** go through the graph node by node. If the times are cut
into periods, each node can then be given one period, its *run*, such that almost every edge falls
in the run of one of its ends. In a history, nodes come back, and many edges fall in neither run.
"""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel
from distpair.methods.blend.timed_graph import ages, by_slot, sum_by_node

_FEWEST_EDGES = 200  # A smaller graph never gives enough examples to learn from its times.
_SIGNIFICANT = 3  # In standard deviations.
_NODES_PER_PERIOD = 16
_PERIODS = 16, 256  # The fewest and the most.
_ROUNDS = 8
# Stray edges, as a share of those under shuffled times. Sorted copies of six public graphs gave at
# most 0.08. CollegeMsg, Email-EU, bitcoinalpha, four logs of groups and GPA gave at least 0.18.
_FEW_STRAYS = 0.1


def why_no_history(graph: Csr, times: Array) -> str | None:
    """Return the reason why the times are no history, as part of a notice, or else None."""
    if graph.edge_count < _FEWEST_EDGES:
        return None
    age = ages(times)
    if not age.any():
        return "they are all equal"
    if _dependence_on_nodes(graph, age) < _SIGNIFICANT:
        return "they look random, being unrelated to the nodes of the edges"
    count = int(np.clip(np.count_nonzero(graph.degrees) // _NODES_PER_PERIOD, *_PERIODS))
    periods = np.floor(age * count)
    strays, by_chance = (
        _count_strays(graph.indptr, graph.indices, by_slot(graph, labels).astype(np.uint8))
        for labels in (periods, np.random.default_rng(0).permutation(periods))
    )
    if strays < _FEW_STRAYS * by_chance:
        return "they go through the edges node by node, as in a file that is sorted by node"
    return None


def _dependence_on_nodes(graph: Csr, age: Array) -> float:
    """Return the larger of two z-scores, each of which is near 0 if the ages are random.

    The first is for the spread of the nodes' mean ages. The second is for the correlation of an
    edge's age with the lower of its ends' degrees, which shows a history in a sparser graph.
    """
    age, has_edges = (age - age.mean()) / age.std(), graph.degrees > 0
    squares = np.square(sum_by_node(graph, age)[has_edges]) / graph.degrees[has_edges]
    spread = (squares.sum() - len(squares)) / np.sqrt(2 * len(squares))
    degrees = np.log(graph.degrees[graph.edges()].min(axis=1))
    trend = abs((age * (degrees - degrees.mean())).sum()) / max(degrees.std(), 1e-6)
    return float(max(spread, trend / np.sqrt(len(age))))


@kernel
def _count_strays(indptr: Array, indices: Array, periods: Array) -> int:
    """Choose each node's run, and count the edges that fall in the run of neither end.

    `periods` is aligned with `indices`. In each round, every node takes the period that has most of
    the edges that its neighbours' runs do not cover. A true run may cross into the next period, so
    the node with the most strays in each period is not counted.
    """
    runs, total = np.zeros(len(indptr) - 1, np.int64), 0  # A run is its period plus 1, or 0.
    counts, most = np.zeros(_PERIODS[1] + 1, np.int64), np.zeros(_PERIODS[1] + 1, np.int64)
    for round_ in range(_ROUNDS + 1):
        for node in range(len(runs)):
            for slot in range(indptr[node], indptr[node + 1]):
                counts[periods[slot] + 1] += runs[indices[slot]] != periods[slot] + 1
            best = 0
            for slot in range(indptr[node], indptr[node + 1]):
                period = periods[slot] + 1
                count, counts[period] = counts[period], 0
                if round_ == _ROUNDS and period != runs[node]:
                    total, most[period] = total + count, max(most[period], count)
                # Ties go to the first period in even rounds and to the last in odd ones.
                elif round_ < _ROUNDS and count and count + round_ % 2 > best:
                    best, runs[node] = count, period
    total //= 2  # Each stray was counted at both ends.
    for period in range(len(most)):
        total -= int(most[period])
    return max(total, 0)
