"""The question that a command puts to the methods, and their answer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import EdgeSeeds, Seeds
from distpair.kernels.ranking import Ranking


@dataclass(frozen=True, eq=False)
class Query:
    """What is wanted for some seeds. The methods and the filter belong to the `Scorer`.

    Attributes:
        seeds: The seeds, in the order of the output.
        k: How many of each seed's best candidates are wanted.
        listed: If given, one node for each seed. Its score is wanted instead of a ranking.
        horizon: If given, probabilities are wanted too, for this much growth of the graph.
    """

    seeds: Seeds | EdgeSeeds
    k: int = 1
    listed: Array | None = None
    horizon: float | None = None

    def __len__(self) -> int:
        return len(self.seeds)

    def part(self, rows: range) -> Self:
        """Return the same question about some consecutive seeds."""
        part = slice(rows.start, rows.stop)
        listed = None if self.listed is None else self.listed[part]
        return replace(self, seeds=self.seeds[part], listed=listed)


class Answer(NamedTuple):
    """One family's answer for some seeds: a ranking for each of its methods.

    If the query listed nodes, each seed's ranking is its one listed node, whatever that scores.
    """

    seeds: Seeds
    rankings: Mapping[str, Ranking]
    is_listed: bool = False
    probabilities: Mapping[str, Array | None] | None = None  # These are aligned with `entries`.

    def entries(self, method: str) -> tuple[Array, ...]:
        """Return the row and the column of each entry of a ranking that is a row of the output."""
        return np.nonzero((self.rankings[method].scores > 0) | self.is_listed)
