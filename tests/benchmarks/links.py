"""The tables of docs/blend.md on links and on the best rows.

    python -m tests.benchmarks.links DATA_FOLDER {hits,best,sparse} [--random-seed N] [--splits N]

`hits` follows MPLP (Dong et al., 2024): 70% of the edges are seen, and 20% are tested against as
many uniform non-edges. A hit scores strictly above the 50th best non-edge.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import distpair
from tests.benchmarks.blend import FILES

PUBLISHED = {
    **{"USAir": 92.12, "NS": 90.02, "PB": 52.55, "Yeast": 85.36},
    **{"Celegans": 74.28, "Power": 32.66, "Router": 64.68, "Ecoli": 87.07},
}
BEST = [
    *((graph, "holdout") for graph in ("Caltech36", "Ch-Ch-Miner", "email")),
    *((graph, "temporal") for graph in ("Email-EU", "CollegeMsg")),
    *((graph, "holdout") for graph in ("CA-GrQc", "musae_ENGB", "bitcoinalpha")),
]
RIVALS = ["single", "cn", "aa", "ra", "js", "pa"]


def split(matrix, rng):
    """The matrix of the seen edges, the tested edges, and the non-edges."""
    edges = rng.permutation(np.transpose(scipy.sparse.triu(matrix, 1).nonzero()))
    seen, tested = edges[: int(0.7 * len(edges))], edges[-int(0.2 * len(edges)) :]
    pairs = np.sort(rng.integers(matrix.shape[0], size=(4 * len(tested), 2)))
    pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & (matrix[pairs[:, 0], pairs[:, 1]] == 0)]
    training = scipy.sparse.csr_array((np.ones(len(seen)), tuple(seen.T)), shape=matrix.shape)
    return training + training.T, tested, rng.permutation(np.unique(pairs, axis=0))[: len(tested)]


def hits_at_50(matrix, rng, methods):
    training, true, false = split(matrix, rng)
    with tempfile.TemporaryDirectory() as out:
        run = distpair.score_list(training, out, list=np.vstack([true, false]), methods=methods)
        scores = [run.predictions(method)["score"].to_numpy() for method in methods]
    return [100 * np.mean(row[: len(true)] > np.sort(row[len(true) :])[-50]) for row in scores]


def hits(given):
    print("| graph | `ra` | published best | `blend` |\n|---|--:|--:|--:|")
    means = []
    for name, published in PUBLISHED.items():
        matrix = scipy.sparse.csr_array(scipy.io.loadmat(given.data / f"links/{name}.mat")["net"])
        rngs = (np.random.default_rng([given.random_seed, at]) for at in range(given.splits))
        found = np.array([hits_at_50(matrix, rng, ["ra", "blend"]) for rng in rngs])
        (ra, blend), error = found.mean(axis=0), found[:, 1].std() / np.sqrt(max(len(found) - 1, 1))
        print(f"| {name} | {ra:.1f} | {published:.1f} | {blend:.1f} ± {error:.1f} |", flush=True)
        means.append([ra, published, blend])
    print("| mean |", " | ".join(f"{mean:.1f}" for mean in np.mean(means, axis=0)), "|")


def best(given):
    print("| graph | protocol | best 1,000 true | first choices true | all rows | tenths |")
    print("|---|---|--:|--:|--:|---|")
    for graph, protocol in BEST:
        design = {"protocol": protocol, "best": 1000, "random_seed": given.random_seed}
        with tempfile.TemporaryDirectory() as out:
            run = distpair.evaluate(given.data / FILES[graph], out, methods="blend", **design)
            first, top = run.table("precision")["value"].to_pylist()
            tenths = run.table("reliability").to_pandas()
        whole = (tenths.probability * tenths.rows).sum() / tenths.true_rows.sum()
        ratios = (tenths.probability / tenths.true_share)[tenths.true_rows >= 100]
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}" if len(ratios) else ""
        print(
            f"| {graph} | {protocol} | {top:.3f} | {first:.3f} | {whole:.2f} | {spread} |",
            flush=True,
        )


def sparse(given):
    """Single nodes, under `links` with every node as a seed."""
    print("| graph | best other AUC | `blend` | best other success at 5 | `blend` |")
    print("|---|---|--:|---|--:|")
    files = {name: f"links/{name}.mat" for name in ("Power", "Router", "Yeast")}
    files |= {"CA-GrQc": FILES["CA-GrQc"], "Hetionet": "typed/hetionet-edges.csv"}
    for name, path in files.items():
        design = {"protocol": "links", "trials": 1000, "top_k": 5, "random_seed": given.random_seed}
        with tempfile.TemporaryDirectory() as out:
            run = distpair.evaluate(given.data / path, out, methods=[*RIVALS, "blend"], **design)
            values = run.metrics().to_pandas().pivot(index="method", columns="metric")["value"]
        rivals = values.loc[RIVALS]
        cells = [
            f"{rivals[metric].max():.3f} `{rivals[metric].idxmax()}` | "
            f"{values.loc['blend', metric]:.3f}"
            for metric in ("auc", "success")
        ]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hits, best, sparse)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--random-seed", type=int, default=0)
    parser.add_argument("--splits", type=int, default=10)
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
