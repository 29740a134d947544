"""Who may be suggested for a seed. Every ranking kernel takes this rule as one `Filter`.

A node is a *candidate* if it is an allowed target, is not a member of the seed, is not excluded,
and passes the rule of `--candidates`: it is joined to no member (`neither`), or not to all of them
(`not-both`), or the rule is `any`.

A kernel keeps one counter for each node, from `new_joins`. It calls `mark_seed` with +1, tests
nodes with `is_candidate`, and calls `mark_seed` with −1 to restore the zeros. Under `any`, that
takes one step for each member and each exclusion, and the graph is never read.

Kernels for pairs may instead add and remove one end at a time, with `mark_member` and
`mark_earlier`. A single node u is then the pair (u, u), so each of its neighbours has two joins.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import (
    NO_EXCLUSIONS,
    Exclusions,
    earlier_nodes_of,
    earlier_nodes_of_set,
    partners_of,
)
from distpair.graph.csr import Csr
from distpair.kernels.compiling import bare_kernel, inline

MAX_JOINS = {"neither": 0, "not-both": 1, "any": 2}
"""For each rule of `--candidates`, how many ends of a pair a candidate may be joined to."""

_NEITHER, _NOT_BOTH, _ANY = MAX_JOINS.values()
_RULED_OUT = 2**12  # It exceeds every value of `MAX_JOINS`.


class Filter(NamedTuple):
    """The candidate rule, as plain arrays."""

    indptr: Array  # These two are the graph's rows. Under `any` they may be empty.
    indices: Array
    allowed: Array  # For each node, whether it is among the targets.
    max_joins: int
    excluded: Exclusions

    @classmethod
    def of(
        cls,
        graph: Csr,
        rule: str = "neither",
        targets: Array | None = None,
        excluded: Exclusions = NO_EXCLUSIONS,
    ) -> Self:
        """Build the filter for a rule of `MAX_JOINS`. Without `targets`, every node is allowed.

        Under `any` the graph is left out, because the graph of a log is built when it is read.
        """
        allowed = np.full(graph.node_count, targets is None)
        if targets is not None:
            allowed[targets] = True
        bare = cls(
            np.empty(0, np.int64), np.empty(0, np.uint32), allowed, MAX_JOINS[rule], excluded
        )
        return bare if rule == "any" else bare.with_graph(graph)

    def with_graph(self, graph: Csr) -> Self:
        """Return the filter for kernels that also read the graph from it, whatever the rule."""
        return self._replace(indptr=graph.indptr, indices=graph.indices)


@inline
def new_joins(rule: Filter) -> Array:
    """Return a zeroed counter for each node."""
    return np.zeros(len(rule.allowed), np.int32)


@inline
def is_candidate(rule: Filter, joins: Array, node: int) -> bool:
    """Tell whether `node` is a candidate for the seed that is marked in `joins`."""
    return joins[node] <= rule.max_joins and rule.allowed[node]  # type: ignore[no-any-return]


@bare_kernel
def mark_member(rule: Filter, member: int, joins: Array, change: np.int32) -> None:
    """Add `change` joins to a member's neighbours. Rule out the member and its partners."""
    if rule.max_joins != _ANY:
        for slot in range(np.uint64(rule.indptr[member]), np.uint64(rule.indptr[member + 1])):
            joins[rule.indices[slot]] += change
    joins[member] += _RULED_OUT * change
    for partner in partners_of(rule.excluded, member):
        joins[partner] += _RULED_OUT * change


@bare_kernel
def mark_earlier(rule: Filter, u: int, v: int, joins: Array, change: np.int32) -> None:
    """Rule out the nodes that earlier runs listed for the seed (u, v)."""
    for node in earlier_nodes_of(rule.excluded, u, v):
        joins[node] += _RULED_OUT * change


@bare_kernel
def mark_seed(rule: Filter, seed: Array, joins: Array, change: int) -> None:
    """Mark a seed of any size in `joins` if `change` is +1, or remove its marks if it is −1."""
    mark = _RULED_OUT * (change > 0)
    if rule.max_joins == _NEITHER:
        for member in seed:
            for node in _neighbours(rule, member):
                joins[node] = mark
    elif rule.max_joins == _NOT_BOTH:
        if change > 0:
            _count_down_common_neighbours(rule, seed, joins)
        for node in _neighbours(rule, seed[0]):
            joins[node] = mark * (joins[node] == -len(seed))
    for member in seed:
        joins[member] = mark
        for node in partners_of(rule.excluded, member):
            joins[node] = mark
    for node in earlier_nodes_of_set(rule.excluded, seed):
        joins[node] = mark


@inline
def _count_down_common_neighbours(rule: Filter, seed: Array, joins: Array) -> None:
    """Set a node's counter to −i if it is joined to the first i members, but not to the next."""
    for position, member in enumerate(seed):
        for node in _neighbours(rule, member):
            joins[node] -= joins[node] == -position


@inline
def _neighbours(rule: Filter, node: int) -> Array:
    return rule.indices[rule.indptr[node] : rule.indptr[node + 1]]
