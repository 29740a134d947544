"""`blend`: the learned chance of a link, or of the two links that would close a triangle."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.core.family import Block, Fallback, Family, batches
from distpair.graph.indexes import built_once
from distpair.kernels.ranking import Ranking
from distpair.methods.blend.attributes import MOST_COLUMNS, choose_columns, columns_of
from distpair.methods.blend.learning import learn
from distpair.methods.blend.links import Links, Uses
from distpair.methods.blend.model import Model, decode, encode, probabilities_of, scores_of
from distpair.methods.blend.shortlist import LENGTH
from distpair.methods.blend.sketches import sketch_size, table_bytes
from distpair.methods.blend.triangles import triangle_scores

_ROWS_AT_ONCE = 2**17  # the more, the more links are shared
_SECONDS_PER_LINK = 1.5e-6


class _Blend(Family):
    """The model scores a shortlist for each seed."""

    name = "blend"
    ends: ClassVar[int]

    @property
    def length(self) -> int:
        return LENGTH

    @property
    def seconds_per_seed(self) -> float:
        return self.ends * self.length * _SECONDS_PER_LINK

    def seconds_per_row(self, rows_per_seed: float) -> float:
        return self.ends * 4 * _SECONDS_PER_LINK

    def top(self, seeds: Array, k: int) -> dict[str, Ranking]:
        if k > self.length:
            return super().top(seeds, k)
        ranking = Ranking.empty(len(seeds), k)
        for first, batch in batches(seeds, _ROWS_AT_ONCE // self.length):
            nodes, closeness = self._links.shortlists.of(batch, self.length)
            rows, _ = listed = np.nonzero(closeness)
            ranking.offer_all(first + rows, nodes[listed], self._scores(batch[rows], nodes[listed]))
        return {"blend": ranking.sort()}

    def listed(self, seeds: Array, nodes: Array) -> dict[str, Array]:
        return {"blend": self._scores(seeds, nodes)}

    def probabilities(self, seeds: Array, nodes: Array, scores: Array, horizon: float) -> Array:
        ends = seeds.T[: self.ends]
        there = sum(are_joined(self.graph, np.column_stack([end, nodes])) for end in ends)
        return probabilities_of(
            scores, np.maximum(self.ends - there, 1), horizon, self._model.timed
        )

    def memory(self) -> tuple[int, int]:
        nodes, edges = self.graph.node_count, self.graph.edge_count
        learning = 2**28 + 80 * edges + 50 * nodes
        _, occurrences, table = self.context.annotations
        rows = len(occurrences.times) if occurrences else 0
        learning += 80 * (edges * self.graph.is_weighted + rows)
        learning += 24 * edges * min(len(columns_of(table)), MOST_COLUMNS)
        return learning + table_bytes(nodes), 2**26 + 64 * nodes

    def learn(self) -> bytes:
        return encode(learn(self.context, for_pairs=self.ends == 2))

    def notices(self) -> list[str]:
        model, (useful, _) = self._model, choose_columns(self.context.annotations.node_table)
        unused = ["weights"] * (self.graph.is_weighted and not model.weighted)
        unused += ["node table"] * bool(useful and not model.columns)
        return model.notices + [f"blend's model was learned without the {one}." for one in unused]

    def _scores(self, seeds: Array, nodes: Array) -> Array:
        raise NotImplementedError

    @built_once
    def _model(self) -> Model:
        model = decode(self.context.learned[f"{self.name}.json"])
        return model.checked(self.graph, self.context.annotations)

    @built_once
    def _links(self) -> Links:
        context, model = self.context, self._model
        annotations = context.annotations if model.timed else context.annotations.without_times()
        return Links(
            context.candidates,
            annotations,
            Uses(model.weighted, model.columns),
            context.cache_bytes,
        )


class PairBlend(_Blend):
    ends = 2

    def fallback(self) -> Fallback | None:
        stored = self.context.learned.get(f"{self.name}.json")
        model = decode(stored) if stored else Model()
        notices = [model.fallback_notice] if model.fallback_notice else model.notices
        return Fallback(model.fallback, notices) if model.fallback else None

    def blocks(self, seeds: Array) -> Iterator[Block]:
        """The nodes off a shortlist follow it in the order of closeness, from half its worst."""
        count = self.graph.node_count
        for first, batch in batches(seeds, max(4 * _ROWS_AT_ONCE // max(count, 4 * LENGTH), 1)):
            vectors = np.empty((len(batch), count))
            nodes, closeness = self._links.shortlists.of(batch, LENGTH, vectors)
            rows, _ = listed = np.nonzero(closeness)
            scores = np.ones(nodes.shape)
            scores[listed] = self._scores(batch[rows], nodes[listed])
            least = np.where(closeness > 0, closeness, 1).min(axis=1)
            vectors *= (scores.min(axis=1) / 2 / least)[:, None]
            vectors[rows, nodes[listed]] = scores[listed]
            yield Block("blend", first, np.minimum(vectors, 1))

    def _scores(self, seeds: Array, nodes: Array) -> Array:
        return triangle_scores(self._links, self._model, seeds, nodes)


class NodeBlend(_Blend):
    ends = 1

    @property
    def length(self) -> int:
        return sketch_size(self.graph.node_count) + LENGTH

    def blocks(self, seeds: Array) -> Iterator[Block]:
        """The model's own score of every node that has an edge."""
        nodes = np.flatnonzero(self.graph.degrees).astype(np.uint32)
        for first, batch in batches(seeds, max(4 * _ROWS_AT_ONCE // self.graph.node_count, 1)):
            vectors = np.zeros((len(batch), self.graph.node_count))
            rows, places = np.nonzero(batch[:, :1] != nodes)
            vectors[rows, nodes[places]] = self._scores(batch[rows], nodes[places])
            yield Block("blend", first, vectors)

    def _scores(self, seeds: Array, nodes: Array) -> Array:
        links = np.column_stack([seeds[:, 0], nodes])
        return scores_of(self._links.log_rates(self._model, links), 1)
