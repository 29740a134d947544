"""Importance sampling of pairs of nodes, so that a few can represent all that a graph lacks.

A third of the pairs are drawn uniformly, a third by degree, and a third from among a node's closest
nodes, where the likely links are. The chance of drawing any given pair is known.
"""

import numpy as np

from distpair.arrays import Array
from distpair.core.family import batches
from distpair.kernels.compiling import kernel
from distpair.methods.blend.links import Links
from distpair.methods.blend.sketches import Table, sketch_size

_FLAT_RANKS = 8  # Beyond these, a close node is drawn in inverse proportion to its rank.
_AT_ONCE = 8192


class PairSampler:
    def __init__(self, links: Links) -> None:
        self._sketches, has_edges = links.sketches, links.graph.degrees > 0
        # With times, a node without edges has not arrived yet, so a real graph would not have it.
        self.is_present = has_edges | (not links.is_timed)
        active = links.timed_graph.activity.astype(np.float64) * has_edges
        by_rank = 1 / (np.arange(sketch_size(len(active))) + _FLAT_RANKS)
        self._even, self._active, self._by_rank = (
            shares / shares.sum() for shares in (self.is_present, active, by_rank)
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Make `count` draws, and return those that give two different nodes. Some may be edges."""
        nodes, third = len(self._even), count // 3
        parts = [rng.choice(nodes, (third, 2), p=shares) for shares in (self._even, self._active)]
        owners = np.sort(rng.choice(nodes, third, p=self._active)).astype(np.uint32)
        for _, batch in batches(owners, _AT_ONCE):
            table = self._sketches.of(batch)
            places = table.rows[batch], rng.choice(len(self._by_rank), len(batch), p=self._by_rank)
            parts.append(
                np.column_stack([batch, table.closest[places]])[table.closeness[places] > 0]
            )
        pairs = np.vstack(parts).astype(np.uint32)
        different: Array = pairs[pairs[:, 0] != pairs[:, 1]]
        return different

    def chances(self, pairs: Array) -> Array:
        """Return the chance that a single draw gives each pair, in either order."""
        chances: Array = 2 * (self._even[pairs].prod(axis=1) + self._active[pairs].prod(axis=1))
        for first, batch in batches(pairs, _AT_ONCE):
            near = _near(self._sketches.of(batch), batch, self._active, self._by_rank)
            chances[first : first + len(batch)] += near
        return chances / 3


@kernel
def _near(table: Table, pairs: Array, by_node: Array, by_rank: Array) -> Array:
    """Return the chance that each pair is drawn as a node and one of its closest nodes."""
    chances = np.zeros(len(pairs))
    for pair in range(len(pairs)):
        for side in range(2):
            node, other = pairs[pair, side], pairs[pair, 1 - side]
            row = table.rows[node]
            for rank in range(len(by_rank)):
                if table.closeness[row, rank] == 0:
                    break
                if table.closest[row, rank] == other:
                    chances[pair] += by_node[node] * by_rank[rank]
                    break
    return chances
