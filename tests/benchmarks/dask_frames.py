"""Measure what it costs to read a Dask DataFrame: `python -m tests.benchmarks.dask_frames`."""

import time
from collections import Counter

import dask.dataframe as dd
import numpy as np
import pandas as pd

import distpair

EDGES = pd.DataFrame(
    np.random.default_rng(0).integers(300, size=(1180, 2)), columns=["source", "target"]
)
READS = Counter[int]()


def frame(partitions: int) -> dd.DataFrame:
    """Return the random edges as a frame that counts how often its partitions are read."""
    READS.clear()
    return dd.from_map(read, range(partitions), args=[partitions], meta=EDGES[:0])


def read(number: int, partitions: int) -> pd.DataFrame:
    from tests.benchmarks.dask_frames import READS  # Dask copies the globals of `__main__`.

    READS[number] += 1
    return EDGES[number::partitions]


def main() -> None:
    distpair.stats(EDGES)  # This loads the kernels.
    for partitions in (100, 400):
        edges, start = dd.from_pandas(EDGES, npartitions=partitions), time.process_time()
        distpair.stats(edges)
        print(f"stats, {partitions} partitions: {time.process_time() - start:.1f} CPU s")
    edges, start = frame(16).drop_duplicates(), time.process_time()
    distpair.predict(edges, *EDGES.iloc[0], method="pa")
    seconds = time.process_time() - start
    print(f"predict after drop_duplicates: {READS.total()} reads of 16, {seconds:.1f} CPU s")


if __name__ == "__main__":
    from tests.benchmarks.dask_frames import main

    main()
