"""Read a run folder, and check each file against the checksum that it was written with."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial, reduce
from math import inf
from numbers import Integral
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import from_strings, rows_where
from distpair.display.card import Card, HasCard
from distpair.display.text import printable
from distpair.errors import InputError
from distpair.graph.labels import Labels
from distpair.options.base import require, require_one_of, with_methods
from distpair.options.keywords import Methods
from distpair.runs import frames
from distpair.runs.best import DEFAULT_BEST, Part, best_rows, leading_rows
from distpair.runs.early_releases import is_consistent
from distpair.runs.format import (
    BEST,
    LABELS,
    MANIFEST,
    METRICS,
    PREDICTIONS,
    REPORT,
    SEEDS,
    SUCCESS,
    Manifest,
    NotAManifest,
    has_set_seeds,
    identity_digest,
    methods_of,
    read_manifest,
)
from distpair.runs.labels import labels_in
from distpair.runs.receipts import Inventory, Stamp, lacking, promised, sealed
from distpair.runs.seeds import groups_with
from distpair.runs.summary import card_of, size_of
from distpair.storage.folder import Folder, StorageError
from distpair.storage.parquet import from_parquet
from distpair.storage.temporary import TemporaryFolder

if TYPE_CHECKING:
    import dask.dataframe
    import pandas
    from pyarrow.compute import Expression

logger = logging.getLogger(__name__)

Seed = Sequence[int | str] | int | str | None

_QUICK_BYTES = 4_000_000  # No larger file is read just to show a run.
_REMEDY = "Run the same command again to finish it, or pass allow_incomplete=True."


class Run(HasCard):
    """A run's results. Get one from `open_run`, or from the function that made the run.

    Attributes:
        manifest: The content of manifest.json: options, counts, notices and times.
    """

    def __init__(
        self,
        folder: Folder,
        manifest: Manifest,
        files: Inventory,
        *,
        allow_incomplete: bool,
        temporary: TemporaryFolder | None = None,
    ) -> None:
        self.manifest = manifest
        self._folder = folder
        self._files = files
        self._allow_incomplete = allow_incomplete
        self._temporary = temporary  # The folder lasts as long as something refers to this.

    def __repr__(self) -> str:
        facts = self.manifest["command"], self.manifest["status"], size_of(self.manifest)
        return f"<Run: {', '.join(filter(None, facts))}, at {printable(self.path)}>"

    @property
    def path(self) -> str:
        """The folder's path or URL, without credentials."""
        return self._folder.location()

    @property
    def report(self) -> str:
        """The path or URL of report.html."""
        return self._folder.location(REPORT)

    def predictions(
        self,
        method: Methods = None,
        *,
        methods: Methods = None,
        seed: Seed = None,
        group: int | str | None = None,
        where: "Expression | None" = None,
    ) -> pa.Table:
        """Read the predictions. Parts are filtered one by one, so only the kept rows use memory.

        Args:
            method: Keep only the rows of this method, or of these.
            methods: Another name for `method`.
            seed: Keep only the rows of this pair of ids, in either order, or of the seeds that
                have this one id. A row that is a link is found by its two ends. A label may stand
                for an id. Of groups, keep those that have all of these members.
            group: Keep only the rows of the group with this id, in a run of `score_groups`.
            where: Keep only the rows for which this holds, as `pyarrow.compute.field("rank") <= 3`.

        Returns:
            Rows of method, u, v, rank, node and score; with a horizon, also probability. A run of
            `score_groups` has group in place of u and v.
        """
        conditions = self._conditions(self._methods(method, methods), seed, group, where)
        parts = self._parts(PREDICTIONS)
        return pa.concat_tables(reduce(rows_where, conditions, part) for part in parts)

    def to_pandas(
        self,
        method: Methods = None,
        *,
        methods: Methods = None,
        seed: Seed = None,
        group: int | str | None = None,
        where: "Expression | None" = None,
    ) -> "pandas.DataFrame":
        """Read the predictions into pandas. The arguments are those of `predictions`."""
        frames.require_pandas()
        rows = self.predictions(method, methods=methods, seed=seed, group=group, where=where)
        return frames.as_pandas(rows, may_lack_v=self._may_lack_v)

    def to_dask(
        self,
        method: Methods = None,
        *,
        methods: Methods = None,
        seed: Seed = None,
        group: int | str | None = None,
        where: "Expression | None" = None,
    ) -> "dask.dataframe.DataFrame":
        """Return the predictions as a lazy Dask DataFrame. The arguments are as for `predictions`.

        The filters, and any later choice of columns, are applied to each part as it is read.
        Workers that cannot see the run's folder read it through the active client.
        """
        frames.require_pandas()
        from distpair.cluster.lazy_results import lazy_frame  # This loads Dask.

        names = self._methods(method, methods)
        conditions = self._conditions(names, seed, group, where)
        no_rows = reduce(rows_where, conditions, next(self._parts(PREDICTIONS))).slice(0, 0)
        frame: dask.dataframe.DataFrame = lazy_frame(
            partial(_read_partition, self._folder, conditions, self._may_lack_v),
            frames.partitions(self._parts_with(names), self._files),
            frames.as_pandas(no_rows, may_lack_v=self._may_lack_v),
            self._temporary,
        )
        return frame

    def best(self, method: Methods = None, *, methods: Methods = None) -> pa.Table:
        """Read the highest-scoring rows of the whole run.

        Args:
            method, methods: As for `predictions`.

        Returns:
            The columns of `predictions` and place, from 1 for each method. A run that stored no
            such list gives its best 1,000.
        """
        names = self._methods(method, methods)
        if BEST in self._files:
            best = self.table(BEST)
            return rows_where(best, pc.field("method").isin(from_strings(names))) if names else best
        names = names or methods_of(self.manifest)
        next(self._parts(PREDICTIONS))  # This raises a clear error if there are none.
        paths = [path for path in self._files if _table_name(path) == PREDICTIONS]
        parts = [Part(index, path, inf) for index, path in enumerate(paths) if self._read(path)]
        fetches = (partial(leading_rows, self._folder.read_bytes, parts, name) for name in names)
        once = self.manifest["command"] == "score_nodes"
        return pa.concat_tables(best_rows(fetch, DEFAULT_BEST, each_once=once) for fetch in fetches)

    def metrics(self) -> pa.Table:
        """Read an evaluation's rows of protocol, method, metric, k, value, low, high and trials."""
        return self.table(METRICS)

    def table(self, name: str) -> pa.Table:
        """Read any of the run's tables by the name of its file or folder, such as "trials"."""
        return pa.concat_tables(self._parts(name))

    def with_labels(self, table: pa.Table) -> pa.Table:
        """Put the labels of the run's graph beside the ids of a table.

        Args:
            table: Rows of this run, such as `predictions()`, with any of u, v and node.

        Returns:
            `table`, followed by u_label, v_label and node_label: null where a node has none.
        """
        if self._labels is None:
            raise InputError(
                f"the run at {self.path} has no labels. Make it with a node table, as in "
                'nodes="nodes.csv".'
            )
        return self._labels.beside(table)

    def _card(self) -> Card:
        def read(name: str) -> pa.Table | None:
            is_small = name in self._files and self._files[name].size <= _QUICK_BYTES
            return self.table(name) if is_small else None

        return card_of(self.manifest, self.path, read)

    @cached_property
    def _labels(self) -> Labels | None:
        return labels_in(self.table(LABELS)) if LABELS in self._files else None

    @property
    def _may_lack_v(self) -> bool:
        return bool(self.manifest["command"] != "score")

    def _parts_with(self, names: list[str] | None) -> list[str]:
        """Return the parts of the predictions, without those known to hold only other methods."""
        parts = [path for path in self._files if _table_name(path) == PREDICTIONS]
        if self._allow_incomplete:  # A worker could not tell a lost part from one it cannot see.
            parts = [path for path in parts if self._read(path) is not None]
        missing, kept = set(names or ()), list[str]()
        for family in frames.by_family(parts) if names else ():
            first = from_parquet(_read_checked(self._folder, family[0], self._files[family[0]]))
            if found := missing.intersection(first["method"].unique().to_pylist()):
                missing, kept = missing - found, kept + family
        return parts if missing or not names else kept

    def _conditions(
        self,
        names: list[str] | None,
        seed: Seed,
        group: int | str | None,
        where: "Expression | None",
    ) -> "list[Expression]":
        conditions = [] if where is None else [where]
        if names is not None:
            conditions.append(pc.field("method").isin(from_strings(names)))
        ends = [] if seed is None else [seed] if isinstance(seed, Integral | str) else seed
        ids = [str(self._id_of(end)) for end in ends]  # type: ignore[union-attr]
        if has_set_seeds(self.manifest):
            conditions += [] if group is None else [_is_id("group", str(group))]
            if ids:
                conditions.append(pc.field("group").isin(groups_with(self.table(SEEDS), ids)))
        else:
            require(group is None, f"the run at {self.path} has no groups. Name a seed's nodes.")
            as_link = len(ids) == 2 or self.manifest["command"] == "score_list"
            for id in ids:
                u, v, node = (_is_id(name, id) for name in ("u", "v", "node"))
                conditions.append(u | v | (node & pc.field("v").is_null()) if as_link else u | v)
        return conditions

    def _id_of(self, name: Any) -> Any:
        return self._labels.id_of(name) if self._labels else name

    def _methods(self, method: Methods, methods: Methods) -> list[str] | None:
        methods = with_methods({"method": method, "methods": methods})["methods"]
        names = [methods] if isinstance(methods, str) else methods
        for name in names or ():
            require_one_of(name, methods_of(self.manifest), "method")
        return None if names is None else list(names)

    def _parts(self, name: str) -> Iterator[pa.Table]:
        wanted, found = _table_name(name), False
        for path in self._files:
            if _table_name(path) == wanted and (data := self._read(path)) is not None:
                found = True
                yield from_parquet(data)
        if not found:
            others = sorted(set(map(_table_name, self._files.keys() - {LABELS})) - {wanted})
            raise InputError(
                f"the {self.manifest['status']} {self.manifest['command']} run at {self.path} "
                f"has no table {wanted!r}. It has: {', '.join(others) or 'none'}."
            )

    def _read(self, path: str) -> bytes | None:
        if not self._allow_incomplete:
            return _read_checked(self._folder, path, self._files[path])
        with suppress(InputError):
            return _read_checked(self._folder, path, self._files[path])
        logger.warning("Leaving out %s, which is missing or damaged.", self._folder.location(path))
        return None


