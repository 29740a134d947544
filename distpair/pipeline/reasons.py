"""Saying, in a user's terms, why a node is suggested for a group."""

from functools import cached_property
from typing import NamedTuple

from distpair.arrays import Array
from distpair.graph.clock import Clock
from distpair.graph.edge_list import EdgeList
from distpair.graph.labels import Labels
from distpair.methods.groups.reasons import Reason, Together, reasons
from distpair.runs.stored_graph import StoredGraph


class Explanation(NamedTuple):
    """A sentence, and how many groups hold the node with all of the seed, and with any of it."""

    reason: str
    groups_with_all: int
    groups_with_any: int


class GroupExplainer:
    """Explains suggestions by the groups of one log. Threads may share it.

    >>> import distpair
    >>> meals = [["ham", "egg", "toast"], ["ham", "egg", "toast", "tea"], ["egg", "cress"]]
    >>> table = distpair.complete(meals, ["ham", "egg"], format="groups", explain=True)
    >>> print(*table["reason"].to_pylist(), sep="\\n")
    together with both in 2 earlier groups
    together with both in 1 earlier group
    together with egg in 1 earlier group; never with both
    """

    def __init__(self, graph: EdgeList | StoredGraph, labels: Labels | None) -> None:
        self._ids, self._labels = graph.ids, labels
        self._is_log = graph.annotations.log is not None
        self._log = graph.annotations.groups(graph.to_csr)
        self._groups_by_node = self._log.groups_by_node()

    def explain(self, seed: Array, nodes: Array) -> list[Explanation]:
        describe = self._describe_groups if self._is_log else self._describe_edges
        return [
            Explanation(describe(found, len(seed)), found.with_all.groups, found.with_any.groups)
            for found in reasons(self._log, self._groups_by_node, seed, nodes)
        ]

    def _describe_groups(self, reason: Reason, size: int) -> str:
        if reason.closest is None:
            return f"in {self._groups(reason.overall)}; never with {_any_member(size)}"
        with_closest = f"{self._name(reason.closest)} in {self._groups(reason.with_closest)}"
        if size == 1:
            return f"together with {with_closest}"
        if reason.with_all.groups:
            return f"together with {_all_members(size)} in {self._groups(reason.with_all)}"
        if reason.members_met == 1:
            return f"together with {with_closest}; never with {_all_members(size)}"
        met = "each" if reason.members_met == size else f"{reason.members_met} of the {size}"
        return f"together with {met} at times, and most often with {with_closest}"

    def _describe_edges(self, reason: Reason, size: int) -> str:
        if reason.closest is None:
            return f"not yet joined to {_any_member(size)}"
        if reason.members_met == 1:
            return f"joined to {self._name(reason.closest)}"
        if reason.members_met == size:
            return f"joined to {_all_members(size)}"
        return f"joined to {reason.members_met} of the {size} members"

    def _groups(self, together: Together) -> str:
        is_one = together.groups == 1
        text = f"{together.groups:,} earlier {'group' if is_one else 'groups'}"
        if together.latest is None:
            return text
        date = self._clock.as_datetime(together.latest)
        when = (
            f"on {date.day} {date:%b %Y}"
            if date
            else f"at time {self._clock.describe(together.latest)}"
        )
        return f"{text}, {when}" if is_one else f"{text}, most recently {when}"

    def _name(self, node: int) -> str:
        id = self._ids.values[node].as_py()
        return (self._labels and self._labels.shown(id)) or str(id)

    @cached_property
    def _clock(self) -> Clock:
        return Clock.of(self._log.times)


def _all_members(size: int) -> str:
    return "both" if size == 2 else f"all {size}"


def _any_member(size: int) -> str:
    return {1: "the seed", 2: "either"}.get(size, f"any of the {size}")
