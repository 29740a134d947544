"""Approximate `trpr` and `trprw` (Nassar, Benson and Gleich, "Pairwise Link Prediction").

The iteration of `trpr/family.py` runs on the subgraph that `subgraph.py` chooses. The rest of the
graph is merged into one *lump* for each region. A member's weight towards the lumps is the part of
its row of X that lies outside the subgraph. It is divided among the regions in the same proportions
as the member's outside neighbours. Lumps hold mass and hand it back, but they form no triangles.
Under `trpr`, mass that leaves from the seed's neighbours first spends one step in the frontier,
whose shape is known.

If the subgraph is a whole component and the tensor is up to date, the result is exact TRPR.
"""

from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.filter import Filter, is_candidate, mark_seed, new_joins
from distpair.graph.csr import weight_at
from distpair.graph.indexes import built_once
from distpair.kernels.compiling import bare_kernel, kernel
from distpair.kernels.lanes import WIDTH, load, maximum, splat, store
from distpair.kernels.ranking import Ranking, offer
from distpair.methods.approximate.family import ApproximateFamily, Work
from distpair.methods.approximate.regions import LEAST_DEGREE, Regions
from distpair.methods.approximate.shortlist import Flow, Pool, sum_of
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

# How far x may move before the tensor is updated, in units of √ε.
_ABSOLUTE_SLACK = 0.06
_RELATIVE_SLACK = 20
_ROUNDING = 1e-6  # Less than this share of a weighted degree may be rounding noise.
_SECONDS_PER_STEP = 2e-9


class _Settings(NamedTuple):
    alpha: float
    iterations: int
    weighted: bool
    absolute_slack: float
    relative_slack: float


class _WholeGraph(NamedTuple):
    """The structures that are built once and used for all seeds."""

    rows: CountedRows
    regions: Regions
    links: Array  # The weight of each node's edges to each region.
    mixing: Array  # For each region, the share of its edges that lead to each region.


class ApproximateTrpr(ApproximateFamily):
    """`trpr` and `trprw` on a subgraph around each seed."""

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
        per_thread = 30 * graph.node_count + 400 * members + int(32 * edges)
        return 16 * (1 + graph.is_weighted) * graph.edge_count + 500 * graph.node_count, per_thread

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
    joins, volumes, steps = new_joins(rule), np.empty(WIDTH), 0
    for row in range(len(seeds)):
        of_u, of_v = regions.component[seeds[row, 0]], regions.component[seeds[row, 1]]
        for region in range(WIDTH):
            added = regions.volumes[of_v, region] * (of_u != of_v)
            volumes[region] = regions.volumes[of_u, region] + added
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

    shares: Array  # For each member, the share of its outside neighbours that is in each region.
    shares_by_region: Array  # The transpose of `shares`.
    triangles: Array  # For each member, the triangle counts of its outside edges, summed.
    volumes: Array  # The volume of each region without the members.
    return_shares: Array  # The share of the frontier that each outside edge of a member brings.
    near: int


@kernel
def _find_border(
    whole: _WholeGraph,
    volumes: Array,
    chosen: Members,
    subgraph: Subgraph,
    tensor: LazyTensor,
) -> _Border:
    """Return the border. It takes over `volumes` and `chosen.return_shares`, and changes them."""
    (rows, regions, links, _), (members, near, return_shares) = whole, chosen
    size, indptr, indices, counts = len(members), tensor.indptr, tensor.indices, tensor.counts
    region, units = np.empty(size, np.uint32), np.zeros(WIDTH * WIDTH)
    shares, by_region, triangles = np.empty((size, WIDTH)), np.empty((WIDTH, size)), np.empty(size)
    for lane in range(WIDTH):
        units[WIDTH * lane + lane] = 1
    for member, node in enumerate(members):
        region[member], triangles[member] = regions.region[node], rows.totals[node]
        volumes[region[member]] -= regions.degrees[node]
        for lane in range(WIDTH):
            shares[member, lane] = links[node, lane]
    is_weighted = len(rows.weights) > 0
    for member in range(size * is_weighted):
        for edge in range(subgraph.starts[member], subgraph.starts[member + 1]):
            shares[member, region[subgraph.ends[edge]]] -= subgraph.weights[edge]
            shares[subgraph.ends[edge], region[member]] -= subgraph.weights[edge]
    for member, node in enumerate(members):
        inside, outward = 0.0, load(shares, member)
        for slot in range(indptr[member], indptr[member + 1]):
            if not is_weighted:
                outward -= load(units, region[indices[slot]])
            inside += counts[slot]
        triangles[member] -= inside
        store(shares, member, maximum(outward, splat(shares, 0)))
        leaving = max(sum_of(shares[member]), _ROUNDING * rows.degrees[node], LEAST_DEGREE)
        return_shares[member] /= leaving
        store(shares, member, load(shares, member) / splat(shares, leaving))
        for lane in range(WIDTH):
            by_region[lane, member] = shares[member, lane]
    return _Border(shares, by_region, triangles, volumes, return_shares, near)


