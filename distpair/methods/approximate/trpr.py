"""`trpr` and `trprw` on a subgraph, with the rest of the graph lumped into one node per region.

A member's weight towards the rest is what its row of X lacks inside the subgraph, and is shared
among the regions as its outside neighbours are. The lumps hold mass and hand it back, but are not
apexes. Under `trpr`, what leaves from the seed's neighbours first spends a step in the frontier,
whose shape is known.

When the subgraph is a whole component and the tensor is fresh, this is TRPR itself.
"""

from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.filter import Filter, is_candidate, mark_seed, new_joins
from distpair.graph.csr import weight_at
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import kernel
from distpair.kernels.lanes import WIDTH, load, maximum, splat, store
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.approximate.family import ApproximateFamily, Work
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions
from distpair.methods.approximate.shortlist import Flow, Pool
from distpair.methods.approximate.subgraph import (
    CountedRows,
    LazyTensor,
    Members,
    Selection,
    Subgraph,
    choose_members,
    empty_tensor,
    induce,
    refresh,
)

# The tensor's slack, in units of √ε.
_ABSOLUTE_SLACK = 0.06
_RELATIVE_SLACK = 20
_ROUNDING = 1e-6  # of a weighted degree
_SECONDS_PER_STEP = 2e-9


class _Settings(NamedTuple):
    alpha: float
    iterations: int
    weighted: bool
    # How far an entry of x may move before the tensor is told:
    absolute_slack: float
    relative_slack: float


class _WholeGraph(NamedTuple):
    """What is worked out once for all seeds."""

    rows: CountedRows
    regions: Regions
    links: Array
    mixing: Array  # (16, 16): of the edges from each region, the share to each


class ApproximateTrpr(ApproximateFamily):
    name = "local-trpr"
    usual_epsilon = 1e-5

    @property
    def seconds_per_seed(self) -> float:
        members = min(2 * self.typical_degree + self.shortlist_size, self.reachable_count)
        edges = min(members * self.typical_degree / 4, self.graph.edge_count)
        return len(self.methods) * (2e-5 + edges * (1e-8 + 3e-9 * self.options.iterations))

    def memory(self) -> tuple[int, int]:
        graph = self.graph
        # A hub's subgraph can be most of the graph.
        members = min(2 * int(graph.degrees.max()) + 2 * self.shortlist_size, self.reachable_count)
        edges = min(members * self.typical_degree, graph.edge_count)
        own = 30 * graph.node_count + 400 * members + int(32 * edges)
        return 16 * (1 + graph.is_weighted) * graph.edge_count + 500 * graph.node_count, own

    def rank_shortlists(self, seeds: Array, k: int) -> tuple[dict[str, Ranking], Work]:
        options, rule, size = self.options, self.context.candidates.filter, self.shortlist_size
        seeds = np.sort(seeds)  # The shortlist must not depend on which end is named first.
        scratch = Flow.empty(len(rule.allowed)), np.zeros(len(rule.allowed), np.uint32)
        rankings = {method: Ranking.empty(len(seeds), k) for method in self.methods}
        # Nodes that are not targets still carry mass, so they keep a shortlist of their own.
        pools, sizes = (
            (self._everyone, self.targets),
            (size, size * (self.context.targets is not None)),
        )
        steps = 0
        for method, ranking in rankings.items():
            weighted = self.forms[method] == "weighted"
            settings = _Settings(
                alpha=float(options.alpha),
                iterations=options.iterations,
                weighted=weighted,
                absolute_slack=_ABSOLUTE_SLACK * self.epsilon**0.5,
                relative_slack=_RELATIVE_SLACK * self.epsilon**0.5,
            )
            selection = Selection(pools, sizes, reinforced=weighted / 2)
            steps += _rank(self._whole, selection, settings, rule, seeds, scratch, ranking)
        work = Work(_SECONDS_PER_STEP * steps / max(len(seeds), 1), 0)
        return {method: ranking.sort() for method, ranking in rankings.items()}, work

    @built_once
    def _whole(self) -> _WholeGraph:
        links, mixing = self.regions.links(self.graph), np.zeros((WIDTH, WIDTH))
        np.add.at(mixing, self.regions.region, links.astype(np.float64))
        mixing /= np.maximum(mixing.sum(axis=1, keepdims=True), LEAST_DEGREE)
        return _WholeGraph(CountedRows.of(self.graph), self.regions, links, mixing)

    @built_once
    def _everyone(self) -> Pool:
        return Pool.of(self.regions, np.full(self.graph.node_count, True))


