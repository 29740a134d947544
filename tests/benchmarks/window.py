"""The cost of reading the last 90 days of a synthetic five-year log, in several layouts.

    python -m tests.benchmarks.window [--rows-a-day 10000]

Each layout is written twice: whole, and with only those 90 days. The times are CPU seconds to read
an input into a graph in this process, and the best of three turns. The whole log is read only once.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from distpair.inputs.edges import read_edges
from distpair.options.inputs import InputOptions

DAYS, WINDOW_DAYS, DAY = 1826, 90, 86_400
START = np.datetime64("2020-01-01")
NODES, GROUP_SIZE = 200_000, 5
KINDS = {
    "edges": {"source_column": "u", "target_column": "v"},
    "groups": {"group_column": "order", "member_column": "u"},
}


def synthetic_log(rows_a_day):
    """Return uniformly random rows in order of time. Every five make an order."""
    rng, rows = np.random.default_rng(0), np.arange(DAYS * rows_a_day)
    times = START.astype("datetime64[s]").astype(np.int64) + rows * DAY // rows_a_day
    u, v = rng.integers(NODES, size=(2, len(rows)))
    return pa.table({"order": rows // GROUP_SIZE, "u": u, "v": v, "time": times})


def write(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        pyarrow.csv.write_csv(table, path)
    else:
        pq.write_table(table, path, row_group_size=2**17)


def write_from(first_day, log, folder, suffix, by_day):
    rows_a_day = len(log) // DAYS
    if not by_day:
        write(log[first_day * rows_a_day :], folder / f"log.{suffix}")
    for day in range(first_day, DAYS) if by_day else ():
        write(log.slice(day * rows_a_day, rows_a_day), folder / f"date={START + day}/log.{suffix}")
    return folder


def measure(source, turns, **options):
    seconds = []
    for _ in range(turns):
        began = time.process_time()
        graph = read_edges(source, InputOptions(time_column="time", **options), times="required")
        seconds.append(time.process_time() - began)
    return min(seconds), graph.fingerprint()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows-a-day", type=int, default=10_000)
    log = synthetic_log(parser.parse_args().rows_a_day)
    print(f"{len(log):,} rows\n| layout | rows are | only 90 days | `--window 90d` | five years |")
    for suffix, by_day in (("parquet", False), ("parquet", True), ("csv", True), ("csv", False)):
        with tempfile.TemporaryDirectory() as folder:
            whole = write_from(0, log, Path(folder, "whole"), suffix, by_day)
            cut = write_from(DAYS - WINDOW_DAYS, log, Path(folder, "cut"), suffix, by_day)
            for kind, columns in KINDS.items():
                alone, expected = measure(cut, 3, **columns)
                windowed, found = measure(whole, 3, window=f"{WINDOW_DAYS}d", **columns)
                assert found == expected
                everything, _ = measure(whole, 1, **columns)
                layout = f"{suffix}, {'a folder a day' if by_day else 'one file'}"
                print(f"| {layout} | {kind} | {alone:.2f} | {windowed:.2f} | {everything:.1f} |")


if __name__ == "__main__":
    main()
