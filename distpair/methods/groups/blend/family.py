"""`blend` for groups: the learned chance that a node is the member that a seed is missing.

`learning.py` fits a small model to the log's own past. Scoring then takes three steps: choose a
shortlist for each seed (`shortlist.py`), compute its features (`features.py`), and apply the model
(`model.py`). The nodes beyond a shortlist follow it, in order of closeness. docs/group-methods.md
describes the method.
"""

from collections.abc import Iterator

import numpy as np

from distpair.arrays import Array
from distpair.core.family import Block, Fallback, Family
from distpair.core.seeds import Seeds
from distpair.graph.group_log import GroupLog
from distpair.graph.indexes import built_once
from distpair.kernels.ranking import Ranking
from distpair.methods.groups.blend.examples import MOST_EXAMPLES, additions_per_seed
from distpair.methods.groups.blend.features import FEATURES, Shortlister, Shortlists
from distpair.methods.groups.blend.learning import learn
from distpair.methods.groups.blend.model import Model, decode, encode, unusable
from distpair.methods.groups.blend.shortlist import LENGTH, Pool


class GroupBlend(Family):
    name = "group-blend"
    needs_graph = False

    @property
    def seconds_per_seed(self) -> float:
        """The cost for one of the log's own groups."""
        return 3e-5 + 5e-9 * self.context.from_log(additions_per_seed)

    def top(self, seeds: Seeds, k: int) -> dict[str, Ranking]:
        if k > LENGTH:
            return super().top(seeds, k)
        ranking = Ranking.empty(len(seeds), k)
        for first, found, scores in self._scored(seeds, with_vectors=False):
            rows, places = np.nonzero(scores[:, -LENGTH:])
            listed = rows, places - LENGTH
            ranking.offer_all(first + rows, found.nodes[listed], scores[listed])
        return dict.fromkeys(self.methods, ranking.sort())

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        for first, found, scores in self._scored(seeds, with_vectors=True):
            # The scores beyond a shortlist start at half of the lowest score on it.
            lowest, farthest = (
                values.min(axis=1, where=scores > 0, initial=1, keepdims=True)
                for values in (scores, found.closeness)
            )
            vectors = np.minimum(found.vectors / farthest, 1) * (lowest / 2)
            rows, _ = listed = np.nonzero(scores)
            vectors[rows, found.nodes[listed]] = scores[listed]
            batch = seeds[first : first + len(scores)]
            vectors[batch.owners, batch.members] = 0
            yield from (Block(method, first, vectors) for method in self.methods)

    def memory(self) -> tuple[int, int]:
        log = self.context.log
        learning = MOST_EXAMPLES * (len(FEATURES) + 16) * LENGTH * 4
        tables = 64 * len(log.members.items) + 128 * len(log) + 600 * log.node_count
        return learning + tables, 2**25 + 12 * len(log) + 128 * log.node_count

    def learn(self) -> bytes:
        return encode(learn(self.context.log, self.options.random_seed))

    def fallback(self) -> Fallback | None:
        if self.model_file in self.context.learned and self._model.fallback:
            return Fallback(self._model.fallback, self._model.notices)
        return None

    def notices(self) -> list[str]:
        return self._model.notices

    def _scored(
        self, seeds: Seeds, *, with_vectors: bool
    ) -> Iterator[tuple[int, Shortlists, Array]]:
        sizes, pool = seeds.sizes, self._pool
        for first, found in self._shortlister.shortlists(seeds, pool, with_vectors=with_vectors):
            yield first, found, self._model.scores(found, sizes[first : first + len(found.nodes)])

    @built_once
    def _pool(self) -> Pool | None:
        """The candidates, if more is ruled out than a seed's own members."""
        context = self.context
        if (
            context.targets is None
            and context.excluded.is_empty
            and self.options.candidates == "any"
        ):
            return None
        return Pool.of(self._shortlister.history, context.candidates.filter)

    @built_once
    def _model(self) -> Model:
        model = decode(self.context.learned[f"{self.name}.json"])
        if model.timed and self.context.log.times is None:
            raise unusable("it was learned with times, and this log has none")
        return model

    @property
    def _shortlister(self) -> Shortlister:
        return self.context.from_log(
            Shortlister if self._model.timed else _shortlister_without_times
        )


def _shortlister_without_times(log: GroupLog) -> Shortlister:
    return Shortlister(log.without_times())
