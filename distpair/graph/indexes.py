"""A graph with the structures that methods share, each built when it is first needed."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.graph.node_order import NodeOrder
from distpair.graph.split_adjacency import SplitAdjacency
from distpair.graph.triangle_index import TriangleRows
from distpair.graph.triangles import estimate_triangles

_Value = TypeVar("_Value")


class Lock:
    """A re-entrant lock that can be pickled with its owner. The copy is a new lock."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()


class built_once(Generic[_Value]):
    """A cached property that one thread computes while the others wait."""

    def __init__(self, build: Callable[[Any], _Value]) -> None:
        self._build, self.__doc__ = build, build.__doc__

    def __get__(self, owner: object, _: type | None = None) -> _Value:
        if owner is None:
            return cast("_Value", self)
        known, name = vars(owner), self._build.__name__
        with _lock_of(owner):
            if name not in known:
                known[name] = self._build(owner)
        return cast("_Value", known[name])


def _lock_of(owner: object) -> Lock:
    """Return the lock under which all the owner's structures are built."""
    lock: Lock = vars(owner).setdefault("_building", Lock())
    return lock


class Indexes:
    """The indexes of one graph. `adjacency` and `triangles` use the numbering of `order`.

    An order or an index of triangles that was built elsewhere can be passed in.
    """

    def __init__(
        self,
        graph: Csr,
        order: NodeOrder | None = None,
        triangles: list[TriangleRows] | None = None,
    ) -> None:
        self.graph = graph
        self._kept: dict[object, Any] = {}
        given = {"order": order, "triangles": triangles}
        vars(self).update({name: value for name, value in given.items() if value is not None})

    def kept(self, key: object, build: Callable[[], _Value]) -> _Value:
        """Return the structure with this key. If it is new, one thread builds it."""
        if key not in self._kept:
            with _lock_of(self):
                if key not in self._kept:
                    self._kept[key] = build()
        return cast("_Value", self._kept[key])

    @built_once
    def order(self) -> NodeOrder:
        return NodeOrder.of(self.graph)

    @built_once
    def adjacency(self) -> SplitAdjacency:
        return SplitAdjacency.of(self.order.graph)

    def adjacency_weights(self, dtype: type[np.floating]) -> tuple[Array, Array]:
        """Return the relative weights of the two halves of `adjacency`."""
        return self.kept(("halves", dtype), lambda: self._split_weights(dtype))

    def target_weights(self, dtype: type[np.floating]) -> list[Array]:
        """Return the relative weights of the edges to the targets of each part of `triangles`."""
        graph = self.order.graph
        return self.kept(
            ("targets", dtype),
            lambda: [
                part.target_weights(graph).astype(dtype, copy=False) for part in self.triangles
            ],
        )

    def _split_weights(self, dtype: type[np.floating]) -> tuple[Array, Array]:
        graph = self.order.graph
        if not graph.is_weighted:
            return np.empty(0, dtype), np.empty(0, dtype)
        lower, upper = SplitAdjacency.arrange(graph, graph.relative_weights)
        return lower.astype(dtype, copy=False), upper.astype(dtype, copy=False)

    @built_once
    def triangles(self) -> list[TriangleRows]:
        return [TriangleRows.of(self.order.graph)]

    @built_once
    def estimated_triangles(self) -> int:
        return estimate_triangles(self.graph)
