"""Run every command, on inputs of every kind that could call for another signature of a kernel.

It shares no graph with `distpair compile`. Run it as a module, with a folder to work in.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import distpair
from distpair.methods.registry import known_methods
from distpair.requests.protocols import PROTOCOLS

PAIR_METHODS = [name for name, method in known_methods().items() if not method.learns]
NODE_METHODS = [
    name for name, method in known_methods(node_seeds=True).items() if not method.learns
]
DIFFUSIONS = [name for name, method in known_methods().items() if method.approximate_family]
GROUP_METHODS = ["popular", "count", "vote", "blend"]
SEEDS, TARGETS = [(0, 1), (2, 3)], list(range(100))


def table(source, target):
    times, draws = np.arange(len(source)), np.random.default_rng(1).integers(50, size=len(source))
    weights = {"count": 1 + draws % 4, "amount": 1.3 + np.sqrt(draws)}
    return pa.table({"source": source, "target": target, "time": times, **weights})


def grown(nodes, edge_probability):
    edges = distpair.generate_gpa(nodes=nodes, edge_probability=edge_probability, random_seed=1)
    return table(edges["src"], edges["dst"])


def with_hubs():
    """Three hubs, each of which is joined to two thirds of the other nodes."""
    leaves = np.arange(3, 900)
    return table(np.r_[leaves % 3, (leaves + 1) % 3], np.r_[leaves, leaves])


def score_in_every_way(edges, **run):
    distpair.score(edges, methods=PAIR_METHODS, seeds=SEEDS, best=5, **run)
    distpair.score(edges, methods=DIFFUSIONS, seeds=SEEDS, epsilon=1e-5, **run)
    distpair.score(edges, methods=["pairseed", "mul"], targets=TARGETS, top_k=1, **run)  # A sweep.
    distpair.score_nodes(edges, methods=NODE_METHODS, seeds=[250], **run)
    distpair.evaluate(edges, protocol="loeto", trials=2, **run)


def baskets():
    rng = np.random.default_rng(1)
    groups = np.sort(rng.integers(4000, size=12_000))
    nodes = (400 * rng.random(len(groups)) ** 3).astype(int)
    return pa.table({"group": groups, "node": nodes, "time": groups // 10})


def ask_a_log(log, **run):
    """`log` is a table or a stored graph. Those of `run` that say how to read it go everywhere."""
    reading = {name: run[name] for name in run.keys() - {"out", "overwrite", "workers"}}
    graph = distpair.Graph(log, **reading)
    graph.complete(0, 1, 2, methods=["all", *GROUP_METHODS], explain=True)
    graph.complete(0, methods=GROUP_METHODS, top_k=300, exclude=[(0, 1)], targets=TARGETS)
    graph.complete(0, 399, methods=GROUP_METHODS, candidates="not-both", precision="float64")
    graph.predict(0, 1, methods=GROUP_METHODS, candidates="any", explain=True)
    distpair.score_groups(log, methods=GROUP_METHODS, best=5, **run)
    distpair.score_groups(log, methods=["all", "vote"], sample=20, exclude=[(0, 1)], **run)
    distpair.score_list(log, list=[(0, 1, 250)], methods=["count", "vote"], **run)
    distpair.evaluate(log, protocol="groups", methods=GROUP_METHODS, trials=16, **run)
    distpair.evaluate(log, protocol="temporal", methods="aa", trials=16, **run)


def ask_every_kind_of_log(folder, **run):
    columns = {"group_column": "group", "member_column": "node", "time_column": "time"}
    ask_a_log(baskets(), **columns, **run)
    distpair.stats(baskets(), workers=1, **columns)
    distpair.prepare(baskets(), folder / "log", count_repeats=True, workers=1, **columns)
    ask_a_log(folder / "log", **run)
    distpair.score_groups(with_hubs(), methods=GROUP_METHODS, **run)


def main(folder):
    run = {"out": folder / "run", "overwrite": True, "workers": 1}
    small = grown(400, 0.92)
    for edges in (small, grown(4500, 0.93), grown(30_000, 0.5), grown(66_000, 0.2)):
        score_in_every_way(edges, **run)
        score_in_every_way(edges, precision="float64", weight_column="amount", **run)
    for weights in (None, "count", "amount"):
        for precision in ("float32", "float64"):
            options = {"weight_column": weights, "precision": precision}
            distpair.score(with_hubs(), methods=PAIR_METHODS, **options, **run)
            distpair.complete(with_hubs(), 0, 1, 2, methods="all", **options)

    distpair.stats(small, workers=1)
    distpair.prepare(small, folder / "graph", workers=1)
    distpair.score(folder / "graph", methods=PAIR_METHODS, **run)
    distpair.score(small, methods=DIFFUSIONS, sample=200, overlap=0.9, **run)
    distpair.score(small, methods=PAIR_METHODS, candidates="not-both", sample=50, **run)
    distpair.score(small, folder / "earlier", methods="aa", sample=50, workers=1)
    excluding = {"exclude": [(0, 250), (3, 251)], "exclude_run": folder / "earlier", **run}
    distpair.score(small, methods=PAIR_METHODS, candidates="any", **excluding)
    distpair.score(small, methods=[*DIFFUSIONS, "blend"], epsilon=1e-3, sample=50, **excluding)
    distpair.score_nodes(small, methods=[*NODE_METHODS, "blend"], exclude=[(0, 250)], **run)
    distpair.diagnose(small, seeds=SEEDS, iterations=2, max_iterations=3, **run)
    distpair.score_list(small, list=SEEDS, methods=[*NODE_METHODS, "blend"], **run)
    distpair.score_list(small, list=[(0, 1, 250)], methods=[*PAIR_METHODS, "blend"], **run)

    evaluate = partial(distpair.evaluate, small, trials=16, **run)
    for protocol in (name for name in PROTOCOLS if PROTOCOLS[name].hides_edges):
        evaluate(protocol=protocol, methods=["all", "blend"])
    evaluate(protocol="holdout", methods=DIFFUSIONS, epsilon=1e-4, best=10)
    evaluate(protocol="holdout", methods="aa", best=10, exclude=[(0, 250)])
    evaluate(protocol="links", methods="aa", exclude=[(0, 250)])
    evaluate(protocol="links", methods="aa", cuts=2, period=200)
    log = pa.table({"group": np.arange(900) // 3, "node": np.arange(900) ** 2 % 37})
    columns = {"group_column": "group", "member_column": "node", **run}
    distpair.evaluate(log, protocol="groups", exclude=[(0, 1)], **columns)
    distpair.evaluate(log, protocol="groups", methods="vote", candidates="not-both", **columns)

    # Most of this table's nodes have no edge.
    nodes = pa.table({"id": np.arange(900), "group": np.arange(900) % 3, "age": np.arange(900) / 7})
    everything = {"methods": ["all", "blend"], "seeds": SEEDS, "horizon": 0.1}
    distpair.score(small, weight_column="count", nodes=nodes, **everything, **run)
    distpair.score(small.drop_columns("time"), **everything, **run)
    distpair.score_nodes(small, methods="blend", seeds=[0, 250], **run)

    ask_every_kind_of_log(folder, **run)

    graph = distpair.Graph(small)
    graph.predict(0, 1, methods=["all", "blend"], explain=True, targets=TARGETS)
    graph.predict(0, methods=NODE_METHODS)
    graph.predict_edges(250, methods=NODE_METHODS)
    graph.scores(0, 1, method="aa", neighbourhood="intersection")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
