"""What a job pays outside its kernels: the embedded cluster, each shard, and each row written.

Usage: python -m tests.benchmarks.shard_overhead
The rows are synthetic, and shaped like those of an all-edges run. Times are CPU time.
"""

import tempfile
from time import process_time

import numpy as np
import pyarrow as pa

from distpair.cluster.connect import connect
from distpair.execution.executor import Shard, ShardOutput
from distpair.execution.store import FolderStore
from distpair.options.cluster import ClusterOptions
from distpair.runs.writer import record_run
from distpair.storage.folder import Folder

SHARDS, SEEDS, TOP_K, NODES = 200, 6800, 25, 41_554


def synthetic_part() -> pa.Table:
    random, rows = np.random.default_rng(0), SEEDS * TOP_K
    return pa.table(
        {
            "method": pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), ["pairseed"]),
            "u": np.sort(random.integers(SEEDS // 33, size=SEEDS)).repeat(TOP_K),
            "v": random.integers(NODES, size=SEEDS).repeat(TOP_K),
            "rank": np.tile(np.arange(1, TOP_K + 1, dtype=np.int32), SEEDS),
            "node": random.integers(NODES, size=rows),
            "score": random.random(rows),
        }
    )


def write_part(number: int, table: pa.Table) -> ShardOutput:
    return ShardOutput({f"predictions/part-{number}.parquet": table})


def seconds_to_write(table: pa.Table, count: int) -> float:
    """A whole run of `count` shards that each write `table`, on a new cluster."""
    with tempfile.TemporaryDirectory() as out:
        start = process_time()
        with (
            connect(ClusterOptions(workers=1)) as cluster,
            record_run(Folder(out), "score", {}, {}, finish=lambda _: None) as recording,
        ):
            held = cluster.submit(pa.table, table)
            shards = [Shard(str(at), 1, write_part, (at, held)) for at in range(count)]
            FolderStore(cluster, recording).run(shards, label="Writing", unit="shards")
        return process_time() - start


def main() -> None:
    table = synthetic_part()
    tiny = table.take([0])
    fixed = seconds_to_write(tiny, 0)
    light, heavy = seconds_to_write(tiny, SHARDS), seconds_to_write(table, SHARDS)
    rows = SHARDS * len(table)
    print(f"start and stop the embedded cluster and a run: {fixed:.2f} s")
    print(f"each shard: {(light - fixed) / SHARDS * 1e3:.1f} ms")
    print(f"each row: {(heavy - light) / rows * 1e9:.0f} ns")
    print(f"{rows:,} rows in {SHARDS} shards, in all: {heavy:.1f} s")


if __name__ == "__main__":
    main()
