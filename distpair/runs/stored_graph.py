"""Open a stored graph, the run folder that `prepare` writes. See docs/stored-graph.md.

The graph, its adjacency and its ids pickle as handles, so tasks stay small. Each process maps a
file when it first reads it.
"""

import io
import os
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import msgspec
import numpy as np
import numpy.typing as npt
import pyarrow as pa

from distpair.arrays import Array, from_ipc
from distpair.errors import InputError
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations, Occurrences
from distpair.graph.csr import Csr, EdgeRows
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.ids import NodeIds
from distpair.graph.log_graph import LogAnnotations
from distpair.graph.node_table import NodeTable
from distpair.graph.projection import Projection
from distpair.graph.table_columns import NO_COLUMNS, TableColumns
from distpair.options.inputs import LOG_COLUMNS, NODE_COLUMNS, InputOptions, Times, as_flag
from distpair.runs.early_columns import columns_in_notes
from distpair.runs.early_releases import is_consistent
from distpair.runs.format import (
    MANIFEST,
    REPLACEMENT,
    SUCCESS,
    SWITCHING,
    Manifest,
    NotAManifest,
    read_manifest,
)
from distpair.runs.mapping import map_file
from distpair.runs.models import read_models
from distpair.runs.receipts import Inventory, Stamp, sealed
from distpair.runs.watching import Guard, require_unchanged
from distpair.storage.folder import Folder
from distpair.storage.urls import is_url

COMMAND = "prepare"
# A graph has the earliest version that holds it, so an earlier release opens it or refuses it.
UNWEIGHTED_VERSION, WEIGHTED_VERSION, LOG_VERSION = 1, 2, 3
FORMAT_VERSION = LOG_VERSION
IDS, INDPTR, INDICES = "ids.arrow", "indptr.npy", "indices.npy"
COMPONENTS, TIMES, LAST_TIMES = "components.npy", "times.npy", "last_times.npy"
NODES, WEIGHTS = "nodes.arrow", "weights.npy"
OCCURRENCES = tuple(f"occurrence_{name}.npy" for name in Occurrences._fields)
GROUP_KEYS, GROUP_OFFSETS, GROUP_MEMBERS = "group_keys.arrow", "group_offsets.npy", "members.npy"
GROUP_TIMES, GROUP_LAST_TIMES = "group_times.npy", "group_last_times.npy"

_HEADER_BYTES = 4096
# These options shape the graph, so `prepare` fixes them. The others also apply to lists of nodes.
_SHAPING_OPTIONS = (
    *("format", "source_column", "target_column", "time_column", "bipartite", "typed_ids"),
    *("weight_column", "count_repeats", "until", "window", *LOG_COLUMNS, "max_group_size"),
)


def npy_header(dtype: npt.DTypeLike, length: int) -> bytes:
    header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def counts_repeats(manifest: Manifest) -> bool:
    return bool(manifest["options"].get("count_repeats"))


@dataclass(frozen=True)
class GraphFiles:
    """A handle to the files of a stored graph, each with the size and checksum it must have."""

    folder: Folder
    stamps: Mapping[str, Stamp]
    count_repeats: bool = False  # A log's weights are not stored, but counted from its groups.
    reader: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)

    @property
    def guard(self) -> Guard:
        """A check that fails in any process where a file mapped through this handle has changed."""
        return partial(require_unchanged, self.reader)

    @property
    def is_log(self) -> bool:
        return GROUP_MEMBERS in self.stamps

    @property
    def is_weighted(self) -> bool:
        return self.count_repeats or WEIGHTS in self.stamps

    @property
    def csr(self) -> Csr:
        return _StoredProjection(self, True) if self.is_log else _StoredCsr(self)

    @property
    def ids(self) -> NodeIds:
        return _StoredIds(self)

    @property
    def node_table(self) -> NodeTable | None:
        if NODES not in self.stamps:
            return None
        return NodeTable.from_ipc(pa.py_buffer(self.mapped(NODES)))

    @property
    def annotations(self) -> Annotations:
        if isinstance(graph := self.csr, Projection):
            return LogAnnotations(graph, self.node_table)
        has_rows = OCCURRENCES[0] in self.stamps
        occurrences = Occurrences(*map(self.array, OCCURRENCES)) if has_rows else None
        return Annotations(self.optional_array(TIMES), occurrences, self.node_table)

    def mapped(self, name: str) -> Any:
        return map_file(self.folder, name, self.stamps[name], self.reader)

    def array(self, name: str) -> Array:
        """Map a .npy file. `frombuffer` takes only numbers, so nothing is ever unpickled."""
        mapped = self.mapped(name)
        np.lib.format.read_magic(head := io.BytesIO(mapped[:_HEADER_BYTES]))
        _, _, dtype = np.lib.format.read_array_header_1_0(head)
        return np.frombuffer(mapped, dtype, offset=head.tell())

    def optional_array(self, name: str) -> Array | None:
        return self.array(name) if name in self.stamps else None


