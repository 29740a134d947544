"""Seeds: the sets of nodes for which candidates are scored."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import numpy.typing as npt

from distpair.arrays import Array
from distpair.graph.csr import EdgeRows


@dataclass(frozen=True, eq=False)
class Seeds:
    """A list of seeds, each with one, two or more members.

    Seed i is `members[offsets[i]:offsets[i + 1]]`. Where all seeds have one size, `offsets` is a
    range, which takes no memory. `keys`, if there are any, are the seeds' row numbers in the user's
    list.

    >>> seeds = Seeds.of(np.array([[0, 1], [1, 2], [2, 3]]))
    >>> len(seeds), seeds[1:].matrix.tolist()
    (3, [[1, 2], [2, 3]])
    >>> [seed.tolist() for seed in Seeds(np.array([0, 1, 4]), np.arange(4))[np.array([1, 0])]]
    [[1, 2, 3], [0]]
    """

    offsets: Array | range
    members: Array
    keys: Array | None = None

    @classmethod
    def of(cls, matrix: Array, keys: Array | None = None) -> Self:
        """Build from an array with a row for each seed, or from a flat array of single nodes."""
        matrix = np.ascontiguousarray(matrix, np.uint32)
        size = matrix.shape[1] if matrix.ndim > 1 else 1
        return cls(range(0, matrix.size + 1, size), matrix.ravel(), keys)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Array]:
        return (self.members[start:stop] for start, stop in pairwise(self.offsets))

    def __getitem__(self, rows: slice | Array) -> Self:
        keys = None if self.keys is None else self.keys[rows]
        if isinstance(self.offsets, range):
            return self.of(self.matrix[rows], keys)
        starts, sizes = self.offsets[:-1][rows], np.diff(self.offsets)[rows]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        places = np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])
        return type(self)(offsets, self.members[places], keys)

    def __array__(self, dtype: npt.DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype, copy=copy)

    @property
    def matrix(self) -> Array:
        """A row for each seed, with a column for each member. All seeds must have one size."""
        if not isinstance(self.offsets, range):
            raise ValueError("these seeds differ in size, so they form no matrix")
        return self.members.reshape(-1, self.offsets.step)

    @property
    def pairs(self) -> Array:
        """The seeds as the paper's methods take them; see `as_pairs`."""
        return as_pairs(self.matrix)


@dataclass(frozen=True, eq=False)
class EdgeSeeds:
    """Every edge of a stored graph as a seed. Only the rows that are asked for are ever made."""

    edges: EdgeRows

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, rows: slice | Array) -> Seeds:
        return Seeds.of(self.edges[rows])


def as_pairs(seeds: Array | Seeds) -> Array:
    """Return seeds as C-contiguous uint32 rows (u, v). A single node u becomes (u, u).

    A larger seed is refused, because dropping its other members would give wrong scores silently.
    """
    seeds = np.asarray(seeds)
    columns = seeds[:, None] if seeds.ndim == 1 else seeds
    if columns.shape[1] > 2:
        raise ValueError(f"a seed of {columns.shape[1]} members is not a pair")
    return np.array(columns[:, [0, -1]], np.uint32, order="C")
