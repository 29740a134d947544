"""The `reproduce` command: run the paper's experiments on the available graphs."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distpair.cluster.connect import connect
from distpair.commands.evaluate import diagnose, evaluate
from distpair.commands.generate import generate_gpa
from distpair.errors import InputError
from distpair.loading.remote import RemoteGraph, load
from distpair.options.base import require, require_one_of
from distpair.options.inputs import InputOptions, Times
from distpair.options.keywords import Location
from distpair.options.reproduction import ReproduceRequest
from distpair.paper import published
from distpair.paper.markdown import render
from distpair.paper.published import PaperGraph
from distpair.paper.results import Results
from distpair.pipeline.diagnosis import medians
from distpair.storage.folder import Folder, StorageError, unusable_output

logger = logging.getLogger(__name__)

PAGE = "reproduction.md"
_DEPTH = 2  # How many levels of subfolders are searched for the graphs.


@dataclass(frozen=True)
class Reproduced:
    """The result of `reproduce`: the page's text as `summary`, and its location as `report`."""

    summary: str
    report: str


def reproduce(
    request: ReproduceRequest,
    graphs: Location,
    out: Location,
    client: Any = None,
    overwrite: bool = False,
) -> Reproduced:
    """Run the experiments into `out/GRAPH/EXPERIMENT`. Each is a run folder that can resume."""
    folder, results = Folder(out), Results()
    files = _files(Folder(graphs), request.only)
    with connect(request.cluster, client) as cluster:
        if not request.only or published.GPA.name in request.only:
            files[published.GPA] = url = folder.child(published.GPA.file).url
            generate_gpa(
                url, nodes=published.GPA_NODES, random_seed=request.random_seed, overwrite=overwrite
            )
        for graph, url in files.items():
            logger.info("%s: reading.", graph.name)
            subfolder = folder.child(graph.name)
            times: Times = "required" if graph.temporal else "ignore"
            with load(cluster, url, InputOptions(), times, subfolder) as loaded:
                _experiment(loaded, graph, subfolder, request, overwrite, results)
    page = render(results)
    with unusable_output():
        folder.write(PAGE, page.encode())
    return Reproduced(page, folder.location(PAGE))


def _experiment(
    loaded: RemoteGraph,
    graph: PaperGraph,
    folder: Folder,
    request: ReproduceRequest,
    overwrite: bool,
    results: Results,
) -> None:
    """Run every evaluation and the diagnosis on one graph, and add them to `results`."""
    common: dict[str, Any] = {"client": loaded.cluster, "overwrite": overwrite}
    common["random_seed"] = request.random_seed
    size = {"trials": request.trials, "repeats": request.repeats}
    protocols: dict[str, Mapping[str, Any]] = {
        "holdout": size,
        graph.protocol: size,
        "loeto": size | {"top_k": 5},
        "links": {"trials": min(request.trials, published.LINK_SEEDS)},
    }
    for protocol, design in protocols.items():
        logger.info("%s: %s.", graph.name, protocol)
        run = evaluate(loaded, folder.child(protocol).url, protocol=protocol, **design, **common)
        results.add_evaluation(graph.name, run.manifest, run.metrics(), run.table("comparison"))
    logger.info("%s: diagnose.", graph.name)
    run = diagnose(loaded, folder.child("diagnose").url, sample=request.sample, **common)
    results.convergence[graph.name] = medians(run)


def _files(folder: Folder, only: tuple[str, ...]) -> dict[PaperGraph, str]:
    """Return the URL of each requested real graph that `folder` holds.

    A missing graph is skipped with a warning. It is an error if `only` names it, or if all are
    missing.
    """
    for name in only:
        require_one_of(name, [graph.name for graph in published.GRAPHS], "graph")
    wanted = [graph for graph in published.REAL_GRAPHS if graph.name in only or not only]
    try:
        found = _search(folder, _DEPTH) if wanted else {}
    except StorageError as error:
        raise InputError(f"{error.cause} Name the folder that holds the graphs.") from None
    files = {graph: found[graph.file] for graph in wanted if graph.file in found}
    if missing := ", ".join(graph.file for graph in wanted if graph not in files):
        absence = f"{folder.location()} holds no {missing}"
        require(
            bool(files) and not only,
            f"{absence}. Name a folder with the graphs under these names, plain or gzipped.",
        )
        logger.warning("%s: going on with the other graphs.", absence)
    return files


def _search(folder: Folder, depth: int) -> dict[str, str]:
    """Map each file's name, without any .gz, to its URL. A file wins over those in subfolders."""
    files = folder.sizes()
    found: dict[str, str] = {}
    for name in folder.list():
        if depth and name not in files and not name.startswith("."):
            found |= _search(folder.child(name), depth - 1)
    return found | {name.removesuffix(".gz"): folder.child(name).url for name in files}
