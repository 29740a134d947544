"""`reproduce`: every experiment of the paper on every graph at hand → one page of results."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distpair.cluster.connect import connect
from distpair.commands.diagnose import diagnose, medians
from distpair.commands.evaluate import evaluate
from distpair.commands.generate import generate_gpa
from distpair.errors import InputError
from distpair.loading.remote import RemoteGraph, load
from distpair.options.base import Options, require, require_counts, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions, Times
from distpair.options.keywords import Location
from distpair.paper import published
from distpair.paper.markdown import render
from distpair.paper.published import PaperGraph
from distpair.paper.results import Results
from distpair.storage.folder import Folder, StorageError, unusable_output

logger = logging.getLogger(__name__)

PAGE = "reproduction.md"
_DEPTH = 2  # how many levels of subfolders are searched


class ReproduceRequest(Options, frozen=True, kw_only=True):
    """The size of the paper's experiments, and `only` which graphs to run them on."""

    trials: int = 500
    repeats: int = 3
    sample: int | None = None
    only: tuple[str, ...] = ()
    random_seed: int = 0
    cluster: ClusterOptions = ClusterOptions()

    def __post_init__(self) -> None:
        require_counts(trials=self.trials, repeats=self.repeats, sample=self.sample)


@dataclass(frozen=True)
class Reproduced:
    """The page of results, and where it was written."""

    summary: str
    report: str


def reproduce(
    request: ReproduceRequest,
    graphs: Location,
    out: Location,
    client: Any = None,
    overwrite: bool = False,
) -> Reproduced:
    """Run the experiments into `out/GRAPH/EXPERIMENT`, each a run folder that resumes."""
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
            own = folder.child(graph.name)
            times: Times = "required" if graph.temporal else "ignore"
            with load(cluster, url, InputOptions(), times, own) as loaded:
                _experiment(loaded, graph, own, request, overwrite, results)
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
    """The URL of each real graph that is wanted and at hand."""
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
    """The URL of each file by its name less any .gz. The nearest to `folder` wins."""
    files = folder.sizes()
    found: dict[str, str] = {}
    for name in folder.list():
        if depth and name not in files and not name.startswith("."):
            found |= _search(folder.child(name), depth - 1)
    return found | {name.removesuffix(".gz"): folder.child(name).url for name in files}
