"""`popular` and `count`, the two baselines for completing a group.

`popular` scores a node by the number of groups that contain it. That is the same for every seed, so
a seed's top k are its first k candidates in order of falling popularity.

`count` adds up, over the seed's members, the number of groups that contain both that member and the
node. Those numbers are the rows of the log's graph. This is item-to-item recommendation, as in
Deshpande and Karypis, "Item-based top-N recommendation algorithms" (2004), without normalising.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Family
from distpair.core.filter import Filter, is_candidate, mark_seed, new_joins
from distpair.core.seeds import Seeds, members_of
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.indexes import built_once
from distpair.graph.projection import Projection
from distpair.kernels.compiling import bare_kernel, inline_kernel, kernel
from distpair.kernels.ranking import Ranking
from distpair.methods.groups.tally import (
    EVERY_NODE,
    Readout,
    Tally,
    TallyFamily,
    add_and_list,
    is_worth_listing,
    read_out,
)


class Popular(Family):
    name = "popular"
    needs_graph = False

    @property
    def seconds_per_seed(self) -> float:
        return 1e-6

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return 1e-7

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        for row in range(len(seeds)):
            yield Block(self.methods[0], row, self._popularity[None].copy())

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        rule, ranking = self.context.candidates.filter, Ranking.empty(len(seeds), k)
        _first_candidates(rule, seeds.ragged, self._order, self._popularity, ranking)
        return {self.methods[0]: ranking}

    def listed(self, seeds: Seeds, nodes: Array) -> dict[str, Array]:
        return {self.methods[0]: self._popularity[nodes]}

    @property
    def _popularity(self) -> Array:
        return self.context.from_log(_frequencies)

    @built_once
    def _order(self) -> Array:
        nodes = self.context.from_log(_by_popularity)
        return nodes[self.context.candidates.filter.allowed[nodes]]


def _by_popularity(log: GroupLog) -> Array:
    """Return the nodes that are in any group, the most popular first."""
    popularity = _frequencies(log)
    return np.argsort(-popularity, stable=True)[: np.count_nonzero(popularity)].astype(np.uint32)


@kernel
def _first_candidates(
    rule: Filter, seeds: Ragged, order: Array, popularity: Array, ranking: Ranking
) -> None:
    joins, (nodes, scores) = new_joins(rule), ranking
    for row in range(len(nodes)):
        mark_seed(rule, members_of(seeds, row), joins, 1)
        count = 0
        for node in order:
            if is_candidate(rule, joins, node):
                nodes[row, count], scores[row, count] = node, popularity[node]
                count += 1
                if count == nodes.shape[1]:
                    break
        mark_seed(rule, members_of(seeds, row), joins, -1)


class _Rows(NamedTuple):
    """The graph, with the number of groups that contain both ends of each edge."""

    indptr: Array
    indices: Array
    shared_groups: Array


class Count(TallyFamily):
    name = "count"

    @built_once
    def seconds_per_seed(self) -> float:
        """The cost for one of the log's own groups."""
        log = self.context.log
        return 1e-6 + 2e-9 * float(_frequencies(log) @ self._projection.degrees) / max(len(log), 1)

    def memory(self) -> tuple[int, int]:
        return 16 * self.graph.edge_count, super().memory()[1]

    def score(self, seeds: Seeds, tally: Tally, readout: Readout) -> None:
        graph = self._projection
        rows = _Rows(graph.indptr, graph.indices, graph.shared_groups)
        _score(rows, seeds.ragged, tally, readout)

    @property
    def _projection(self) -> Projection:
        graph = self.graph
        return graph if isinstance(graph, Projection) else self.context.from_log(Projection)


@bare_kernel
def _score(rows: _Rows, seeds: Ragged, tally: Tally, readout: Readout) -> None:
    for row in range(len(seeds.offsets) - 1):
        read_out(tally, _add_rows(rows, members_of(seeds, row), tally), seeds, row, readout)


@inline_kernel
def _add_rows(rows: _Rows, seed: Array, tally: Tally) -> int:
    """Fill the tally for one seed, and return the number of nodes that it lists."""
    (indptr, indices, shared_groups), (totals, reached), additions = rows, tally, 0
    for member in seed:
        additions += indptr[member + 1] - indptr[member]
    if is_worth_listing(tally, additions):
        count = 0
        for member in seed:
            for slot in range(np.uint64(indptr[member]), np.uint64(indptr[member + 1])):
                count = add_and_list(totals, reached, count, indices[slot], shared_groups[slot])
        return count
    for member in seed:
        for slot in range(np.uint64(indptr[member]), np.uint64(indptr[member + 1])):
            totals[indices[slot]] += shared_groups[slot]
    return EVERY_NODE


def _frequencies(log: GroupLog) -> Array:
    """Return the number of groups that contain each node."""
    return np.bincount(log.members.items, minlength=log.node_count).astype(np.float64)
