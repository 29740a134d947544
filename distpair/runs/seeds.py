"""The members of the seeds of `score-groups`, whose predictions name each seed only by its id."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import from_numpy, from_strings, to_numpy


def members_by_group(seeds: pa.Table, groups: Sequence[Any]) -> dict[Any, list[Any]]:
    """Return the members of some groups. `seeds` is a run's table of that name.

    >>> seeds = pa.table({"group": [7, 7, 8], "node": ["ham", "egg", "egg"]})
    >>> members_by_group(seeds, [7]), groups_with(seeds, ["egg"]).to_pylist()
    ({7: ['ham', 'egg']}, [7, 8])
    """
    members: dict[Any, list[Any]] = {}
    for row in seeds.filter(_among(seeds["group"], groups)).to_pylist():
        members.setdefault(row["group"], []).append(row["node"])
    return members


def groups_with(seeds: pa.Table, members: Sequence[Any]) -> pa.Array:
    """Return the groups that contain all of `members`."""
    rows = seeds["group"].filter(_among(seeds["node"], members))
    groups, counts = rows.value_counts().flatten()
    return groups.filter(from_numpy(np.equal(to_numpy(counts), len(set(map(str, members))))))


def _among(ids: pa.ChunkedArray, wanted: Sequence[Any]) -> pa.ChunkedArray:
    return pc.is_in(ids.cast(pa.string()), from_strings(list(map(str, wanted))))
