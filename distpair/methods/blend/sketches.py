"""Sketches: a summary of bounded size of each node's surroundings, made once and cached.

A sketch lists the nodes that are most like its owner, by the cosine of their neighbourhoods. These
are the owner's *peers*. For each, it holds the mass that random walks of two to six steps from the
owner leave there. Two sketches together describe a link, at a cost that does not grow with hubs.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.graph.indexes import Lock
from distpair.kernels.compiling import bare_kernel, inline, kernel
from distpair.kernels.lanes import aligned_zeros
from distpair.kernels.ranking import offer, sort_row
from distpair.methods.blend.timed_graph import TimedGraph

# The signals of an entry. SECOND, THIRD and LATER are the chances that a walk is at the node after
# so many steps. FRESH_SECOND weights the edges by recency, and STEPS is the node's distance.
SIGNALS = COSINE, SECOND, FRESH_SECOND, THIRD, LATER, STEPS = range(6)
# Facts about a sketch's owner. Each "best" is taken over the nodes that it is not joined to.
(
    CLUSTERING,
    TIES,  # The sum of the cosines with its neighbours.
    COSINES,  # The sum of its entries' cosines. The next three are sums of their powers.
    COSINES_2,
    COSINES_4,
    COSINES_8,
    BEST_COSINE,
    BEST_COMMON,
    BEST_SECOND,
    MEAN_DEGREE,  # This and the next are of its neighbours.
    LARGEST_DEGREE,
    WITHIN_TWO,  # The number of nodes within two steps.
) = FACTS = range(12)

_HUB_DEGREE = 1024  # Paths through a larger hub say little and cost much.
_ENTRIES = 2**24  # The entries of all the sketches of a graph together.
_SIZES = 96, 512  # The smallest and the largest size of one sketch.
_THIRD_STEP_EDGES_PER_ENTRY = 32
_LATER_STEP_EDGES = 2048
_LAST_STEP = 6
_LEAST_CACHE_BYTES = 2**30
_COMMON, _MOVING, _ARRIVING = COSINE, 6, 7  # Further columns of the scratch array `walks`.


class Prior(NamedTuple):
    """The terms of a node's closeness to an owner, which is `(walks + background) * weights`."""

    background: Array
    weights: Array
    allowed: Array
    even_weight: float  # The weight of even steps, which predict nothing without triangles.


class Table(NamedTuple):
    """A row for each sketched node. Its entries are sorted by falling cosine, then by distance."""

    rows: Array  # Each node's row, or −1 if it has none.
    counts: Array
    nodes: Array
    signals: Array
    facts: Array
    closest: Array  # The allowed nodes that the owner is not joined to, by falling closeness.
    closeness: Array  # The closeness of each of those, and 0 after the last.

    @classmethod
    def empty(cls, node_count: int, capacity: int) -> Self:
        shape = capacity, sketch_size(node_count)
        return cls(
            rows=np.full(node_count, -1, np.int32),
            counts=np.zeros(capacity, np.int32),
            nodes=np.zeros(shape, np.uint32),
            signals=np.zeros((*shape, len(SIGNALS)), np.float32),
            facts=np.zeros((capacity, len(FACTS)), np.float32),
            closest=np.zeros(shape, np.uint32),
            closeness=np.zeros(shape, np.float32),
        )


