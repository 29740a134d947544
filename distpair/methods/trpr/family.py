"""Triangle-reinforced PageRank: `trpr` and its weighted variant `trprw`.

Both come from Nassar, Benson and Gleich, "Pairwise Link Prediction". They repeat

    X = γ·T[x] + A,    x ← α·X·diag(X·1)⁻¹·x + (1 − α)x₀

a fixed number of times, where x₀ puts 1/s on each of the seed's s members. T[x] gives each edge the
sum of x over the third nodes of its triangles. For `trpr`, γ is 1. For `trprw` it is
sum(A) / sum(T[x]), so that triangles count for as much as edges.

T[x] is never stored. Each iteration passes once over the edges for X·1, and once over an index of
the triangles for the product. Sixteen seeds share those passes.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, batches
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes, built_once
from distpair.graph.node_order import by_node, order_bytes
from distpair.graph.triangle_index import GROUP, SUBSETS, index_bytes
from distpair.kernels.lanes import WIDTH, aligned_zeros
from distpair.methods.isolated import Diffusion
from distpair.methods.rounding import drop_noise, working_dtype
from distpair.methods.trpr.passes import (
    HUB_RUN,
    Hubs,
    Product,
    add_product,
    add_remainder,
    add_row_sums,
    column_sums,
    first_step,
    normalise,
)
from distpair.methods.weighted_rows import WeightedRows


class Tensor:
    """Computes products with T[x] + A. Nodes are numbered by their place in the node order."""

    is_whole = True

    def __init__(self, indexes: Indexes, dtype: type[np.floating]) -> None:
        self.graph, self._parts = indexes.order.graph, indexes.triangles
        self.degrees = aligned_zeros((self.graph.node_count + 1, WIDTH), dtype)
        self.degrees[:-1] = self.graph.strengths[:, None]
        self.gammas = np.ones(WIDTH, dtype)  # Each lane's γ under `trpr`.
        self._weights = indexes.target_weights(dtype)
        hubs = np.flatnonzero(self.graph.degrees > HUB_RUN)
        self._hubs = Hubs(hubs, aligned_zeros((len(hubs), WIDTH), dtype))
        widest = max(part.widest for part in self._parts)
        self._table = aligned_zeros((SUBSETS * (widest + 1), WIDTH), dtype)

    def add_row_sums(self, x: Array, sums: Array) -> None:
        for part in self._parts:
            add_row_sums(part, self._hubs, x, sums)
        self._settle_hubs(sums)

    def add_product(self, product: Product) -> None:
        for part, weights in zip(self._parts, self._weights, strict=True):
            given = weights if len(weights) else None
            add_product(part, given, self._hubs, self._table, product)
        self._settle_hubs(product.z)

    def _settle_hubs(self, sums: Array) -> None:
        sums[self._hubs.nodes] += self._hubs.totals
        self._hubs.totals.fill(0)


class LoetoTensor(Tensor):
    """A `Tensor` in which each lane lacks the edges from its seed to their common neighbours.

    During the shared pass each lane's two ends are set to zero, and the edges and triangles that
    they keep are added afterwards. Subtracting the lost ones instead would leave rounding noise
    where a score must be exactly zero.
    """

    is_whole = False

    def __init__(self, indexes: Indexes, dtype: type[np.floating], seeds: Array) -> None:
        super().__init__(indexes, dtype)
        self._seeds = seeds
        self._ends = seeds.T, np.arange(len(seeds))
        self._ones = np.ones_like(self.degrees)
        self._ones[-1] = 0
        for lane, (u, v) in enumerate(seeds):
            changed, strengths = self.graph.strengths_without_triangles(u, v)
            self.degrees[changed, lane] = strengths
            if self.graph.is_weighted:  # Scaling T by the new mean weight equals dividing A by it.
                slots = len(self.graph.indices) - 4 * (len(changed) - 2)
                total = self.degrees[:, lane].sum(dtype=np.float64)
                self.gammas[lane] = total / slots if slots else 1

    def add_row_sums(self, x: Array, sums: Array) -> None:
        self.add_product(Product(x, self._ones, sums, edge_weight=0.0))

    def add_product(self, product: Product) -> None:
        (x, y, z, _), ends = product, self._ends
        saved = x[ends], y[ends], z[ends]
        x[ends] = y[ends] = 0
        super().add_product(product)
        x[ends], y[ends], z[ends] = saved
        add_remainder(WeightedRows.of(self.graph), self._seeds, product)


class Trpr(Diffusion):
    """`trpr` and `trprw`."""

    name = "trpr"

    @property
    def needs_triangles(self) -> bool:  # type: ignore[override]
        """Whether the whole graph's index is needed. A reduced graph builds its own."""
        return not self.has_many_isolated_nodes

    @property
    def seconds_per_seed(self) -> float:
        graph, triangles = self.reduced.graph, self.reduced.context.indexes.estimated_triangles
        per_pass = 6e-10 * triangles + 8e-9 * graph.edge_count + 50e-9 * graph.node_count + 2e-5
        return len(self.methods) * self.options.iterations * per_pass / WIDTH

    def work_bytes(self) -> tuple[int, int]:
        index = index_bytes(self.graph, self.context.indexes.estimated_triangles)
        return index + order_bytes(self.graph), 7 * 8 * WIDTH * self.graph.node_count

    def diffuse(self, seeds: Seeds) -> Iterator[Block]:
        tensor = Tensor(self.context.indexes, self._dtype)
        vectors = aligned_zeros((3, *tensor.degrees.shape), self._dtype)
        for first, batch in batches(self._places(seeds), WIDTH):
            yield from self._last_iterates(tensor, first, batch, vectors)

    def diffuse_without_triangles(self, seeds: Seeds) -> Iterator[Block]:
        vectors = aligned_zeros((3, self.graph.node_count + 1, WIDTH), self._dtype)
        for first, batch in batches(self._places(seeds), WIDTH):
            tensor = LoetoTensor(self.context.indexes, self._dtype, batch.pairs)
            yield from self._last_iterates(tensor, first, batch, vectors)

    def iterates(self, method: str, pairs: Array) -> Iterator[Array]:
        """Yield x₁, x₂, … without end, for up to sixteen pairs. Each has a row for each pair."""
        family, indexes, seeds = self.reduced, self.reduced.context.indexes, Seeds.of(pairs)
        tensor = Tensor(indexes, self._dtype)
        vectors = aligned_zeros((3, *tensor.degrees.shape), self._dtype)
        for x in family._iterate(tensor, method, family._places(self.reduce(seeds)), vectors):
            block = Block(method, 0, by_node(x, indexes.order.place_of, len(seeds)))
            yield np.concatenate([part.scores for part in self.expand(seeds, [block])])

    @property
    def _dtype(self) -> type[np.floating]:
        return working_dtype(self.graph, self.options)

    def _places(self, seeds: Seeds) -> Seeds:
        """Return the seeds' places, lowest node first, so that (u, v) and (v, u) round alike."""
        return seeds.with_members(self.context.indexes.order.place_of[seeds.sorted().members])

    def _starts(self, seeds: Seeds) -> Seeds:
        """Return, for each seed, the places over which x₀ is spread evenly."""
        return seeds

    def _first_iterate(self, graph: Csr, method: str, pairs: Array, x: Array) -> None:
        """Write x₁ of each pair into a lane of `x`, which is zero. That needs no pass."""
        alpha, weighted = self.options.alpha, self.forms[method] == "weighted"
        x[pairs.T, np.arange(len(pairs))] = (1 - alpha) / 2
        gammas = self._first_gammas(pairs) if weighted else np.ones(len(pairs))
        first_step(WeightedRows.of(graph), pairs, gammas, alpha, x)

    def _first_gammas(self, seeds: Array) -> Array:
        """Return sum(A) / sum(T[x₀]). Each triangle at either end adds 1 to the divisor."""
        triangles = self._node_triangles[seeds].sum(axis=1)
        return np.where(triangles > 0, 2 * self.graph.edge_count / np.maximum(triangles, 1), 1.0)

    @built_once
    def _node_triangles(self) -> Array:
        """The number of triangles at each place."""
        twice = np.zeros(self.graph.node_count + 1)
        for part in self.context.indexes.triangles:
            twice += np.bincount(part.columns, part.counts, len(twice))
            so_far = np.concatenate([[0], np.cumsum(part.counts)])[GROUP * part.column_starts]
            twice[part.first_row :][: len(so_far) - 1] += np.diff(so_far)
        return twice / 2

    def _last_iterates(
        self, tensor: Tensor, first: int, seeds: Seeds, vectors: Array
    ) -> Iterator[Block]:
        for method in self.methods:
            iterates = self._iterate(tensor, method, seeds, vectors)
            x = drop_noise(next(islice(iterates, self.options.iterations - 1, None)), self.options)
            yield Block(method, first, by_node(x, self.context.indexes.order.place_of, len(seeds)))

    def _iterate(
        self, tensor: Tensor, method: str, seeds: Seeds, vectors: Array
    ) -> Iterator[Array]:
        """Yield x₁, x₂, … without end. Each iterate is overwritten by the following ones."""
        alpha, weighted = self.options.alpha, self.forms[method] == "weighted"
        starts = self._starts(seeds)
        lanes = starts.owners
        where, start = (starts.members, lanes), 1 / starts.sizes[lanes]
        vectors.fill(0)
        x, y, z = vectors
        pair_lanes = np.flatnonzero((seeds.sizes == 2) & tensor.is_whole)
        if len(pair_lanes) == len(seeds):
            self._first_iterate(tensor.graph, method, seeds.pairs, x)
            pair_lanes = pair_lanes[:0]
            yield x
        else:
            x[where] = start
        edges, negligible = column_sums(tensor.degrees), np.sqrt(np.finfo(x.dtype).tiny)
        while True:
            tensor.add_row_sums(x, z)
            gammas, product = tensor.gammas.copy(), Product(x, y, z)
            if weighted:  # If almost no mass has reached a triangle, γ would only overflow.
                reinforcement = column_sums(z)
                np.divide(edges, reinforcement, out=gammas, where=reinforcement > negligible)
            normalise(alpha, gammas, tensor.degrees, product)
            z[where] = (1 - alpha) * start
            tensor.add_product(product)
            z[-1] = 0
            x.fill(0)
            x, z = z, x
            if len(pair_lanes):  # Pairs must round here as they do among pairs alone.
                self._first_iterate(tensor.graph, method, seeds[pair_lanes].pairs, z)
                x[:, pair_lanes], pair_lanes = z[:, : len(pair_lanes)], pair_lanes[:0]
                z.fill(0)
            yield x


class StarTrpr(Trpr):
    """`trpr` for a single node, where x₀ is spread evenly over it and its neighbours."""

    def _starts(self, seeds: Seeds) -> Seeds:
        graph = self.context.indexes.order.graph
        return Seeds.of_lists(np.append(graph.neighbours(node), node) for node in seeds.members)
