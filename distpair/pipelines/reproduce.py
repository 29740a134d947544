"""`reproduce`: every experiment of the paper on every graph at hand → one page of results."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distpair.cluster.connect import Cluster, connect
from distpair.errors import InputError
from distpair.evaluation.paper import published
from distpair.evaluation.paper.markdown import render
from distpair.evaluation.paper.published import PaperGraph
from distpair.evaluation.paper.results import Results
from distpair.io.runs.folder import RunFolder, StorageError, unusable_output
from distpair.options.base import refuse_unknown, require, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.evaluation import ReproduceOptions
from distpair.options.inputs import InputOptions
from distpair.options.keywords import Location
from distpair.pipelines.diagnose import diagnose, medians
from distpair.pipelines.evaluate import evaluate
from distpair.pipelines.generate import generate_gpa
from distpair.pipelines.loading import load

logger = logging.getLogger(__name__)

PAGE = "reproduction.md"
_DEPTH = 2  # how many levels of subfolders are searched


@dataclass(frozen=True)
class Reproduced:
    """The page of results, and where it was written."""

    summary: str
    report: str


def reproduce(
    graphs: Location, out: Location, *, client: Any = None, overwrite: bool = False, **keywords: Any
) -> Reproduced:
    """Run the experiments into `out/GRAPH/EXPERIMENT`, each a run folder that resumes."""
    refuse_unknown(keywords, ReproduceOptions, ClusterOptions)
    options, folder, results = ReproduceOptions.pick(keywords), RunFolder(out), Results()
    files = _files(RunFolder(graphs), options.only)
    with connect(ClusterOptions.pick(keywords), client) as cluster:
        if not options.only or published.GPA.name in options.only:
            files[published.GPA] = url = folder.child(published.GPA.file).url
            generate_gpa(
                url, nodes=published.GPA_NODES, random_seed=options.random_seed, overwrite=overwrite
            )
        for graph, url in files.items():
            _experiment(cluster, graph, url, folder.child(graph.name), options, overwrite, results)
    page = render(results)
    with unusable_output():
        folder.write(PAGE, page.encode())
    return Reproduced(page, folder.location(PAGE))


def _experiment(
    cluster: Cluster,
    graph: PaperGraph,
    url: str,
    folder: RunFolder,
    options: ReproduceOptions,
    overwrite: bool,
    results: Results,
) -> None:
    logger.info("%s: reading.", graph.name)
    loaded = load(cluster, url, InputOptions(), times="required" if graph.temporal else "ignore")
    common: dict[str, Any] = {"client": cluster, "overwrite": overwrite}
    common["random_seed"] = options.random_seed
    size = {"trials": options.trials, "repeats": options.repeats}
    protocols: dict[str, Mapping[str, Any]] = {
        "holdout": size,
        graph.protocol: size,
        "loeto": size | {"top_k": 5},
        "links": {"trials": min(options.trials, published.LINK_SEEDS)},
    }
    for protocol, design in protocols.items():
        logger.info("%s: %s.", graph.name, protocol)
        run = evaluate(loaded, folder.child(protocol).url, protocol=protocol, **design, **common)
        results.add_evaluation(graph.name, run.manifest, run.metrics(), run.table("comparison"))
    logger.info("%s: diagnose.", graph.name)
    run = diagnose(loaded, folder.child("diagnose").url, sample=options.sample, **common)
    results.convergence[graph.name] = medians(run)


def _files(folder: RunFolder, only: tuple[str, ...]) -> dict[PaperGraph, str]:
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


def _search(folder: RunFolder, depth: int) -> dict[str, str]:
    """The URL of each file by its name less any .gz. The nearest to `folder` wins."""
    files = folder.sizes()
    found: dict[str, str] = {}
    for name in folder.list():
        if depth and name not in files and not name.startswith("."):
            found |= _search(folder.child(name), depth - 1)
    return found | {name.removesuffix(".gz"): folder.child(name).url for name in files}
