"""Find the nodes that a user typed: by id, by an id without its bipartite side, or by label."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.graph.labels import Labels, node_with_id, only_node
from distpair.inputs.cleaning.batches import SIDES
from distpair.inputs.node_types import (
    SIDE_OF_TYPE,
    TypedNodes,
    is_bipartite,
    side_of_members,
    sides_of,
)
from distpair.options.base import require

logger = logging.getLogger(__name__)

Node = int | str


class UnknownNode(InputError):
    """Nothing in the graph goes by that name."""


@dataclass(frozen=True)
class NodeLookup:
    """Finds seeds in one graph. The wanted `types` settle a name that several nodes share."""

    ids: NodeIds
    labels: Labels | None
    types: TypedNodes

    def seed(self, *names: Node) -> Array:
        """Return the seed with these names, as an array of one row."""
        sides = sides_of(self.types.wanted.seed_types, len(names))
        nodes = list(map(self._find, names, sides))
        require(
            len(set(nodes)) == len(nodes),
            f"a pair needs two different nodes, not {names[0]!r} twice.",
        )
        seed = np.array([nodes], np.uint32)
        if self.types.seeds and not len(self.types.seeds.select(seed)):
            named, wanted = " and ".join(map(repr, names)), self.types.wanted.describe_seeds()
            raise InputError(f"the seed {named} is not {wanted}.")
        return seed

    def members(self, names: Sequence[Node], *, skip_unknown: bool) -> Array:
        """Return the members of a set, each once. With `skip_unknown`, there may be none."""
        require(len(names) > 0, "name at least one member of the group.")
        side = side_of_members(self.types.wanted.seed_types)
        nodes = []
        for name in names:
            try:
                nodes.append(self._find(name, side))
            except UnknownNode as error:
                if not skip_unknown:
                    raise
                logger.warning("%s; that member is skipped", error)
                continue
            if self.types.seeds and not self.types.seeds.masks[:, nodes[-1]].any():
                wanted = " or ".join(map(repr, self.types.wanted.seed_types))
                raise InputError(f"the member {name!r} is not of the type {wanted}.")
        return np.array(list(dict.fromkeys(nodes)), np.uint32)

    def _find(self, name: Node, side: str | None) -> int:
        if (node := node_with_id(self.ids, name)) is not None:
            return node
        nodes = self._unprefixed(str(name), side)
        if not len(nodes) and self.labels:
            nodes = self.labels.nodes_called(str(name))
        if not len(nodes):
            raise UnknownNode(self._describe_unknown(name, side))
        if self.types.seeds and (fits := self.types.seeds.masks[:, nodes].any(axis=0)).any():
            nodes = nodes[fits]
        return only_node(name, nodes, self.ids)

    def _unprefixed(self, text: str, side: str | None) -> Array:
        """Find an id of a bipartite graph that was typed without its side.

        If both sides have that id, and the targets are on one of them, take it from the other.
        """
        sides = ([side] if side else SIDES) if is_bipartite(self.ids) else ()
        nodes = {prefix: node_with_id(self.ids, prefix + text) for prefix in sides}
        found = {prefix: node for prefix, node in nodes.items() if node is not None}
        if len(found) == 2 and (taken := SIDE_OF_TYPE.get(self.types.wanted.target_type or "")):
            del found[taken]
            logger.info("%r is on both sides, and is taken as %r.", text, next(iter(found)) + text)
        return np.array(list(found.values()), np.int64)

    def _describe_unknown(self, name: Node, side: str | None) -> str:
        missing = self.ids.describe_missing(name)
        if self.labels and (nearest := self.labels.nearest(str(name))):
            suggested = " or ".join(map(repr, nearest))
            return f"no node has the id or the label {name!r}. Did you mean {suggested}?"
        if self.labels:
            return f"{missing}, and no label is like it"
        is_sided = side and is_bipartite(self.ids)
        return f"{missing}, and nor is {f'{side}{name}'!r}" if is_sided else missing
