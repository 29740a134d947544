"""Time and peak memory of `distpair stats` as the graph grows, from Parquet and from text.

    python -m tests.benchmarks.stats_scaling DATA_FOLDER [--copies 1 2 5 10] [--workers N]

Each graph is several disjoint copies of the synthetic Penn94-scale graph, with the ids and the rows
shuffled, so its counts are known. The last two columns divide each figure's growth since the first
size by the growth of edges plus triangles: at most 1 means that it grows no faster.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

NODES, EDGES, TRIANGLES = 41536, 1362220, 7215242
ROW = "{:8} {:>11} {:>11} {:>8} {:>8} {:>8} {:>12} {:>14}".format


def scrambled_copies(base: pa.Table, copies: int) -> pa.Table:
    random = np.random.default_rng(0)
    ids, order = random.permutation(copies * NODES), random.permutation(copies * EDGES)
    shifts = NODES * np.arange(copies)[:, None]
    return pa.table(
        {name: ids[(base[name].to_numpy() + shifts).ravel()[order]] for name in ("src", "dst")}
    )


def write_copies(base: pa.Table, copies: int, folder: Path) -> dict[str, Path]:
    table = scrambled_copies(base, copies)
    paths = {"Parquet": folder / "edges.parquet", "text": folder / "edges.csv"}
    pq.write_table(table, paths["Parquet"])
    pa.csv.write_csv(table, paths["text"])
    return paths


def measure(path: Path, flags: list[str]) -> tuple[dict, float, float, int]:
    """The command's counts, its wall and CPU seconds, and the peak memory of all its processes."""
    launch = "import sys; from distpair.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", launch, "stats", str(path), "--json", *flags]
    before, started, peak = psutil.Process().cpu_times(), time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.02)
    seconds, after = time.perf_counter() - started, psutil.Process().cpu_times()
    out, err = process.communicate()
    if process.returncode:
        sys.exit(err.decode())
    cpu = after.children_user + after.children_system
    return json.loads(out), seconds, cpu - before.children_user - before.children_system, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 2, 5, 10])
    parser.add_argument("--workers")
    arguments = parser.parse_args()
    flags = ["--workers", arguments.workers] if arguments.workers else []
    source = arguments.data_folder / "large/penn94-scale-synthetic.parquet"
    measure(source, flags)  # Fills numba's cache.

    print(
        ROW(
            "format",
            "edges",
            "triangles",
            "wall s",
            "CPU s",
            "peak MB",
            "time / size",
            "memory / size",
        )
    )
    first = {}
    with tempfile.TemporaryDirectory() as folder:
        for copies in arguments.copies:
            for kind, path in write_copies(pq.read_table(source), copies, Path(folder)).items():
                facts, seconds, cpu, peak = measure(path, flags)
                counts = facts["nodes"], facts["edges"], facts["triangles"]
                if counts != (copies * NODES, copies * EDGES, copies * TRIANGLES):
                    sys.exit(f"wrong counts for {copies} copies as {kind}: {counts}")
                figures = np.array([copies, seconds, peak])
                size, *growth = figures / first.setdefault(kind, figures)
                cells = [f"{count:,}" for count in counts[1:]]
                cells += [f"{seconds:.1f}", f"{cpu:.1f}", f"{peak / 1e6:.0f}"]
                print(ROW(kind, *cells, *(f"{grown / size:.2f}" for grown in growth)), flush=True)


if __name__ == "__main__":
    main()