def open_run(
    path: str | os.PathLike[str],
    *,
    allow_incomplete: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> Run:
    """Open the run in a folder.

    Args:
        path: The run folder, a path or a URL.
        allow_incomplete: Whether to open an unfinished or damaged run, and read its intact parts.
        storage_options: fsspec's settings, if `path` is a URL.

    Returns:
        The run. Its files are checked against their checksums as they are read.

    Raises:
        InputError: The folder holds no run, a newer format, or an incomplete run.

    >>> import tempfile, distpair, pyarrow as pa
    >>> path = pa.table({"source": [1, 2, 3], "target": [2, 3, 4]})
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = distpair.score(path, out, methods="pa", seeds=[(1, 2)])
    ...     open_run(out).predictions()["node"].to_pylist()
    [4]
    """
    folder = Folder(path, storage_options)
    try:
        manifest = read_manifest(folder)
    except (FileNotFoundError, StorageError) as error:
        cause = error.cause if isinstance(error, StorageError) else f"it has no {MANIFEST}."
        raise InputError(f"{folder.location()} cannot be read as a run folder: {cause}") from None
    status = manifest["status"]
    files = sealed(folder) if status == "complete" else None
    if files is None:
        if not allow_incomplete:
            cause = f"it has no valid {SUCCESS}" if status == "complete" else f"status: {status}"
            raise InputError(f"the run at {folder.location()} is incomplete ({cause}). {_REMEDY}")
        files = promised(folder, identity_digest(manifest))
    elif not is_consistent(folder, manifest, files):
        raise NotAManifest.at(folder)
    tables = {name: stamp for name, stamp in files.items() if name.endswith(".parquet")}
    if not allow_incomplete and (lost := lacking(folder, tables)):
        raise _damaged(folder, lost[0])
    temporary = path if isinstance(path, TemporaryFolder) else None
    return Run(folder, manifest, tables, allow_incomplete=allow_incomplete, temporary=temporary)


def _read_checked(folder: Folder, path: str, stamp: Stamp) -> bytes:
    with suppress(FileNotFoundError):
        data = folder.read_bytes(path)
        if Stamp.of(data) == stamp:
            return data
    raise _damaged(folder, path)


def _read_partition(
    folder: Folder,
    conditions: "list[Expression]",
    may_lack_v: bool,
    partition: frames.Partition,
    columns: list[str] | None,
) -> "pandas.DataFrame":
    tables = []
    for path, stamp in partition.items():
        part = from_parquet(_read_checked(folder, path, Stamp(*stamp)))
        kept = reduce(rows_where, conditions, part)
        tables.append(kept if columns is None else kept.select(columns))
    return frames.as_pandas(pa.concat_tables(tables), may_lack_v=may_lack_v)


def _is_id(column: str, id: str) -> "Expression":
    return pc.field(column).cast(pa.string()).isin(from_strings([id]))


def _table_name(path: str) -> str:
    return path.partition("/")[0].removesuffix(".parquet")


def _damaged(folder: Folder, path: str) -> InputError:
    return InputError(
        f"the run is incomplete: {folder.location(path)} is missing or damaged. {_REMEDY}"
    )
