"""The tables of docs/blend.md: accuracy against the paper's twelve.

python -m tests.benchmarks.blend DATA_FOLDER [--only GRAPH]... [--random-seed N]
python -m tests.benchmarks.blend DATA_FOLDER --only GRAPH --train-share SHARE
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import distpair
from distpair.evaluation.statistics import Tally, best_method, compare

FILES = {
    "Ch-Ch-Miner": "paper/ChCh-Miner_durgbank-chem-chem.tsv.gz",
    "Caltech36": "paper/socfb-Caltech36.mtx",
    "email": "paper/ia-email-univ.mtx",
    "Email-EU": "paper/email-Eu-core-temporal.txt.gz",
    "CollegeMsg": "paper/CollegeMsg.txt",
    "CA-GrQc": "formats/CA-GrQc.txt",
    "bitcoinalpha": "formats/out.soc-sign-bitcoinalpha",
    "musae_ENGB": "formats/musae_ENGB_edges.csv",
    "P-P-Pathways": "paper/PP-Pathways_ppi.csv.gz",
    "Cornell5": "large/Cornell5.parquet",
}
# The graph, the protocol, the trials of a repeat, and the repeats.
EXPERIMENTS = [
    ("Ch-Ch-Miner", "holdout", 500, 3),
    ("Caltech36", "holdout", 1000, 3),
    ("email", "holdout", 1000, 3),
    ("Email-EU", "temporal", 3000, 1),
    ("CollegeMsg", "temporal", 3000, 1),
    ("CA-GrQc", "holdout", 500, 3),
    ("bitcoinalpha", "holdout", 500, 3),
    ("bitcoinalpha", "temporal", 3000, 1),
    ("musae_ENGB", "holdout", 500, 3),
    ("P-P-Pathways", "holdout", 500, 1),
    ("Cornell5", "holdout", 500, 1),
    ("GPA", "holdout", 500, 3),
    *((graph, "loeto", 500, 1) for graph in ("Ch-Ch-Miner", "Caltech36", "email", "CollegeMsg")),
    *((graph, "loeto", 500, 1) for graph in ("CA-GrQc", "bitcoinalpha", "musae_ENGB", "GPA")),
]


def against_the_best(run, k):
    """The best other method, its success, blend's, and their paired comparison."""
    trials = run.table("trials").to_pandas().query(f"k == {k}")
    success = trials.pivot(index=["repeat", "trial"], columns="method", values="success")
    rivals = success.drop(columns="blend")
    best = rivals.columns[best_method([Tally.of(rivals.to_numpy().T)])]
    pair = success[[best, "blend"]]
    is_one_split = run.manifest["options"]["protocol"] != "holdout"
    splits = [pair] if is_one_split else [split for _, split in pair.groupby("repeat")]
    gap = compare([Tally.of(np.array(split).T) for split in splits], 1, 0)
    return best, *pair.mean(), gap


def print_accuracy(data, only, **options):
    print("| graph | protocol | trials | best of twelve | blend | gain (95%) | gain at 25 |")
    print("|---|---|--:|---|--:|---|--:|")
    for graph, protocol, trials, repeats in EXPERIMENTS:
        if (only and graph not in only) or (protocol == "loeto" and options["train_share"]):
            continue
        edges = distpair.generate_gpa(nodes=5000) if graph == "GPA" else data / FILES[graph]
        with tempfile.TemporaryDirectory() as out:
            sizes = {"trials": trials, "repeats": repeats, **options}
            run = distpair.evaluate(
                edges, out, protocol=protocol, methods=["all", "blend"], **sizes
            )
            best, theirs, ours, gap = against_the_best(run, 5)
            *_, gap_at_25 = against_the_best(run, 25)
            fell_back = any("falls back" in notice for notice in run.manifest["notices"])
            cells = [
                graph,
                protocol,
                f"{run.manifest['counts']['trials']:,}",
                f"{theirs:.3f} `{best}`",
                f"{ours:.3f}" + " (fallback)" * fell_back,
                f"{gap.difference:+.3f} ({gap.low:+.3f} to {gap.high:+.3f})",
                f"{gap_at_25.difference:+.3f}",
            ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=[*FILES, "GPA"])
    parser.add_argument("--random-seed", type=int, default=0)
    parser.add_argument("--train-share", type=float)
    arguments = parser.parse_args()
    options = {"random_seed": arguments.random_seed, "train_share": arguments.train_share}
    print_accuracy(arguments.data, arguments.only, **options)
