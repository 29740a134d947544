"""Reading the lists that a request names: seeds, targets, rows to score or test, and exclusions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
import xxhash

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.graph.ids import NodeIds
from distpair.options.base import require
from distpair.requests.scoring import Request
from distpair.storage.urls import redact

_NODE_LISTS = ("seeds", "targets", "list", "test", "exclude", "exclude_run")
_ROWS_AT_ONCE = 2**22  # Finding ids costs a pass over all of the graph's, so parts are gathered.


@dataclass(frozen=True)
class Lists:
    """A request's lists, as the graph's node numbers.

    Attributes:
        nodes: An array for each of the options `seeds`, `targets`, `list` and `test` that is given.
        excluded: The content of `exclude` and `exclude_run`.
        notices: Sentences about rows that were skipped.
    """

    nodes: dict[str, Array] = field(default_factory=dict)
    excluded: Exclusions = NO_EXCLUSIONS
    notices: list[str] = field(default_factory=list)

    @staticmethod
    def given_in(request: Request) -> dict[str, Any]:
        """Return the options of `request` that name lists."""
        return {name: value for name, value in request.inputs().items() if name in _NODE_LISTS}

    @classmethod
    def read(cls, request: Request, ids: NodeIds) -> Self:
        from distpair.inputs import node_lists  # It is slow to import for `predict`.

        nodes, notices = {}, list[str]()
        for name, source in cls.given_in(request).items():
            if name != "exclude_run":
                nodes[name] = node_lists.read(
                    name,
                    source,
                    ids,
                    request.input,
                    notices.append,
                    request.types,
                    request.seed_size,
                )
        # A list's rows have their number, their seed and their candidate.
        seed_size = nodes["list"].shape[1] - 2 if "list" in nodes else request.seed_size
        rows = [
            batch
            for run in request.exclude_run
            for batch in _earlier_rows(run, ids, seed_size, request, notices)
        ]
        pairs = nodes.pop("exclude", None)
        excluded = Exclusions.of(len(ids), pairs, np.concatenate(rows) if rows else None)
        return cls(nodes, excluded, notices)

    def fingerprints(self) -> dict[str, str]:
        """Return a digest of each list, by name."""
        contents = {name: [nodes] for name, nodes in self.nodes.items()}
        contents |= {} if self.excluded.is_empty else {"exclusions": list(self.excluded)}
        return {name: _digest(arrays) for name, arrays in contents.items()}


def _digest(arrays: Sequence[Array]) -> str:
    digest = xxhash.xxh3_128()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _earlier_rows(
    path: str, ids: NodeIds, seed_size: int, request: Request, notices: list[str]
) -> Iterator[Array]:
    """Yield the (u, v, node) that a run listed, in batches. A single seed u is (u, u)."""
    from distpair.runs.reader import open_run  # It is slow to import for `predict`.

    open_earlier = partial(open_run, path, storage_options=request.input.storage_options)
    require(
        open_earlier(allow_incomplete=True).manifest["status"] == "complete",
        f"the run at {redact(path)} is unfinished. Finish it before you exclude its rows.",
    )
    run, total, unknown = open_earlier(), 0, 0
    for table in _gathered(run._parts("predictions")):
        require(
            (1 if table["v"].null_count else 2) == seed_size,
            f"the run at {redact(path)} has {'single nodes' if seed_size == 2 else 'pairs'} as "
            "seeds, unlike this one, so none of its rows could be excluded. Name another run.",
        )
        names = "u", "v" if seed_size == 2 else "u", "node"
        rows = np.column_stack([ids.find_all(table[name].combine_chunks()) for name in names])
        known = rows[(rows >= 0).all(axis=1)]
        total, unknown = total + len(rows), unknown + len(rows) - len(known)
        yield known.astype(np.uint32)
    if unknown:
        notices.append(
            f"Ignored {unknown:,} of the {total:,} rows of the run at {redact(path)}, which have a "
            "node that is not in the graph."
        )


def _gathered(parts: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Join the nodes of small tables into a few large ones, none of which is empty."""
    waiting, rows = [], 0
    for part in filter(len, parts):
        waiting.append(part.select(["u", "v", "node"]))
        if (rows := rows + len(part)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)
