"""The trials of the `groups` protocol: hide one member of a later group, and show the others.

A later group is eligible if it has 3 to 25 members, all of whom are in the history. A trial is
*novel* if no group of the history holds all of its members, so that memory alone cannot answer it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, from_numpy
from distpair.core.candidates import are_joined
from distpair.core.exclusions import are_excluded
from distpair.core.seeds import Seeds
from distpair.evaluation.splits import LogSplit
from distpair.evaluation.trials import Scope, Trials
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.ids import NodeIds
from distpair.methods.groups.together import held_together
from distpair.methods.scorer import Scorer
from distpair.requests.protocols import GROUP_SIZES, Protocol

_MOST_GROUPS_FOR_REACH = 20_000


@dataclass(frozen=True)
class GroupTrials(Trials):
    """Later groups, each less one member."""

    split: LogSplit
    keys: pa.Array  # These are the groups' ids in the input.
    hidden: Array
    novel: Array

    @classmethod
    def draw(
        cls,
        protocol: Protocol,
        split: LogSplit,
        scope: Scope,
        wanted: int | None,
        rng: np.random.Generator,
    ) -> Self:
        """Draw `wanted` of the eligible groups, and then a member to hide in each."""
        groups = _of_testable_size(split.held_out.log)
        # Each group lists the places, among all the groups' members, of those that it may hide.
        may_hide = _may_hide(groups, scope)
        so_far = np.concatenate([[0], np.cumsum(may_hide)])
        choices = Ragged(so_far[groups.members.offsets], np.flatnonzero(may_hide))

        eligible = np.flatnonzero(choices.sizes)
        rows = rng.permutation(eligible)[:wanted]
        places = choices.items[choices.offsets[rows] + rng.integers(choices.sizes[rows])]
        chosen = groups.take(rows)
        return cls(
            protocol,
            split,
            scope,
            seeds=_other_members(groups.members, places),
            true_counts=np.ones(len(rows), np.int64),
            eligible=len(eligible),
            keys=chosen.keys,
            hidden=groups.members.items[places],
            novel=~held_together(split.training.log, Seeds.of(chosen.members)),
        )

    def true_nodes(self, row: int) -> Array:
        return self.hidden[row : row + 1]

    def possible(self) -> int:
        return self.split.later_groups

    def training_sizes(self) -> dict[str, int]:
        history = self.split.training.log
        return {"training_nodes": history.node_count, "training_groups": len(history)}

    def columns(self, ids: NodeIds, rows: Array) -> dict[str, pa.Array]:
        offsets, members = self.seeds[rows].ragged
        shown = ids.take(self.split.nodes[members])
        return {
            "group": self.keys.take(from_numpy(rows)),
            "seed": pa.ListArray.from_arrays(from_numpy(offsets.astype(np.int32)), shown),
            "hidden": ids.take(self.split.nodes[self.hidden[rows]]),
            "novel": from_numpy(self.novel[rows]),
        }

    def candidates(self, scorer: Scorer, row: int) -> Array:
        return scorer.candidates(*self.seeds.at(row))

    def tie_tolerance(self, scorer: Scorer) -> float:
        """Only equal scores tie, so that anyone can check the figures from the predictions."""
        return 0.0


def reachable_share(split: LogSplit, rule: str) -> float | None:
    """Return the share of the later groups' members that a rule lets the other members suggest.

    The groups are those that the protocol would test, or an even sample if there are very many.
    If there are none, the result is None.
    """
    groups = _of_testable_size(split.held_out.log)
    if not len(groups):
        return None
    members = groups.members.take(slice(None, None, 1 + len(groups) // _MOST_GROUPS_FOR_REACH))
    others = _other_members(members, np.arange(len(members.items)))
    pairs = np.column_stack([others.members, members.items[others.owners]])
    joins = others.reduce(np.add, are_joined(split.training, pairs).astype(np.int64))
    return float(np.mean(joins == 0 if rule == "neither" else joins < others.sizes))


def _of_testable_size(groups: GroupLog) -> GroupLog:
    sizes = groups.members.sizes
    return groups.take((sizes >= GROUP_SIZES[0]) & (sizes <= GROUP_SIZES[1]))


def _may_hide(groups: GroupLog, scope: Scope) -> Array:
    """Tell of each member of each group whether the user's limits let the others suggest it."""
    members = groups.members.items
    may_hide: Array = scope.allowed(groups.node_count)[members]
    if scope.seeds is None and scope.excluded.is_empty:
        return may_hide
    others = _other_members(groups.members, np.arange(len(members)))
    if scope.seeds is not None:
        may_hide &= scope.seeds.matches_sets(others.ragged)
    may_hide &= ~are_excluded(scope.excluded, others, members)
    return may_hide


def _other_members(groups: Ragged, places: Array) -> Seeds:
    """Return, for each of these places in `groups.items`, the other members of that group.

    >>> groups = Ragged(np.array([0, 3, 5]), np.array([1, 4, 6, 2, 3], np.uint32))
    >>> [seed.tolist() for seed in _other_members(groups, np.array([4, 1]))]
    [[2], [1, 6]]
    """
    rows = np.searchsorted(groups.offsets, places, "right") - 1
    offsets, members = groups.take(rows)
    kept = np.delete(members, offsets[:-1] + places - groups.offsets[rows])
    return Seeds(offsets - np.arange(len(offsets)), kept)