def sketch_size(node_count: int) -> int:
    """Return the most entries that a sketch has in a graph of this size."""
    return min(int(np.clip(_ENTRIES // node_count, *_SIZES)), node_count)


def table_bytes(node_count: int) -> int:
    """Return the most bytes that the sketches take, unless there is memory to spare."""
    return min(node_count * _row_bytes(node_count), _LEAST_CACHE_BYTES)


def _row_bytes(node_count: int) -> int:
    return 4 * (len(SIGNALS) + 3) * sketch_size(node_count)


class Sketches:
    """The sketches of one graph. Threads share a table, and start a new one when it is full."""

    def __init__(self, graph: TimedGraph, prior: Prior, cache_bytes: int | None = None) -> None:
        self.graph, self.prior, self._cache_bytes = graph, prior, cache_bytes
        self._lock = Lock()
        self._start(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.graph, self.prior, self._cache_bytes)

    def of(self, nodes: Array) -> Table:
        """Return a table that holds the sketches of `nodes`, making those that are missing."""
        nodes = np.unique(nodes)
        with self._lock:
            new = nodes[self._table.rows[nodes] < 0]
            if self._used + len(new) > len(self._table.counts):
                self._start(len(new := nodes))
            table, is_made = self._table, self._is_made
            table.rows[new] = np.arange(self._used, self._used + len(new))
            self._used += len(new)
            wanted = nodes[~is_made[nodes]]
        if len(wanted):  # Two threads may make the same sketch: they write the same numbers.
            walks = aligned_zeros((len(table.rows), 8), np.float32)
            _sketch_all(self.graph, self.prior, wanted, walks, table)
            with self._lock:
                is_made[wanted] = True
        return table

    def _start(self, least_rows: int) -> None:
        count = len(self.graph.degrees)
        fitting = max(_LEAST_CACHE_BYTES, self._cache_bytes or 0) // _row_bytes(count)
        self._table = Table.empty(count, min(max(fitting, least_rows), count))
        self._is_made, self._used = np.zeros(count, np.bool_), 0


@kernel
def _sketch_all(graph: TimedGraph, prior: Prior, owners: Array, walks: Array, table: Table) -> None:
    """Sketch each of `owners`. `walks` is zeroed scratch space, with a row for each node."""
    nearby, size = np.empty(len(walks) + 1, np.uint32), table.nodes.shape[1]
    for owner in owners:
        row = table.rows[owner]
        nearby[0], walks[owner, STEPS] = owner, -1
        within_two = _two_steps(graph, owner, walks, nearby)
        peers = _peers(graph, walks, nearby[1:within_two], size)
        reached = _later_steps(graph, peers, size, walks, nearby, within_two)
        _keep_entries(graph, peers, walks, nearby[:reached], table, row)
        _keep_facts(graph, walks, nearby[:within_two], table, row)
        _keep_closest(prior, walks, nearby[1:reached], table, row)
        for node in nearby[:reached]:
            for column in range(8):
                walks[node, column] = 0


@inline
def _reach(node: int, steps: int, walks: Array, nearby: Array, count: np.uint64) -> np.uint64:
    """Append a node to `nearby` if it is new, without a branch. Return the new count."""
    known = walks[node, STEPS]
    nearby[count], walks[node, STEPS] = node, np.float32(steps) if known == 0 else known
    return count + np.uint64(known == 0)


@bare_kernel
def _two_steps(graph: TimedGraph, owner: int, walks: Array, nearby: Array) -> int:
    """Walk two steps from the owner, and return how many nodes are then listed in `nearby`."""
    indptr, indices, recency, degrees, activity = graph
    unit, count = np.float32(1), np.uint64(1)
    for first in range(indptr[owner], indptr[owner + 1]):
        count = _reach(indices[first], 1, walks, nearby, count)
    for first in range(indptr[owner], indptr[owner + 1]):
        middle = indices[first]
        if degrees[middle] > _HUB_DEGREE:
            continue
        share = unit / (degrees[owner] * degrees[middle])
        fresh_share = recency[first] / (activity[owner] * activity[middle])
        for second in range(np.uint64(indptr[middle]), np.uint64(indptr[middle + 1])):
            node = indices[second]
            count = _reach(node, 2, walks, nearby, count)
            walks[node, _COMMON] += unit
            walks[node, SECOND] += share
            walks[node, FRESH_SECOND] += fresh_share * recency[second]
    return int(count)


@kernel
def _peers(graph: TimedGraph, walks: Array, nodes: Array, size: int) -> Array:
    """Return the `nodes` that share a neighbour with the owner, by falling cosine, up to `size`."""
    degrees, shape = graph.degrees, (1, max(min(size, len(nodes)), 1))
    best, squares = np.zeros(shape, np.uint32), np.zeros(shape, np.float32)
    for node in nodes:
        square = walks[node, _COMMON] * walks[node, _COMMON] / degrees[node]
        if square > squares[0, 0]:
            offer(best, squares, 0, node, square)
    peers: Array = best[0, : _sort_heap(best, squares)]
    return peers


@bare_kernel
def _later_steps(
    graph: TimedGraph, peers: Array, size: int, walks: Array, nearby: Array, listed: int
) -> int:
    """Walk the third to sixth steps, and return how many nodes are then listed in `nearby`.

    The third step starts from the best peers, and later steps from the nodes where the walk is
    dense.
    """
    indptr, indices, _, degrees, _ = graph
    count, edges_left = np.uint64(listed), _THIRD_STEP_EDGES_PER_ENTRY * size
    for peer in peers:
        if degrees[peer] <= min(edges_left, _HUB_DEGREE):
            edges_left -= indptr[peer + 1] - indptr[peer]
            share = walks[peer, SECOND] / degrees[peer]
            for slot in range(np.uint64(indptr[peer]), np.uint64(indptr[peer + 1])):
                count = _reach(indices[slot], 3, walks, nearby, count)
                walks[indices[slot], THIRD] += share
                walks[indices[slot], _MOVING] += share

    for step in range(4, _LAST_STEP + 1):
        moved = False
        for middle in nearby[1:count]:
            if walks[middle, _MOVING] * np.float32(_LATER_STEP_EDGES) > degrees[middle]:
                share, moved = walks[middle, _MOVING] / degrees[middle], True
                for slot in range(np.uint64(indptr[middle]), np.uint64(indptr[middle + 1])):
                    count = _reach(indices[slot], step, walks, nearby, count)
                    walks[indices[slot], _ARRIVING] += share
        if not moved:
            break
        for node in nearby[1:count]:
            walks[node, LATER] += walks[node, _ARRIVING]
            walks[node, _MOVING], walks[node, _ARRIVING] = walks[node, _ARRIVING], 0
    return int(count)


@bare_kernel
def _keep_entries(
    graph: TimedGraph, peers: Array, walks: Array, nearby: Array, table: Table, row: int
) -> None:
    """Store the sketch's entries: the peers, and then the other nodes in the order reached."""
    degrees, nodes, signals, count = graph.degrees, table.nodes[row], table.signals[row], len(peers)
    for entry in range(count):
        nodes[entry] = peers[entry]
    for node in nearby[1:]:
        if count == len(nodes):
            break
        if walks[node, _COMMON] == 0:
            nodes[count] = node
            count += 1
    for entry in range(count):
        node = nodes[entry]
        signals[entry, COSINE] = walks[node, _COMMON] / np.sqrt(degrees[nearby[0]] * degrees[node])
        for signal in range(SECOND, STEPS + 1):
            signals[entry, signal] = walks[node, signal]
    table.counts[row] = count


@kernel
def _keep_facts(graph: TimedGraph, walks: Array, nearby: Array, table: Table, row: int) -> None:
    """Store the owner's `FACTS`. `nearby` is the owner, followed by the nodes within two steps."""
    degrees, facts = graph.degrees, np.zeros(table.facts.shape[1], np.float32)
    degree = degrees[nearby[0]]
    for node in nearby[1:]:
        common = walks[node, _COMMON]
        cosine = common / np.sqrt(degree * degrees[node])
        if walks[node, STEPS] == 1:
            facts[CLUSTERING] += common / max(degree * (degree - 1), 1)
            facts[TIES] += cosine
            facts[MEAN_DEGREE] += degrees[node] / degree
            facts[LARGEST_DEGREE] = max(facts[LARGEST_DEGREE], degrees[node])
        else:
            facts[BEST_COSINE] = max(facts[BEST_COSINE], cosine)
            facts[BEST_COMMON] = max(facts[BEST_COMMON], common)
            facts[BEST_SECOND] = max(facts[BEST_SECOND], walks[node, SECOND])
    facts[WITHIN_TWO] = len(nearby) - 1
    for entry in range(table.counts[row]):
        power = np.float64(table.signals[row, entry, COSINE])
        for fact in range(COSINES, COSINES_8 + 1):
            facts[fact] += power
            power *= power
    for fact in range(len(facts)):
        table.facts[row, fact] = facts[fact]


@kernel
def _keep_closest(prior: Prior, walks: Array, nodes: Array, table: Table, row: int) -> None:
    """Store the closest allowed nodes that are not joined to the owner, for shortlists."""
    background, weights, allowed, even_weight = prior
    shape, even = (1, max(min(table.closest.shape[1], len(nodes)), 1)), np.float32(even_weight)
    best, closeness = np.zeros(shape, np.uint32), np.zeros(shape, np.float32)
    for node in nodes:
        mass = walks[node, THIRD] + even * (walks[node, SECOND] + walks[node, LATER] / 4)
        close = np.float32((mass + background[node]) * weights[node])
        if close > closeness[0, 0] and mass > 0 and walks[node, STEPS] > 1 and allowed[node]:
            offer(best, closeness, 0, node, close)  # type: ignore[arg-type]
    for entry in range(_sort_heap(best, closeness)):
        table.closest[row, entry], table.closeness[row, entry] = best[0, entry], closeness[0, entry]


@bare_kernel
def _sort_heap(nodes: Array, scores: Array) -> int:
    """Sort a ranking of one row, and return how many of its places are filled."""
    sort_row(nodes, scores, 0)
    count = scores.shape[1]
    while count and scores[0, count - 1] == 0:
        count -= 1
    return int(count)