@kernel
def _rank(
    whole: _WholeGraph,
    selection: Selection,
    settings: _Settings,
    rule: Filter,
    seeds: Array,
    scratch: tuple[Flow, Array],
    heaps: Ranking,
) -> int:
    """Offer each seed's candidates to its heap. Return roughly how many edges were read."""
    (rows, regions, _, mixing), (flow, place), (nodes, scores) = whole, scratch, heaps
    joins, steps = new_joins(rule), 0
    for row in range(len(seeds)):
        of_u, of_v = regions.component[seeds[row, 0]], regions.component[seeds[row, 1]]
        volumes = regions.volumes[of_u] + regions.volumes[of_v] * (of_u != of_v)
        chosen = choose_members(rows, regions, selection, seeds[row], volumes, flow)
        subgraph = induce(rows, chosen.nodes, place)
        members, tensor = subgraph.members, empty_tensor(subgraph)
        border = _find_border(whole, volumes, chosen, subgraph, tensor)
        x, passes = _iterate(rows, mixing, subgraph, tensor, border, settings)
        steps += passes * (len(subgraph.ends) + 4 * len(members))
        for node in members:
            steps += 2 * (rows.indptr[node + 1] - rows.indptr[node])

        mark_seed(rule, seeds[row], joins, 1)
        for member in range(2, len(members)):
            if is_candidate(rule, joins, members[member]):
                offer(nodes, scores, row, members[member], float(np.float32(x[member])))
        mark_seed(rule, seeds[row], joins, -1)
    return steps


class _Border(NamedTuple):
    """How the members meet the rest of the graph."""

    shares: Array  # (members, 16): of a member's outside neighbours, those in each region
    shares_by_region: Array  # its transpose
    triangles: Array  # the sum of the triangle counts of a member's edges to the outside
    volumes: Array  # of each region, less the members
    return_shares: Array  # the share of the frontier that each of a member's outside edges brings
    near: int


@kernel
def _find_border(
    whole: _WholeGraph,
    volumes: Array,
    chosen: Members,
    subgraph: Subgraph,
    tensor: LazyTensor,
) -> _Border:
    rows, regions, links, _ = whole
    members, near, return_shares = chosen.nodes, chosen.near, chosen.return_shares.copy()
    size, indptr, indices, counts = len(members), tensor.indptr, tensor.indices, tensor.counts
    region, outside = np.empty(size, np.uint8), volumes.copy()
    shares, by_region, triangles = np.empty((size, WIDTH)), np.empty((WIDTH, size)), np.empty(size)
    units = np.eye(WIDTH)
    for at, node in enumerate(members):
        region[at], triangles[at] = regions.region[node], rows.totals[node]
        outside[region[at]] -= regions.degrees[node]
        for lane in range(WIDTH):
            shares[at, lane] = links[node, lane]
    is_weighted = len(rows.weights) > 0
    for at in range(size * is_weighted):
        for edge in range(subgraph.starts[at], subgraph.starts[at + 1]):
            shares[at, region[subgraph.ends[edge]]] -= subgraph.weights[edge]
            shares[subgraph.ends[edge], region[at]] -= subgraph.weights[edge]
    for at, node in enumerate(members):
        inside, outward = 0.0, load(shares, at)
        for slot in range(indptr[at], indptr[at + 1]):
            if not is_weighted:
                outward -= load(units, region[indices[slot]])
            inside += counts[slot]
        triangles[at] -= inside
        store(shares, at, maximum(outward, splat(shares, 0)))
        leaving = max(shares[at].sum(), _ROUNDING * rows.degrees[node], LEAST_DEGREE)
        return_shares[at] /= leaving
        store(shares, at, load(shares, at) / splat(shares, leaving))
        for lane in range(WIDTH):
            by_region[lane, at] = shares[at, lane]
    return _Border(shares, by_region, triangles, outside, return_shares, near)


