"""What weights and a node table gain or lose, on the same trials: a table of docs/blend.md.

python -m tests.benchmarks.annotations DATA_FOLDER [--only GRAPH]...
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import scipy.io

import distpair
from distpair.evaluation.statistics import Tally, compare
from tests.benchmarks.blend import FILES
from tests.benchmarks.process import GRAPHS

METHODS = ("pairseed", "trprw", "js", "aa-mul", "blend")
LOCAL_INFO = ("status", "gender", "major", "minor", "dorm", "year", "high_school")


def local_info(data):
    """Cornell5's attributes, where 0 means unknown."""
    values = scipy.io.loadmat(data / "large/Cornell5.mat")["local_info"].astype(np.int64)
    columns = {
        name: pa.array(column, mask=column == 0)
        for name, column in zip(LOCAL_INFO, values.T, strict=True)
    }
    return {"nodes": pa.table({"id": np.arange(len(values)), **columns})}


def experiments(data):
    """The graph, its file, the protocol, the trials of a repeat, the repeats, and what is added."""
    for graph in ("Email-EU", "CollegeMsg"):
        yield graph, FILES[graph], "temporal", "all", 1, {"count_repeats": True}
        yield graph, FILES[graph], "holdout", 2000, 3, {"count_repeats": True}
    yield (
        "threads-math-sx",
        GRAPHS["threads-math-sx"],
        "holdout",
        3000,
        1,
        {"weight_column": "weight"},
    )
    yield "Cornell5", "large/Cornell5.mat", "holdout", 20_000, 1, local_info(data)


def successes(edges, **design):
    with tempfile.TemporaryDirectory() as out:
        trials = distpair.evaluate(edges, out, **design).table("trials").to_pandas()
    return trials.pivot(index=["repeat", "u", "v"], columns=["k", "method"], values="success")


def gain(without, given, column):
    assert without.index.equals(given.index)
    pair = np.array([without[column], given[column]])
    repeats = without.index.get_level_values("repeat")
    return compare([Tally.of(pair[:, repeats == repeat]) for repeat in repeats.unique()], 1, 0)


def main(data, only):
    print("| graph | protocol | trials |", " | ".join(f"`{method}`" for method in METHODS), end="")
    print(" | blend's gain (95%) | at 25 |\n|---|---|--:|" + "---|" * (len(METHODS) + 2))
    for graph, file, protocol, trials, repeats, added in experiments(data):
        if only and graph not in only:
            continue
        methods = ["blend"] if "nodes" in added else METHODS
        design = {"protocol": protocol, "trials": trials, "repeats": repeats, "methods": methods}
        without, given = (successes(data / file, **design, **more) for more in ({}, added))
        cells = [
            f"{without[5, method].mean():.3f} → {given[5, method].mean():.3f}"
            if method in methods
            else ""
            for method in METHODS
        ]
        for gap in (gain(without, given, (k, "blend")) for k in (5, 25)):
            cells.append(f"{gap.difference:+.3f} ({gap.low:+.3f} to {gap.high:+.3f})")
        print("|", " | ".join([graph, protocol, f"{len(given):,}", *cells]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append")
    main(**vars(parser.parse_args()))
