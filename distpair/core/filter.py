"""Who may be suggested for a seed. Every ranking kernel takes this rule as one `Filter`.

A node is a *candidate* if it is an allowed target, is not a member of the seed, is joined to at
most `max_joins` of the members, and is not excluded. A single node u is the seed (u, u), so each of
its neighbours has two joins.

A kernel keeps one counter for each node, from `new_joins`. It calls `mark_seed` with +1, tests
nodes with `is_candidate`, and calls `mark_seed` with −1 to restore the zeros.
"""

from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions, earlier_nodes_of, partners_of
from distpair.graph.csr import Csr
from distpair.kernels.compiling import bare_kernel, inline

MAX_JOINS = {"neither": 0, "not-both": 1, "any": 2}
"""For each rule of `--candidates`, how many ends of a pair a candidate may be joined to."""

_RULED_OUT = 2**12  # It exceeds the size of any seed, and so any number of joins.


class Filter(NamedTuple):
    """The candidate rule, as plain arrays."""

    indptr: Array  # These two are the graph, in compressed sparse rows.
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
        """Build the filter for a rule of `MAX_JOINS`. Without `targets`, every node is allowed."""
        allowed = np.full(graph.node_count, targets is None)
        if targets is not None:
            allowed[targets] = True
        return cls(graph.indptr, graph.indices, allowed, MAX_JOINS[rule], excluded)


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


@inline
def mark_seed(rule: Filter, seed: Array, joins: Array, change: int) -> None:
    """Mark a seed in `joins` if `change` is +1, or remove its marks if it is −1."""
    for member in seed:
        mark_member(rule, member, joins, np.int32(change))
    mark_earlier(rule, seed[0], seed[-1], joins, np.int32(change))
