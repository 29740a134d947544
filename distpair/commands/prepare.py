"""The `prepare` command, which reads an input in partitions and writes a stored graph."""

import os
from typing import Any

from distributed import Client

from distpair.cluster.connect import connect
from distpair.display.progress import showing
from distpair.inputs.edges import content_stamp, log_reading, open_edges
from distpair.loading.preparing import store_graph, survey_on
from distpair.loading.protection import protect_inputs
from distpair.options.base import require
from distpair.options.graph import GraphRequest
from distpair.options.keywords import Location
from distpair.runs.format import read_manifest
from distpair.runs.stored_graph import open_stored
from distpair.storage.folder import Folder
from distpair.storage.temporary import or_temporary


class _TemporaryGraph(dict[str, Any], os.PathLike[str]):
    """The counts of a graph in a temporary folder. They also stand for that folder, and keep it."""

    def __init__(self, facts: dict[str, Any], folder: Location) -> None:
        super().__init__(facts)
        self._folder = folder

    def __fspath__(self) -> str:
        return os.fspath(self._folder)


@showing("Preparing the graph")
def prepare(
    edges: Any,
    out: Location | None = None,
    *,
    learn: bool = False,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> dict[str, Any]:
    """Read a graph once, in partitions, and store it in a form that opens at once.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        out: The folder to write, a path or a URL. Every function then takes it as `edges`. The
            same call on the same folder resumes. By default it is a temporary folder.
        learn: Whether to store blend's model too, so that no later command need learn it.
        client: A Dask client to run on, by default the active one. It is left open.
        overwrite: Whether to replace a different graph in `out`. The old graph stays usable until
            the new one is complete.
        **keywords: Options for the input and the cluster; see docs/python.md.

    Returns:
        The graph's counts, as from `stats`. Without `out`, give this result as `edges`: the
        temporary folder lasts as long as it does.

    >>> import distpair
    >>> graph = prepare([(1, 2), (2, 3), (3, 4)])
    >>> graph["edges"], distpair.predict(graph, 1, 2)["node"].to_pylist()
    (3, [4])
    """
    request = GraphRequest.of(keywords)
    with or_temporary(out) as location:
        folder = Folder(location, request.input.storage_options)
        _store(request, edges, folder, client, overwrite=overwrite, learn=learn)
    facts: dict[str, Any] = read_manifest(folder)["graph"]
    log_reading(facts["notes"], facts["dropped"])
    return _TemporaryGraph(facts, location) if out is None else facts


def _store(
    request: GraphRequest,
    edges: Any,
    folder: Folder,
    client: Client | None,
    *,
    overwrite: bool,
    learn: bool,
) -> None:
    protect_inputs(folder, {"edges": edges, "nodes": request.input.nodes})
    require(not open_stored(edges, request.input, "ignore"), "that graph is prepared already.")
    with connect(request.cluster, client) as cluster:
        run = survey_on(cluster)
        source = open_edges(edges, request.input, times="optional", run=run)
        stamp = content_stamp(source)
        store_graph(
            cluster,
            source,
            request.input,
            "optional",
            stamp,
            folder,
            overwrite=overwrite,
            learn=learn,
        )
