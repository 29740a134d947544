"""The ledger: the suggestions that one step made lately, and whether each has come true.

Every run reads the previous run's ledger, brings it up to date, and stores it in its own folder.
So the counts need no older folder, and no row that has left a sliding window. Beside the job's own
suggestions, the ledger holds the most popular nodes for the same seeds.

A suggestion is identified by its set of nodes. If several nights list it, or several seeds (c for
a and b; b for a and c), it counts once. Ids are kept as text, since their type may change.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import xxhash

from distpair.arrays import Array, from_numpy, to_numpy
from distpair.core.seeds import Seeds
from distpair.graph.ids import NodeIds
from distpair.runs.history import Example, Tally

_SCHEMA = pa.schema(
    {
        "popular": pa.bool_(),  # whether the row is the baseline's
        "listed": pa.float64(),  # the moment of the run that listed it
        "seed": pa.large_list(pa.large_string()),
        "node": pa.large_string(),
        "seed_hash": pa.uint64(),
        "node_hash": pa.uint64(),
        "met": pa.large_list(pa.bool_()),  # whether the node has since met each member of the seed
    }
)


class Listing(NamedTuple):
    """Suggestions as one graph's node numbers, with a seed for each node."""

    seeds: Seeds
    nodes: Array


def id_hashes(ids: NodeIds, nodes: Array) -> Array:
    """Hash each node's id, whatever its type. The hash of a set is the sum over its members."""
    distinct, places = np.unique(nodes, return_inverse=True)
    texts = (str(id).encode() for id in ids.take(distinct).to_pylist())
    return np.fromiter(map(xxhash.xxh3_64_intdigest, texts), np.uint64)[places.reshape(nodes.shape)]


def set_hashes(ids: NodeIds, sets: Seeds) -> Array:
    return sets.reduce(np.add, id_hashes(ids, sets.members))


def row_keys(seed_hashes: Array, node_hashes: Array) -> Array:
    """Combine hashes into a key for (seed, node) that, unlike their sum, tells which is which."""
    keys: Array = seed_hashes * np.uint64(3) + node_hashes
    return keys


@dataclass(frozen=True)
class Ledger:
    """A row for each time that a suggestion was listed. It is true once it has met all its seed."""

    table: pa.Table

    @classmethod
    def of(cls, ids: NodeIds, listing: Listing, moment: float, *, popular: bool) -> Self:
        seeds, nodes = listing
        offsets = from_numpy(seeds.ragged.offsets)
        columns = {
            "popular": from_numpy(np.full(len(nodes), popular)),
            "listed": from_numpy(np.full(len(nodes), moment, np.float64)),
            "seed": pa.LargeListArray.from_arrays(offsets, _as_text(ids, seeds.members)),
            "node": _as_text(ids, nodes),
            "seed_hash": from_numpy(set_hashes(ids, seeds)),
            "node_hash": from_numpy(id_hashes(ids, nodes)),
            "met": _as_lists(seeds, np.zeros(len(seeds.members), np.bool_)),
        }
        return cls(pa.table(columns, _SCHEMA))

    @classmethod
    def read(cls, stored: pa.Table) -> Self:
        """Restore the types, which Parquet does not keep."""
        return cls(stored.cast(_SCHEMA))

    @classmethod
    def empty(cls) -> Self:
        return cls(_SCHEMA.empty_table())

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: str) -> Array:
        return to_numpy(self.table[column].combine_chunks())

    def __add__(self, other: Self) -> Self:
        return type(self)(pa.concat_tables([self.table, other.table]))

    def where(self, rows: Array) -> Self:
        return type(self)(self.table.filter(from_numpy(rows)))

    def listing(self, ids: NodeIds) -> Listing:
        """Return the rows as node numbers of today's graph, with −1 for an id that it lacks."""
        seeds, nodes = (self.table[name].combine_chunks() for name in ("seed", "node"))
        members = ids.find_all(seeds.flatten().cast(pa.string()))
        return Listing(Seeds(self._offsets, members), ids.find_all(nodes.cast(pa.string())))

    def after_meeting(self, met: Array) -> Self:
        """Note more meetings. `met` is aligned with the members of all the seeds."""
        column = _as_lists(Seeds(self._offsets, met), self._met | met)
        return type(self)(self.table.set_column(_SCHEMA.get_field_index("met"), "met", column))

    @property
    def came_true(self) -> Array:
        return np.logical_and.reduceat(self._met, self._offsets[:-1])

    @property
    def keys(self) -> Array:
        return row_keys(self["seed_hash"], self["node_hash"])

    @property
    def node_sets(self) -> Array:
        """The hash of each row's set of nodes, which identifies a suggestion."""
        hashes: Array = self["seed_hash"] + self["node_hash"]
        return hashes

    def tally(self, since: float, *, popular: bool) -> Tally:
        """Count the distinct suggestions listed at or after `since`, and those that came true."""
        rows, sets = (self["popular"] == popular) & (self["listed"] >= since), self.node_sets
        return Tally(len(np.unique(sets[rows])), len(np.unique(sets[rows & self.came_true])))

    def examples(self, count: int) -> list[Example]:
        """Return some of the job's own suggestions that came true: the latest, and best first."""
        rows = np.flatnonzero(self.came_true & ~self["popular"])
        rows = rows[np.argsort(-self["listed"][rows], stable=True)]
        firsts = np.sort(np.unique(self.node_sets[rows], return_index=True)[1])
        chosen = self.table.take(from_numpy(rows[firsts[:count]])).to_pylist()
        return [Example(row["seed"], row["node"]) for row in chosen]

    @property
    def _met(self) -> Array:
        return to_numpy(self.table["met"].combine_chunks().flatten())

    @property
    def _offsets(self) -> Array:
        return np.append(0, np.cumsum(to_numpy(self.table["met"].combine_chunks().value_lengths())))


def _as_text(ids: NodeIds, nodes: Array) -> pa.Array:
    return ids.take(nodes).cast(pa.large_string())


def _as_lists(seeds: Seeds, values: Array) -> pa.Array:
    return pa.LargeListArray.from_arrays(from_numpy(seeds.ragged.offsets), from_numpy(values))
