"""How often `predict U --edges` names an edge that U goes on to close a triangle with.

    python -m tests.benchmarks.edge_ranking DATA_FOLDER

A random 30% of the edges is held out. For a node U, a true edge is a training edge (v, w) with both
(U, v) and (U, w) held out. Trials are 500 random nodes that have one. The baseline ranks the same
candidate edges by d(v)·d(w).
"""

import sys
from pathlib import Path

import numpy as np

from distpair.evaluation.splits import random_split
from distpair.methods.edge_ranking import best_edges, edge_scores
from distpair.options.scoring import MethodOptions
from tests.benchmarks.graphs import read_csr
from tests.scorers import NodeScorer

GRAPHS = [
    "socfb-Caltech36.mtx",
    "ChCh-Miner_durgbank-chem-chem.tsv.gz",
    "ia-email-univ.mtx",
    "email-Eu-core.txt",
    "CollegeMsg.txt",
]
TRIALS, CUTS = 500, (5, 25)


def successes(graph):
    rng = np.random.default_rng(0)
    split = random_split(graph, 0.7, rng)
    training, edges = split.training, split.training.edges()

    def true_edges(node):
        return np.isin(edges, split.held_out.neighbours(node)).all(axis=1)

    order = rng.permutation(training.node_count)
    nodes = np.array([node for node in order if true_edges(node).any()][:TRIALS])
    scorer = NodeScorer(training, ["single", "trpr"], MethodOptions())
    by_degree = (("degree", row, training.degrees.astype(float)) for row in range(len(nodes)))
    hits = {}
    for scored in (scorer.scores(nodes), by_degree):
        for method, row, vector in scored:
            scores = edge_scores(scorer.context.candidates, nodes[row], edges, vector)
            true = true_edges(nodes[row])[best_edges(scores, max(CUTS))]
            hits.setdefault(method, []).append([true[:k].any() for k in CUTS])
    return len(nodes), {method: np.mean(rows, axis=0) for method, rows in hits.items()}


if __name__ == "__main__":
    for name in GRAPHS:
        trials, rates = successes(read_csr(Path(sys.argv[1], "paper", name)))
        cells = [
            f"{method} {' / '.join(f'{r:.2f}' for r in rate)}" for method, rate in rates.items()
        ]
        print(f"{name}, {trials} trials, success at 5 / 25: {', '.join(cells)}", flush=True)