@kernel
def _iterate(
    rows: CountedRows,
    mixing: Array,
    subgraph: Subgraph,
    tensor: LazyTensor,
    border: _Border,
    settings: _Settings,
) -> tuple[Array, int]:
    """The last iterate on the members, of which the first two are the seed; and how many passes
    over the edges it took."""
    size, alpha = len(subgraph.members), settings.alpha
    degrees, triangles = np.empty(size), np.empty(size)
    for at, node in enumerate(subgraph.members):
        degrees[at], triangles[at] = rows.degrees[node], rows.totals[node]
    x, y, leaving, lumps = np.zeros(size), np.empty(size), np.empty(size), np.zeros((2, WIDTH))
    x[:2], passes = 0.5, 0
    for _ in range(settings.iterations):
        passes += 1 + refresh(tensor, subgraph, x, settings.absolute_slack, settings.relative_slack)
        total = 0.0
        for at in range(size):
            total += triangles[at] * tensor.known[at]
        gamma = len(rows.indices) / total if settings.weighted and total > 1e-200 else 1.0
        for at in range(size):
            leaving[at] = degrees[at] + gamma * tensor.row_sums[at]
            y[at], x[at] = alpha * x[at] / max(leaving[at], LEAST_DEGREE), 0
        _cross_edges(subgraph, tensor.values, gamma, y, x, leaving)
        _cross_border(border, mixing, tensor.known, gamma, alpha, y, leaving, x, lumps)
        x[0] += (1 - alpha) / 2
        x[1] += (1 - alpha) / 2
    return x, passes


@kernel
def _cross_edges(
    subgraph: Subgraph, values: Array, gamma: float, y: Array, x: Array, leaving: Array
) -> None:
    """x += X·y and leaving −= X·1, over the edges between members."""
    _, starts, ends, _, weights = subgraph
    for node in range(len(x)):
        own, arriving, inside = y[node], 0.0, 0.0
        for edge in range(starts[node], starts[node + 1]):
            other, weight = ends[edge], weight_at(weights, edge) + gamma * values[edge]
            x[other] += weight * own
            leaving[other] -= weight
            arriving += weight * y[other]
            inside += weight
        x[node] += arriving
        leaving[node] -= inside


@kernel
def _cross_border(
    border: _Border,
    mixing: Array,
    known: Array,
    gamma: float,
    alpha: float,
    y: Array,
    leaving: Array,
    x: Array,
    lumps: Array,
) -> None:
    """One step from members to lumps, from lumps to members, and among the lumps.

    `lumps` has two rows: the mass that is spread by degree, and the mass in the frontier.
    """
    shares, by_region, triangles, volumes, return_shares, near = border
    arriving = facing = frontier = splat(shares, 0)
    row_sums, rebound, fresh = load(volumes, 0), 0.0, lumps[1].sum()
    for at in range(len(x)):
        leaving[at] = max(leaving[at], 0)
        arriving += splat(shares, leaving[at] * y[at]) * load(shares, at)
        if at == near - 1:
            frontier = arriving
        rebound += leaving[at] * return_shares[at]
        facing += splat(shares, leaving[at]) * load(shares, at)
        row_sums += splat(shares, gamma * known[at] * triangles[at]) * load(shares, at)

    row_sums = maximum(maximum(row_sums, facing), splat(shares, 1))
    per_weight = splat(shares, alpha) * load(lumps, 0) / row_sums
    returning, staying = np.empty(WIDTH), np.empty(WIDTH)
    store(returning, 0, per_weight)
    onward = splat(shares, alpha * max(1 - rebound, 0)) * load(lumps, 1)
    store(staying, 0, per_weight * (row_sums - facing) + onward)
    store(lumps, 1, frontier)
    arriving -= frontier
    for at in range(len(x)):
        x[at] += alpha * fresh / max(rebound, 1) * return_shares[at] * leaving[at]
    for region in range(WIDTH):
        arriving += splat(shares, staying[region]) * load(mixing, region)
        towards, amount = by_region[region], returning[region]
        for at in range(len(x)):
            x[at] += amount * towards[at] * leaving[at]
    store(lumps, 0, arriving)
