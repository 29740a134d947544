"""Reading what earlier runs listed, for `--exclude-run`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, positions
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.core.seeds import Seeds
from distpair.graph.ids import NodeIds
from distpair.options.base import require
from distpair.requests.scoring import Request
from distpair.runs.format import PREDICTIONS, SEEDS, has_set_seeds
from distpair.runs.reader import Run, open_run
from distpair.storage.urls import redact

_ROWS_AT_ONCE = 2**22  # Finding ids costs a pass over all of the graph's, so parts are gathered.

# Given some rows of a run, it returns the key of each row's seed, and whether the graph has it.
_KeyFinder = Callable[[pa.Table], tuple[Array, Array]]


def with_earlier_runs(
    excluded: Exclusions,
    request: Request,
    ids: NodeIds,
    seed_size: int,
    notify: Callable[[str], object],
) -> Exclusions:
    """Add the rows of the request's `exclude_run` to `excluded`."""
    keys, nodes = [], []
    for path in request.exclude_run:
        run, total, unknown = _open_finished(path, request), 0, 0
        if has_set_seeds(run.manifest):
            columns, find_keys = ["group"], _group_keys(run, ids)
        else:
            size = None if request.set_seeds else seed_size
            columns, find_keys = ["u", "v"], partial(_pair_keys, ids, size, path)
        for table in _gathered(run._parts(PREDICTIONS), [*columns, "node"]):
            seed_keys, is_known = find_keys(table)
            listed = ids.find_all(table["node"].combine_chunks())
            is_known &= listed >= 0
            keys.append(seed_keys[is_known])
            nodes.append(listed[is_known].astype(np.uint32))
            total, unknown = total + len(table), unknown + len(table) - len(nodes[-1])
        if unknown:
            notify(
                f"Ignored {unknown:,} of the {total:,} rows of the run at {redact(path)}, which "
                "have a node that is not in the graph."
            )
    return excluded.with_earlier(np.concatenate(keys), np.concatenate(nodes)) if keys else excluded


def _open_finished(path: str, request: Request) -> Run:
    open_earlier = partial(open_run, path, storage_options=request.input.storage_options)
    require(
        open_earlier(allow_incomplete=True).manifest["status"] == "complete",
        f"the run at {redact(path)} is unfinished. Finish it before you exclude its rows.",
    )
    return open_earlier()


def _pair_keys(
    ids: NodeIds, seed_size: int | None, path: str, rows: pa.Table
) -> tuple[Array, Array]:
    """Find the seeds in the columns u and v. They must be of `seed_size`, if that is given."""
    names = ["u"] if rows["v"].null_count else ["u", "v"]
    require(
        seed_size in (None, len(names)),
        f"the run at {redact(path)} has {'single nodes' if len(names) == 1 else 'pairs'} as "
        "seeds, unlike this one, so none of its rows could be excluded. Name another run.",
    )
    members = np.column_stack([ids.find_all(rows[name].combine_chunks()) for name in names])
    return NO_EXCLUSIONS.keys_of(Seeds.of(members)), members.min(axis=1) >= 0


def _group_keys(run: Run, ids: NodeIds) -> _KeyFinder:
    """Find a run's groups by their members, since another run may give them other ids."""
    table = run.table(SEEDS)
    encoded = table["group"].combine_chunks().dictionary_encode()
    members = ids.find_all(table["node"].combine_chunks())
    # The rows of one group are consecutive.
    offsets = np.searchsorted(positions(encoded.indices), np.arange(len(encoded.dictionary) + 1))
    seeds = Seeds(offsets, members.astype(np.uint32))
    keys, is_known = NO_EXCLUSIONS.keys_of(seeds), seeds.reduce(np.logical_and, members >= 0)

    def find_keys(rows: pa.Table) -> tuple[Array, Array]:
        groups = positions(pc.index_in(rows["group"].combine_chunks(), encoded.dictionary))
        return keys[groups], is_known[groups]

    return find_keys


def _gathered(parts: Iterator[pa.Table], columns: list[str]) -> Iterator[pa.Table]:
    """Join some columns of small tables into a few large tables, none of which is empty."""
    waiting, rows = [], 0
    for part in filter(len, parts):
        waiting.append(part.select(columns))
        if (rows := rows + len(part)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)
