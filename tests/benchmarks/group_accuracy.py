"""The accuracy of the methods that complete a group, beside EASE and the ALS of `implicit`.

    python -m tests.benchmarks.group_accuracy LOG.parquet ... [--rivals ease,als]

A log has the columns group, node and time. The figures are mean reciprocal ranks by the `groups`
protocol with its defaults. The rivals get the same history and the same trials. Each is run with
several settings, and gets the best of them on the trials themselves, which favours it.

EASE is from Steck, "Embarrassingly shallow autoencoders for sparse data" (2019). ALS is from Hu,
Koren and Volinsky, "Collaborative filtering for implicit feedback datasets" (2008). To both, a
group is a user and a seed is a new user.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import scipy.sparse
from scipy.special import digamma

import distpair

COLUMNS = {"group_column": "group", "member_column": "node", "time_column": "time"}
_PENALTIES = (10, 100, 1000, 10_000)
_FACTORS, _CONFIDENCES = 64, (1, 10, 40)
_MOST_NODES_FOR_EASE = 15_000


def incidence(rows, nodes, ids):
    """Return the matrix of groups by nodes. `rows` and `nodes` have one entry for each member."""
    places = np.unique(rows, return_inverse=True)[1], np.searchsorted(ids, nodes)
    shape = places[0].max() + 1, len(ids)
    return scipy.sparse.csr_matrix((np.ones(len(nodes), np.float32), places), shape)


def problem(path, run):
    """Return the history, the seeds and the hidden members of an evaluation."""
    log, counts = pq.read_table(path), run.manifest["counts"]
    times = np.sort(log.group_by("group").aggregate([("time", "min")])["time_min"])
    past = log.filter(pc.field("time") <= times[counts["training_groups"] - 1])
    ids = np.unique(past["node"])
    trials = run.table("trials").filter((pc.field("method") == "count") & (pc.field("k") == 5))
    lists = trials["seed"].combine_chunks()
    history = incidence(past["group"].to_numpy(), past["node"].to_numpy(), ids)
    assert history.shape == (counts["training_groups"], counts["training_nodes"])
    seeds = incidence(pc.list_parent_indices(lists).to_numpy(), lists.flatten().to_numpy(), ids)
    return history, seeds, np.searchsorted(ids, trials["hidden"].to_numpy())


def ease(history, seeds):
    """Yield each setting with a row of scores for each seed."""
    count = history.shape[1]
    if count > _MOST_NODES_FOR_EASE:
        print(f"  ease: not run, as one matrix of {count:,} nodes takes {8e-9 * count**2:.1f} GB")
        return
    together = (history.T @ history).toarray().astype(np.float64)
    for penalty in _PENALTIES:
        inverse = np.linalg.inv(together + penalty * np.eye(count))
        yield f"penalty {penalty}", seeds @ (inverse / -inverse.diagonal())


def als(history, seeds):
    from implicit.cpu.als import AlternatingLeastSquares

    for confidence in _CONFIDENCES:
        model = AlternatingLeastSquares(_FACTORS, alpha=confidence, num_threads=1, random_state=0)
        model.fit(history, show_progress=False)
        users = model.recalculate_user(np.arange(seeds.shape[0]), seeds)
        yield f"confidence {confidence}", (model.item_factors @ user for user in users)


def mean_reciprocal_rank(rows, seeds, hidden):
    """Average over the orders of a tie, as the protocol does."""
    reciprocals = []
    for scores, seed, node in zip(rows, seeds, hidden, strict=True):
        scores[seed.indices] = -np.inf
        above, tied = np.sum(scores > scores[node]), np.sum(scores == scores[node])
        reciprocals.append((digamma(above + tied + 1) - digamma(above + 1)) / tied)
    return np.mean(reciprocals)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--methods", default="vote,blend")
    parser.add_argument("--rivals", default="ease,als")
    arguments = parser.parse_args()
    for path in arguments.logs:
        print(path.stem)
        with tempfile.TemporaryDirectory() as folder:
            methods = arguments.methods.split(",")
            run = distpair.evaluate(path, folder, protocol="groups", methods=methods, **COLUMNS)
            for row in run.metrics().to_pylist():
                if row["metric"].endswith("mrr"):
                    line = "  {method}, {metric}: {value:.4f} [{low:.3f}, {high:.3f}] in {trials}"
                    print(line.format(**row), flush=True)
            history, seeds, hidden = problem(path, run)
        for name in filter(None, arguments.rivals.split(",")):
            for setting, rows in {"ease": ease, "als": als}[name](history, seeds):
                mrr = mean_reciprocal_rank(rows, seeds, hidden)
                print(f"  {name}, {setting}: {mrr:.4f}", flush=True)


if __name__ == "__main__":
    main()