class _Walk(NamedTuple):
    """The state of one seed's iteration."""

    x: Array
    y: Array  # α·x / (X·1), for the previous x.
    leaving: Array  # Each member's weight towards the lumps.
    lumps: Array  # For each region, the mass that is spread by degree; then that in the frontier.
    returning: Array  # These two are work space.
    staying: Array


@kernel
def _iterate(
    rows: CountedRows,
    mixing: Array,
    subgraph: Subgraph,
    tensor: LazyTensor,
    border: _Border,
    settings: _Settings,
) -> tuple[Array, int]:
    """Return the last iterate on the members, and the number of passes over the edges.

    The first two members are the seed.
    """
    size, alpha = len(subgraph.members), settings.alpha
    degrees, triangles = np.empty(size), np.empty(size)
    for member, node in enumerate(subgraph.members):
        degrees[member], triangles[member] = rows.degrees[node], rows.totals[node]
    x, y, leaving, passes = np.zeros(size), np.empty(size), np.empty(size), 0
    walk = _Walk(x, y, leaving, np.zeros(2 * WIDTH), np.empty(WIDTH), np.empty(WIDTH))
    x[0] = x[1] = 0.5
    for _ in range(settings.iterations):
        passes += 1 + refresh(tensor, subgraph, x, settings.absolute_slack, settings.relative_slack)
        total = 0.0
        for member in range(size):
            total += triangles[member] * tensor.known[member]
        gamma = len(rows.indices) / total if settings.weighted and total > 1e-200 else 1.0
        for member in range(size):
            leaving[member] = degrees[member] + gamma * tensor.row_sums[member]
            y[member], x[member] = alpha * x[member] / max(leaving[member], LEAST_DEGREE), 0
        _cross_edges(subgraph, tensor.values, gamma, walk)
        _cross_border(border, mixing, tensor.known, gamma, alpha, walk)
        x[0] += (1 - alpha) / 2
        x[1] += (1 - alpha) / 2
    return x, passes


@bare_kernel
def _cross_edges(subgraph: Subgraph, values: Array, gamma: float, walk: _Walk) -> None:
    """Add X·y to x and subtract X·1 from `leaving`, over the edges between members."""
    (_, starts, ends, _, weights), (x, y, leaving, _, _, _) = subgraph, walk
    for node in range(len(x)):
        sent, arriving, inside = y[node], 0.0, 0.0
        for edge in range(starts[node], starts[node + 1]):
            other, weight = ends[edge], weight_at(weights, edge) + gamma * values[edge]
            x[other] += weight * sent
            leaving[other] -= weight
            arriving += weight * y[other]
            inside += weight
        x[node] += arriving
        leaving[node] -= inside


@bare_kernel
def _cross_border(
    border: _Border, mixing: Array, known: Array, gamma: float, alpha: float, walk: _Walk
) -> None:
    """Take one step from members to lumps, from lumps to members, and among the lumps."""
    x, y, leaving, lumps, returning, staying = walk
    shares, by_region, triangles, volumes, return_shares, near = border
    arriving = facing = frontier = splat(shares, 0)
    row_sums, rebound, fresh = load(volumes, 0), 0.0, sum_of(lumps[WIDTH:])
    for member in range(len(x)):
        leaving[member] = max(leaving[member], 0)
        arriving += splat(shares, leaving[member] * y[member]) * load(shares, member)
        if member == near - 1:
            frontier = arriving
        rebound += leaving[member] * return_shares[member]
        facing += splat(shares, leaving[member]) * load(shares, member)
        row_sums += splat(shares, gamma * known[member] * triangles[member]) * load(shares, member)

    row_sums = maximum(maximum(row_sums, facing), splat(shares, 1))
    per_weight = splat(shares, alpha) * load(lumps, 0) / row_sums
    store(returning, 0, per_weight)
    onward = splat(shares, alpha * max(1 - rebound, 0)) * load(lumps, 1)
    store(staying, 0, per_weight * (row_sums - facing) + onward)
    store(lumps, 1, frontier)
    arriving -= frontier
    for member in range(len(x)):
        x[member] += alpha * fresh / max(rebound, 1) * return_shares[member] * leaving[member]
    for region in range(WIDTH):
        arriving += splat(shares, staying[region]) * load(mixing, region)
        towards, amount = by_region[region], returning[region]
        for member in range(len(x)):
            x[member] += amount * towards[member] * leaving[member]
    store(lumps, 0, arriving)
