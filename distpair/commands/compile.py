"""`compile`: synthetic graphs → every command and method → a full cache of kernels.

No kernel is named here. Each is compiled for the types that it is called with, so the graphs and
options below are chosen to reach every type that a real job can.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distpair.commands.evaluate import diagnose, evaluate
from distpair.commands.generate import generate_gpa
from distpair.commands.predict import Graph
from distpair.commands.prepare import prepare
from distpair.commands.score import score, score_list, score_nodes
from distpair.commands.stats import stats
from distpair.methods.registry import known_methods
from distpair.requests.evaluation import PROTOCOLS

_CORE_NODES = 300


class Shape(NamedTuple):
    """A core that is rich in triangles, and apart from it a band of the other nodes."""

    nodes: int = _CORE_NODES
    band_width: int = 1  # Each node of the band is joined to this many that follow it.


# Above 4,096, nodes are reordered. PageRank takes float32 only above 50,000 edges, and eliminates
# nodes only where many have a low degree.
SHAPES = {
    "a small graph": Shape(),
    "16-bit node numbers": Shape(5_000, band_width=16),
    "32-bit node numbers": Shape(66_000),
}
_PRECISIONS = ("float32", "float64")
_TARGETS = list(range(96))  # more than the sweep's opening
_SEEDS = [(0, 1), (2, 3)]
_EPSILON = 1e-4
_TRIALS = 16  # so that some have a hidden edge to find

_PAIR_METHODS = known_methods().values()
_FIXED = [method.name for method in _PAIR_METHODS if not method.learns]
_LEARNERS = [method.name for method in _PAIR_METHODS if method.learns]
_APPROXIMATE = [method.name for method in _PAIR_METHODS if method.approximate_family]
_SWEPT = [one.name for one in _PAIR_METHODS if one.approximate_family and not one.iterative]
_NODE_METHODS = [name for name, one in known_methods(node_seeds=True).items() if not one.learns]


def compile_kernels(report: Callable[[str], None]) -> None:
    """Fill this machine's cache of kernels, calling `report` as each stage begins."""
    with TemporaryDirectory(prefix="distpair-compile-") as scratch, _quiet():
        run: dict[str, Any] = {"out": Path(scratch, "run"), "overwrite": True, "workers": 1}
        for name, shape in SHAPES.items():
            report(f"Compiling for {name}.")
            timed = _graph(shape)
            stats(timed, workers=1)
            for precision in _PRECISIONS:
                _predict(timed, precision)
                _score(timed, precision=precision, **run)
                _evaluate(timed, precision=precision, **run)
                _weigh(timed, precision=precision, **run)
        report("Compiling for every edge and every candidate.")
        prepare(_graph(Shape()), stored := Path(scratch, "graph"), workers=1)
        score(stored, methods=_FIXED, **run)
        score(_hubs(), methods=_FIXED, **run)
        for precision in _PRECISIONS:
            score(_hubs(), methods=_FIXED, weight_column="weight", precision=precision, **run)
        report(f"Compiling for {', '.join(_LEARNERS)}.")
        _learn(_graph(Shape()), **run)


def _graph(shape: Shape) -> pa.Table:
    core = generate_gpa(nodes=_CORE_NODES, edge_probability=0.92)
    band = np.arange(_CORE_NODES, shape.nodes)
    pairs = [(band[:-step], band[step:]) for step in range(1, shape.band_width + 1)]
    pairs.append((core["src"], core["dst"]))
    source, target = map(np.concatenate, zip(*pairs, strict=True))
    times = np.random.default_rng(0).permutation(len(source))
    return pa.table({"source": source, "target": target, "time": times, "weight": 1 + times % 5})


def _hubs() -> pa.Table:
    """Two nodes that are joined to all the others."""
    leaves = np.arange(2, 2 * _CORE_NODES)
    source, target = np.repeat([0, 1], len(leaves)), np.tile(leaves, 2)
    return pa.table({"source": source, "target": target, "weight": 1.1 + target % 5})


def _predict(edges: pa.Table, precision: str) -> None:
    graph, (u, v) = Graph(edges), _SEEDS[0]
    graph.predict(u, v, methods=_FIXED, explain=True, precision=precision)
    graph.predict(u, v, methods=_APPROXIMATE, epsilon=_EPSILON, precision=precision)
    graph.predict(u, methods=_NODE_METHODS, precision=precision)
    graph.predict_edges(u, methods=_NODE_METHODS, precision=precision)
    for method in _FIXED:
        graph.scores(u, v, methods=method, precision=precision)


def _score(edges: pa.Table, **run: Any) -> None:
    score(edges, methods=_FIXED, seeds=_SEEDS, **run)
    score(edges, methods=_APPROXIMATE, seeds=_SEEDS, epsilon=_EPSILON, **run)
    score(edges, methods=_SWEPT, targets=_TARGETS, top_k=2, **run)  # Every edge: the sweep.
    score_nodes(edges, methods=_NODE_METHODS, seeds=_SEEDS[0], **run)
    diagnose(edges, seeds=_SEEDS, iterations=2, max_iterations=3, **run)


def _evaluate(edges: pa.Table, **run: Any) -> None:
    trial = partial(evaluate, edges, trials=_TRIALS, **run)
    for protocol in PROTOCOLS:
        trial(protocol=protocol)
    trial(protocol="links", methods=_NODE_METHODS)
    trial(protocol="holdout", methods=_APPROXIMATE, epsilon=_EPSILON)


def _weigh(edges: pa.Table, **run: Any) -> None:
    """Most kernels take weights in the signature that they have without."""
    evaluate(edges, protocol="loeto", trials=2, weight_column="weight", **run)
    score(edges, methods=_FIXED, seeds=_SEEDS, weight_column="weight", **run)


def _learn(timed: pa.Table, **run: Any) -> None:
    for edges in (timed, timed.drop_columns("time")):
        score(edges, methods=_LEARNERS, seeds=_SEEDS, horizon=0.1, **run)
        score_nodes(edges, methods=_LEARNERS, seeds=_SEEDS[0], **run)
    nodes = pa.table({"id": np.arange(_CORE_NODES), "group": np.arange(_CORE_NODES) % 3})
    score(timed, methods=_LEARNERS, seeds=_SEEDS, weight_column="weight", nodes=nodes, **run)
    score_list(timed, list=_SEEDS, methods=[*_NODE_METHODS, *_LEARNERS], **run)
    evaluate(timed, protocol="temporal", methods=_LEARNERS, trials=_TRIALS, **run)


@contextmanager
def _quiet() -> Iterator[None]:
    """What the commands say of these graphs means nothing to the user."""
    logger = logging.getLogger("distpair")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
