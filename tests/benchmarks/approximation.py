"""The accuracy table of docs/approximation.md.

python -m tests.benchmarks.approximation DATA_FOLDER [--trials 2000]
"""

import argparse
from pathlib import Path

import numpy as np

from distpair.evaluation.drawing import draw_trials
from distpair.evaluation.metrics import measure_trials
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.requests.evaluation import EvaluateRequest
from tests.benchmarks.graphs import read_csr

GRAPHS = {
    "Cornell5": "large/Cornell5.parquet",
    "P-P-Pathways": "paper/PP-Pathways_ppi.csv.gz",
}
DOCUMENTED = {("pairseed", "max", "mul"): 3e-6, ("trpr", "trprw"): 1e-5}
K = 25


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def sample(graph, count):
    return np.random.default_rng(0).choice(graph.edges(), count, replace=False)


def success(arguments):
    """The change in success on the same holdout trials, with its 95% interval, and the overlap."""
    row("graph", "method", "ε", "overlap", "exact at 5", "change", f"exact at {K}", "change")
    for name, file in GRAPHS.items():
        graph = read_csr(arguments.data / file)
        seeds = sample(graph, arguments.seeds)
        trials = draw_trials(graph, EvaluateRequest(protocol="holdout", trials=arguments.trials))
        for methods, epsilon in DOCUMENTED.items():
            both = MethodOptions(), MethodOptions(epsilon=epsilon)
            wanted, found = (Scorer(graph, methods, options).top(seeds, K) for options in both)
            exact, local = (
                measure_trials(trials, Scorer(trials.split.training, methods, options), [5, K])
                for options in both
            )
            for at, method in enumerate(methods):
                cells = [f"{found[method].share_of(wanted[method]):.3f}"]
                for before, after in zip(exact[:2, at], local[:2, at], strict=True):
                    margin = 1.96 * np.std(after - before) / np.sqrt(len(trials))
                    cells += [
                        f"{before.mean():.3f}",
                        f"{np.mean(after - before):+.4f} ± {margin:.4f}",
                    ]
                row(name, method, f"{epsilon:g}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=192)
    parser.add_argument("--trials", type=int, default=2000)
    success(parser.parse_args())


if __name__ == "__main__":
    main()