class _StoredCsr(Csr):
    """An adjacency whose arrays are mapped on first use."""

    is_mapped = True
    _files: GraphFiles

    def __init__(self, files: GraphFiles) -> None:
        vars(self)["_files"] = files

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._files,)

    indptr = cached_property(lambda self: self._files.array(INDPTR))
    indices = cached_property(lambda self: self._files.array(INDICES))
    weights = cached_property(lambda self: self._files.optional_array(WEIGHTS))
    components = cached_property(lambda self: self._files.array(COMPONENTS))


class _StoredProjection(Projection):
    """The graph of a log whose arrays are mapped on first use."""

    _files: GraphFiles
    _has_times: bool

    def __init__(self, files: GraphFiles, has_times: bool) -> None:
        vars(self).update(_files=files, _has_times=has_times, count_repeats=files.count_repeats)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._files, self._has_times)

    indptr = cached_property(lambda self: self._files.array(INDPTR))
    log = cached_property(lambda self: self._mapped_log())

    def without_times(self) -> Projection:
        return _StoredProjection(self._files, False)

    def _mapped_log(self) -> GroupLog:
        files = self._files
        members = Ragged(files.array(GROUP_OFFSETS), files.array(GROUP_MEMBERS))
        times, last_times = (
            files.optional_array(name) if self._has_times else None
            for name in (GROUP_TIMES, GROUP_LAST_TIMES)
        )
        keys = from_ipc(pa.py_buffer(files.mapped(GROUP_KEYS)))
        return GroupLog(len(self.indptr) - 1, members, times, keys, last_times)


class _StoredIds(NodeIds):
    """Node ids that are mapped on first use."""

    _files: GraphFiles

    def __init__(self, files: GraphFiles) -> None:
        vars(self)["_files"] = files

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._files,)

    values = cached_property(lambda self: from_ipc(pa.py_buffer(self._files.mapped(IDS))))


@dataclass(frozen=True, eq=False)
class StoredGraph:
    """A graph in a folder. It can be used wherever an `EdgeList` can."""

    files: GraphFiles
    facts: dict[str, Any]  # as `stats` gives them
    fingerprints: dict[str, str]  # "plain"; "timed" if the times are in use; "nodes" with a table
    shows_labels: bool  # whether labels were asked for when the graph was prepared
    given_table: NodeTable | None = None  # from `--nodes`, in place of the stored table
    layout: dict[str, Any] = field(default_factory=dict)  # those of its options that lists may use
    columns: TableColumns = NO_COLUMNS

    @property
    def ids(self) -> NodeIds:
        return self.files.ids

    @property
    def edges(self) -> EdgeRows:
        return EdgeRows(self.to_csr())

    @property
    def log(self) -> GroupLog | None:
        return self._projection.log if self._projection else None

    @cached_property
    def _projection(self) -> Projection | None:
        """A log's graph. It is kept, because building its edges takes long."""
        return _StoredProjection(self.files, self.has_times) if self.files.is_log else None

    @property
    def has_times(self) -> bool:
        return "timed" in self.fingerprints

    @property
    def times(self) -> Array | None:
        if self._projection:
            return self.annotations.times
        return self.files.array(TIMES) if self.has_times else None

    @property
    def last_times(self) -> Array | None:
        return self.files.optional_array(LAST_TIMES) if self.has_times else None

    @property
    def node_table(self) -> NodeTable | None:
        return self.files.node_table if self.given_table is None else self.given_table or None

    @property
    def annotations(self) -> Annotations:
        if self._projection:
            return LogAnnotations(self._projection, self.node_table)
        stored = self.files.annotations if self.has_times else NO_ANNOTATIONS
        return replace(stored, node_table=self.node_table)

    @property
    def is_weighted(self) -> bool:
        return self.files.is_weighted

    @property
    def dropped(self) -> dict[str, int]:
        return dict(self.facts["dropped"])

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.facts["notes"])

    def models(self) -> dict[str, bytes]:
        """Return the models of `prepare --learn`, unless another node table has been given."""
        if self.given_table is not None:
            return {}
        return read_models(self.files.folder, dict(self.files.stamps))

    def to_csr(self) -> Csr:
        return self._projection or self.files.csr

    def fingerprint(self) -> str:
        return self.fingerprints["timed" if self.has_times else "plain"]

    def nodes_fingerprint(self) -> str | None:
        return self.fingerprints.get("nodes")

    def without_times(self) -> Self:
        return replace(self, fingerprints=self._fingerprints_but("timed"))

    def with_node_table(self, table: NodeTable | None, notes: Sequence[str]) -> Self:
        hashes = self._fingerprints_but("nodes") | ({"nodes": table.fingerprint()} if table else {})
        facts = self.facts | {"notes": [*self.notes, *notes]}
        return replace(self, facts=facts, fingerprints=hashes, given_table=table or NodeTable())

    def _fingerprints_but(self, kind: str) -> dict[str, str]:
        return {key: value for key, value in self.fingerprints.items() if key != kind}


