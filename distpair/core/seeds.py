"""Seeds: the sets of nodes for which candidates are scored."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import numpy.typing as npt

from distpair.arrays import Array
from distpair.graph.csr import EdgeRows
from distpair.graph.group_log import Ragged
from distpair.kernels.compiling import inline


@dataclass(frozen=True, eq=False)
class Seeds:
    """A list of seeds. Each has one or more distinct members, in the order that they were given.

    Seed i is `members[offsets[i]:offsets[i + 1]]`. Where all seeds have one size, `offsets` is a
    range, which takes no memory. `keys`, if there are any, are the seeds' row numbers in the user's
    list.

    >>> seeds = Seeds.of(np.array([[0, 1], [1, 2], [2, 3]]))
    >>> len(seeds), seeds[1:].matrix.tolist()
    (3, [[1, 2], [2, 3]])
    >>> [seed.tolist() for seed in Seeds.of_lists([[0], [3, 1, 2]])[np.array([1, 0])]]
    [[3, 1, 2], [0]]
    """

    offsets: Array | range
    members: Array
    keys: Array | None = None

    @classmethod
    def of(cls, seeds: "Array | Ragged | Seeds", keys: Array | None = None) -> "Seeds":
        """Build from ragged lists, an array with a row for each seed, or an array of nodes."""
        if isinstance(seeds, Seeds):
            return seeds if keys is None else cls(seeds.offsets, seeds.members, keys)
        if isinstance(seeds, Ragged):
            return cls(seeds.offsets, seeds.items, keys)
        matrix = np.ascontiguousarray(seeds, np.uint32)
        size = matrix.shape[1] if matrix.ndim > 1 else 1
        return cls(range(0, matrix.size + 1, size), matrix.ravel(), keys)

    @classmethod
    def of_lists(cls, seeds: Iterable[Sequence[int] | Array]) -> Self:
        """Build from a list of members for each seed."""
        lists = [np.asarray(seed, np.uint32) for seed in seeds]
        offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        return cls(offsets, np.concatenate([np.empty(0, np.uint32), *lists]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Array]:
        return (self.members[start:stop] for start, stop in pairwise(self.offsets))

    def __getitem__(self, rows: slice | Array) -> "Seeds":
        """Return some of the seeds. A slice takes time in proportion to its own length."""
        keys = None if self.keys is None else self.keys[rows]
        if isinstance(self.offsets, range):
            return self.of(self.matrix[rows], keys)
        return self.of(Ragged(self.offsets, self.members).take(rows), keys)

    def __array__(self, dtype: npt.DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype, copy=copy)

    def at(self, row: int) -> Array:
        """Return the members of one seed."""
        return self.members[self.offsets[row] : self.offsets[row + 1]]

    @property
    def sizes(self) -> Array:
        """The number of members of each seed."""
        if isinstance(self.offsets, range):
            return np.full(len(self), self.offsets.step)
        return np.diff(self.offsets)

    @property
    def are_pairs(self) -> bool:
        """Whether every seed has two members."""
        if isinstance(self.offsets, range):
            return self.offsets.step == 2
        return bool((self.sizes == 2).all())

    @property
    def owners(self) -> Array:
        """For each of `members`, the row of its seed."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def ragged(self) -> Ragged:
        """A copy of the seeds for a kernel. Its arrays always have the same types."""
        return Ragged(self._offsets, np.array(self.members, np.uint32))

    @property
    def matrix(self) -> Array:
        """A row for each seed, with a column for each member. All seeds must have one size."""
        if isinstance(self.offsets, range):
            return self.members.reshape(-1, self.offsets.step)
        size = self.sizes.max(initial=1)
        if size * len(self) != len(self.members):
            raise ValueError("these seeds differ in size, so they form no matrix")
        return self.members.reshape(-1, size)

    @property
    def pairs(self) -> Array:
        """The seeds as the kernels for pairs take them; see `as_pairs`."""
        return as_pairs(self.matrix)

    def with_members(self, members: Array) -> Self:
        """Return seeds of the same sizes, with other members."""
        return type(self)(self.offsets, members.astype(np.uint32, copy=False), self.keys)

    def sorted(self) -> Self:
        """Return the same seeds, each with its members in rising order."""
        if isinstance(self.offsets, range):
            return self.with_members(np.sort(self.matrix).ravel())
        keys = np.sort(self.owners << 32 | self.members)
        return self.with_members(keys.astype(np.uint32))

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """Combine values that are aligned with `members`, to give one value for each seed."""
        return operation.reduceat(values, self._offsets[:-1])

    def distinct(self) -> tuple["Seeds", Array]:
        """Return the seeds without repeats, and the place of each seed among those."""
        if isinstance(self.offsets, range):
            matrix, places = np.unique(self.matrix, axis=0, return_inverse=True)
            return self.of(matrix), places.ravel()
        seen: dict[bytes, int] = {}
        places = np.array([seen.setdefault(seed.tobytes(), len(seen)) for seed in self], np.int64)
        return self[np.unique(places, return_index=True)[1]], places

    @property
    def _offsets(self) -> Array:
        """The offsets, as a new array."""
        if isinstance(self.offsets, range):
            return np.arange(0, self.offsets.stop, self.offsets.step)
        return np.array(self.offsets, np.int64)


@dataclass(frozen=True, eq=False)
class EdgeSeeds:
    """Every edge of a stored graph as a seed. Only the rows that are asked for are ever made."""

    edges: EdgeRows
    are_pairs = True

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, rows: slice | Array) -> Seeds:
        return Seeds.of(self.edges[rows])


@inline
def members_of(seeds: Ragged, row: int) -> Array:
    """In a kernel, return the members of one of `Seeds.ragged`."""
    return seeds.items[seeds.offsets[row] : seeds.offsets[row + 1]]


def as_pairs(seeds: Array | Seeds) -> Array:
    """Return seeds as C-contiguous uint32 rows (u, v). A single node u becomes (u, u).

    A larger seed is refused, because dropping its other members would give wrong scores silently.
    """
    seeds = np.asarray(seeds)
    columns = seeds[:, None] if seeds.ndim == 1 else seeds
    if columns.shape[1] > 2:
        raise ValueError(f"a seed of {columns.shape[1]} members is not a pair")
    return np.array(columns[:, [0, -1]], np.uint32, order="C")
