"""The table of docs/blend.md on the best rows of a window of a log.

    python -m tests.benchmarks.best_rows DATA_FOLDER [--log NAME] [--night N]

Each night has the pairs of the 90 days before it. As under `temporal`, the earliest 70% of that
window's edges are scored and the rest are the truth. Then the whole window is scored, and the next
30 days are the truth.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import distpair

DAY = 86_400
WINDOW, AHEAD = 90 * DAY, 30 * DAY
TICKS_PER_SECOND = {"email-Eu": 1, "tags-ask-ubuntu": 1000}
# Nights count from a log's first day. The e-mails thin out after day 520.
NIGHTS = {
    ("email-Eu", "latest 30%"): [*range(150, 451, 50), 500],
    ("email-Eu", "next 30 days"): [*range(150, 451, 50), 480],
    ("tags-ask-ubuntu", "latest 30%"): [1500, 2000, 2500, 3000],
}


def pairs_of(data, log):
    """A row of u, v and time for every two members of every group."""
    members = pd.read_parquet(data / f"groups/{log}.parquet")
    members["time"] //= TICKS_PER_SECOND[log]
    rows = members.merge(members[["group", "node"]], on="group").query("node_x < node_y")
    return rows.rename(columns={"node_x": "u", "node_y": "v"})[["u", "v", "time"]]


def split(pairs, night, truth):
    """The rows that are scored, and the rows that follow them."""
    end = (pairs.time.min() // DAY + night) * DAY
    window = pairs[pairs.time.between(end - WINDOW, end, "left")]
    if truth == "next 30 days":
        return window, pairs[pairs.time.between(end, end + AHEAD, "left")]
    is_early = window.time < window.groupby(["u", "v"]).time.min().quantile(0.7)
    return window[is_early], window[~is_early]


def true_share(known, later, method):
    """The share of the best 1,000 rows whose two missing edges both appear in `later`."""
    with tempfile.TemporaryDirectory() as out:
        best = distpair.score(known, out, methods=method, workers=1).best().to_pandas()
    arrived = set(map(frozenset, zip(later.u, later.v, strict=True)))
    rows = zip(best.u, best.v, best.node, strict=True)
    return sum({u, node} in arrived and {v, node} in arrived for u, v, node in rows) / len(best)


def compare(known, later):
    return {
        "aa-mul": true_share(known, later, "aa-mul"),
        "blend": true_share(known, later, "blend"),
        "blend without times": true_share(known[["u", "v"]], later, "blend"),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--log", choices=TICKS_PER_SECOND)
    parser.add_argument("--night", type=int)
    given = parser.parse_args()
    for (log, truth), nights in NIGHTS.items():
        nights = [night for night in nights if given.night in (None, night)]
        if given.log in (None, log) and nights:
            pairs = pairs_of(given.data, log)
            table = pd.DataFrame([compare(*split(pairs, night, truth)) for night in nights], nights)
            table.loc["mean"] = table.mean()
            print(f"{log}, {truth}\n{table.round(3)}\n", flush=True)
