"""What blend does on a graph that falls into separate components.

Blend normally scores links between components too, because a small component is often just missing
its edge to the large one. But the rates of all missing links are scaled to add up to the number of
edges. If the components are nearly complete, that total lands on the links between them, where
nothing distinguishes one from another. Those links then score 0.
"""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr


class Islands:
    """The components of one graph, and the `notices` that the user should get about them."""

    def __init__(self, graph: Csr) -> None:
        self._components = graph.components
        sizes = np.bincount(graph.components)
        sizes = sizes[sizes > 1]
        missing_within = int((sizes * (sizes - 1) // 2).sum()) - graph.edge_count
        self._are_closed = len(sizes) > 1 and missing_within < graph.edge_count
        self.notices = []
        if self._are_closed:
            self.notices.append(
                "blend suggests no node that has no path to the seed: the graph falls into "
                f"{len(sizes):,} dense components, and nothing shows which of them would be joined."
            )
        elif 2 * sizes.max(initial=0) <= sizes.sum() > 0:
            self.notices.append(
                f"The graph falls into {len(sizes):,} components, and none has most of its nodes. "
                "blend also lists nodes that have no path to the seed. Such rows rest on little "
                "more than degrees, and many may tie."
            )

    def restrict(self, seeds: Array, nodes: Array, scores: Array) -> Array:
        """Return `scores`, with 0 for the nodes that must not be suggested from another component.

        `scores` has a row for each seed, and `nodes` broadcasts to its shape.
        """
        if not self._are_closed:
            return scores
        of_nodes, of_seeds = self._components[nodes], self._components[seeds]
        return np.where((of_nodes == of_seeds[:, :1]) | (of_nodes == of_seeds[:, 1:]), scores, 0)
