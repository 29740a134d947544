"""What every batch job does around its own work: connect, load, record, report."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from distpair.cluster.connect import Cluster, connect
from distpair.graph.jit import Array
from distpair.io.node_lists import read_nodes, read_pairs
from distpair.io.runs.folder import RunFolder
from distpair.io.runs.reader import Run, open_run
from distpair.io.runs.recording import Recording, check_folder, record_run
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.pipelines.loading import Loaded, Times, load
from distpair.report.page import write_report

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """A job's cluster, graph and node lists. By itself it is a dry run, and records nothing."""

    cluster: Cluster
    graph: Loaded
    seeds: Array | None
    targets: Array | None
    started: float  # by `time.perf_counter`

    def stage(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        """A file that is made once for the run, however often the run is resumed."""
        return make()

    def notify(self, notices: Iterable[str]) -> None:
        for notice in notices:
            logger.warning("%s", notice)


@dataclass(frozen=True)
class Session(Inputs):
    """A job that writes a run folder."""

    recording: Recording

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self.recording.stage(name)

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        folder = self.recording.folder
        if not folder.is_whole(path):
            folder.write(path, make())
        return folder.read_bytes(path)

    def notify(self, notices: Iterable[str]) -> None:
        known = self.recording.manifest["notices"]
        if new := [notice for notice in notices if notice not in known]:
            super().notify(new)
            self.recording.update(notices=known + new)

    def run(self) -> Run:
        """The finished run, once the session has closed."""
        folder = self.recording.folder
        return open_run(folder.url, storage_options=folder.storage_options)


@contextmanager
def open_inputs(
    edges: Any,
    *,
    keywords: Mapping[str, Any],
    client: Any = None,
    times: Times = "ignore",
    node_lists: Mapping[str, Any] | None = None,
    node_seeds: bool = False,
    folder: RunFolder | None = None,
) -> Iterator[Inputs]:
    """Connect and load. `node_lists` has any "seeds" (pairs, unless `node_seeds`) or "targets"."""
    started, reading = time.perf_counter(), InputOptions.pick(keywords)
    seeds, targets = map((node_lists or {}).get, ("seeds", "targets"))
    with connect(ClusterOptions.pick(keywords), client) as cluster:
        if folder is not None:
            cluster.require_output(folder)
        graph = load(cluster, edges, reading, times=times)
        if seeds is not None:
            seeds = (read_nodes if node_seeds else read_pairs)(seeds, graph.fetch_ids(), reading)
        if targets is not None:
            targets = np.unique(read_nodes(targets, graph.fetch_ids(), reading, skip_unknown=True))
        yield Inputs(cluster, graph, seeds, targets, started)


@contextmanager
def open_session(
    command: str,
    edges: Any,
    out: Any,
    *,
    options: Mapping[str, Any],
    keywords: Mapping[str, Any],
    overwrite: bool,
    **reading: Any,
) -> Iterator[Session]:
    """`open_inputs`, and the run in `out`. `options` are all that shape the result."""
    folder = RunFolder(out, InputOptions.pick(keywords).storage_options)
    check_folder(folder, command, options, overwrite=overwrite)
    with (
        open_inputs(edges, keywords=keywords, folder=folder, **reading) as inputs,
        record_run(
            folder, command, options, _identity(inputs), overwrite=overwrite, finish=write_report
        ) as recording,
    ):
        recording.add_stage("load", time.perf_counter() - inputs.started)
        yield Session(**vars(inputs), recording=recording)
        # Last, so that a job that is refused does not first wait for its triangles to be counted.
        with recording.stage("count_triangles"):
            facts = inputs.graph.facts
        recording.update(graph=facts)


def _identity(inputs: Inputs) -> dict[str, Any]:
    lists = {"seeds_fingerprint": inputs.seeds, "targets_fingerprint": inputs.targets}
    return {"names": inputs.graph.names, "fingerprint": inputs.graph.fingerprint} | {
        name: xxhash.xxh3_128_hexdigest(nodes.tobytes())
        for name, nodes in lists.items()
        if nodes is not None
    }
