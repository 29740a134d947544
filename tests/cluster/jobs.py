"""Small jobs. Run as a module, this is `distpair score` with their options and small shards."""

import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import distpair
from distpair.cli.main import main
from distpair.core import plan as sharding
from tests.cluster.gate import SMALL_SHARDS

METHODS = ("trpr", "js")
TOP_K = 5


def write_graph(folder: Path, nodes: int = 50, rows: int = 260) -> Path:
    """A random graph with many triangles, in two Parquet files."""
    ends = np.random.default_rng(0).integers(nodes, size=(2, 2, rows // 2))
    for part, (source, target) in enumerate(ends):
        pq.write_table(
            pa.table({"source": source, "target": target}), folder / f"part-{part}.parquet"
        )
    return folder


def score(edges: Path, out: Path, **keywords):
    return distpair.score(edges, out, **{"methods": METHODS, "top_k": TOP_K} | keywords)


def evaluate(edges: Path, out: Path, **keywords):
    return distpair.evaluate(edges, out, protocol="loeto", methods=METHODS, trials=128, **keywords)


def in_order(table: pa.Table) -> pa.Table:
    return table.sort_by([(column, "ascending") for column in ("method", "u", "v", "rank")])


def rows(out: Path) -> pa.Table:
    """The predictions as any Parquet reader finds them, strays and repeats included."""
    return in_order(pq.read_table(out / "predictions"))


def parts(out: Path, dataset: str = "predictions") -> dict[str, tuple[int, int]]:
    """For each part, what changes if it is written again."""
    return {
        path.name: (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in sorted((out / dataset).iterdir())
    }


def in_background(job: Callable, *arguments, **keywords) -> Future:
    """A job in a thread that cannot keep a failed test from exiting."""
    outcome: Future = Future()

    def run() -> None:
        try:
            outcome.set_result(job(*arguments, **keywords))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


if __name__ == "__main__":
    # A test run in the background of a shell would otherwise hand down its deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sharding.SHARD_SECONDS = SMALL_SHARDS
    sys.argv[1:1] = ["score", f"--top-k={TOP_K}", *(f"--method={method}" for method in METHODS)]
    sys.exit(main())