def open_stored(edges: Any, options: InputOptions, times: Times) -> StoredGraph | None:
    """Open the stored graph that `edges` names, or return None if it is any other input."""
    inputs = edges if isinstance(edges, list | tuple) else [edges]
    if len(inputs) != 1 or not isinstance(inputs[0], str | os.PathLike) or not os.fspath(inputs[0]):
        return None
    folder = Folder(inputs[0], options.storage_options)
    name = folder.location()
    if not (_may_be_folder(folder.url) and (found := _find_graph(folder))):
        return None
    folder, manifest, stamps = found
    files = GraphFiles(folder, stamps, counts_repeats(manifest))
    if options.is_weighted and not files.is_weighted:
        flag = as_flag("count_repeats" if options.count_repeats else "weight_column")
        raise InputError(f"{name} was prepared without weights. Prepare it with {flag}.")
    given = options.as_dict()
    for key in (*_SHAPING_OPTIONS, *(NODE_COLUMNS if options.nodes is None else ())):
        if given.get(key) not in (None, manifest["options"].get(key)):
            raise InputError(
                f"{name} is a stored graph, so {as_flag(key)} cannot change how it was "
                "read. Leave it out, or give it to `distpair prepare`."
            )
    fingerprints = manifest["stored_graph"]["fingerprints"]
    shows_labels = "nodes" in manifest["input"] or "node_label_column" in manifest["options"]
    names = [name for name in ("separator", "encoding") if given.get(name) is None]
    names += ["format", "time_column", *LOG_COLUMNS] if files.is_log else []
    layout = {name: manifest["options"].get(name) for name in names}
    graph = StoredGraph(
        files, manifest["graph"], fingerprints, shows_labels, None, layout, _columns(manifest)
    )
    if times == "required" and not graph.has_times:
        raise InputError(f"{name} was prepared without times. Prepare it with --time-column.")
    return graph.without_times() if times == "ignore" else graph


def _columns(manifest: Manifest) -> TableColumns:
    if "columns" in manifest["stored_graph"]:
        return msgspec.convert(manifest["stored_graph"]["columns"], TableColumns)
    given = [manifest["options"].get(name) for name in ("source_column", "target_column")]
    return columns_in_notes(manifest["graph"]["notes"], given)


def _may_be_folder(url: str) -> bool:
    return not url.startswith(("http://", "https://")) if is_url(url) else os.path.isdir(url)


def _find_graph(folder: Folder) -> tuple[Folder, Manifest, Inventory] | None:
    """Return the folder that has the graph's files, its manifest, and the files' stamps.

    While a replacement is being copied into place, the graph is read from the replacement.
    """
    manifest: Manifest = {}
    try:
        stamps = sealed(folder)
        with suppress(FileNotFoundError, NotAManifest):
            manifest = read_manifest(folder)
        if manifest and stamps != sealed(folder):  # The graph was replaced between the two reads.
            return _find_graph(folder)
        if stamps is None and folder.exists(SWITCHING):
            return _find_graph(folder.child(REPLACEMENT))
    except OSError:  # This is no folder, or the reader of other inputs will say what is wrong.
        return None
    name, is_graph = folder.location(), manifest.get("command") == COMMAND
    if not is_graph and INDPTR not in (stamps or {}):
        return None
    if stamps is None and not folder.exists(SUCCESS):
        raise InputError(
            f"{name} is not fully prepared. Run `distpair prepare` again to finish it."
        )
    version = manifest.get("stored_graph", {}).get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{name} was prepared by a later distpair. Upgrade this one.")
    is_complete = is_graph and manifest["status"] == "complete"
    if stamps is None or not (is_complete and is_consistent(folder, manifest, stamps)):
        raise InputError(
            f"{folder.location(SUCCESS if stamps is None else MANIFEST)} is missing or damaged. "
            "Run `distpair prepare` again to repair the graph."
        )
    return folder, manifest, stamps
