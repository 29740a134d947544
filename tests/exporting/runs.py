"""Run folders with chosen rows, written without scoring anything."""

import numpy as np
import pyarrow as pa

from distpair.runs.writer import record_run
from distpair.storage.folder import Folder


def write_run(folder, *parts, command="score", inputs=(), **other_files):
    """Write a complete run whose predictions are the tables `parts`, and return its folder."""
    names = {"names": [str(path) for path in inputs]}
    with record_run(
        Folder(folder), command, {"methods": ["aa"]}, names, finish=lambda _: None
    ) as recording:
        rows = 0
        for number, part in enumerate(parts):
            part = part() if callable(part) else part
            recording.folder.write(f"predictions/part-{number:05d}.parquet", part)
            rows += len(part)
        for name, table in other_files.items():
            recording.folder.write(f"{name}.parquet", table)
        recording.update(counts={"rows": rows})
    return folder


def rows_of(ids, score=0.5):
    """One prediction for each of `ids`, which stands in all three columns of nodes."""
    ids = ids if isinstance(ids, pa.Array) else pa.array(ids)
    return pa.table(
        {
            "method": pa.repeat("aa", len(ids)),
            "u": ids,
            "v": ids,
            "rank": np.ones(len(ids), np.int32),
            "node": ids,
            "score": np.full(len(ids), score),
        }
    )


def numbered(count, score=0.5):
    return rows_of(pa.array(np.arange(count)), score)
