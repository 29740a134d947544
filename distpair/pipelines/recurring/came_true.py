"""Which of the previous run's predictions have come true.

A prediction has come true if today its node is joined to both ends of its seed, or to the seed
itself where that is one node. No listed node was when the prediction was made. Workers stream the
predictions in batches, and return only counts and a few examples.
"""

from collections.abc import Iterator

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from distributed import Future

from distpair.cluster.cluster import Cluster
from distpair.graph.jit import Array
from distpair.io.runs.folder import RunFolder
from distpair.io.runs.history import CameTrue, Prediction, Review
from distpair.io.runs.layout import PREDICTIONS
from distpair.pipelines.recurring.lookup import BATCH_ROWS, UNREADABLE, Lookup

TASKS_PER_THREAD = 4
EXAMPLES = 10


def review(cluster: Cluster, today: Future, step: RunFolder) -> Review | None:
    """Hold the predictions of an earlier scoring `step` against `today`, a `Lookup`.

    None if they are no longer all there: a count of some would pass for the whole.
    """
    try:
        manifest = step.manifest()
        command, rows = manifest["command"], manifest["counts"]["rows"]
        parts = list(step.parquet_files(PREDICTIONS))
    except UNREADABLE:
        return None
    tasks = min(len(parts), TASKS_PER_THREAD * cluster.threads)
    futures = [
        cluster.submit(_review_parts, today, command, step, parts[first::tasks])
        for first in range(tasks)
    ]
    whole = _merge(command, [cluster.result(future) for future in futures])
    return whole if whole.predictions == rows else None


def _review_parts(today: Lookup, command: str, step: RunFolder, parts: list[str]) -> Review:
    return _merge(command, [_review_batch(today, command, b) for b in _batches(step, parts)])


def _batches(step: RunFolder, parts: list[str]) -> Iterator[pa.RecordBatch]:
    try:
        for part in parts:
            with step.open(part) as file:
                table = pq.ParquetFile(file, page_checksum_verification=True)
                yield from table.iter_batches(BATCH_ROWS, columns=Prediction.__struct_fields__)
    except UNREADABLE:
        return  # `review` sees that rows are missing.


def _review_batch(today: Lookup, command: str, batch: pa.RecordBatch) -> Review:
    true = today.joined(today.nodes(batch["u"]), nodes := today.nodes(batch["node"]))
    if command == "score":
        # Few rows get this far, so the second edge costs almost nothing.
        rows = np.flatnonzero(true)
        true[rows] = today.joined(today.nodes(batch["v"].take(rows)), nodes[rows])

    first = np.asarray(batch["rank"]) == 1
    methods = pc.dictionary_encode(batch["method"])
    whole = Review(command, [], [])
    for code, method in enumerate(methods.dictionary.to_pylist()):
        own = np.asarray(methods.indices) == code
        if own.any():
            masks = own, own & true, own & first, own & first & true
            whole.methods.append(CameTrue(method, *(int(mask.sum()) for mask in masks)))
            whole.examples += _best_ranked(batch, own & true)
    return whole


def _best_ranked(batch: pa.RecordBatch, wanted: Array) -> list[Prediction]:
    keys = [(key, "ascending") for key in ("rank", "u", "v") if key in batch.schema.names]
    best = batch.filter(wanted).sort_by(keys).slice(0, EXAMPLES)
    return [msgspec.convert({"v": None} | row, Prediction) for row in best.to_pylist()]


def _merge(command: str, reviews: list[Review]) -> Review:
    """Add up the counts, and keep the best-ranked examples, whatever the grouping."""
    totals: dict[str, CameTrue] = {}
    for tally in (tally for part in reviews for tally in part.methods):
        total = totals.setdefault(tally.method, CameTrue(tally.method))
        total.predictions += tally.predictions
        total.came_true += tally.came_true
        total.first_choices += tally.first_choices
        total.first_choices_true += tally.first_choices_true

    distinct: dict[tuple[object, ...], Prediction] = {}  # Methods often agree.
    examples = [example for part in reviews for example in part.examples]
    for example in sorted(examples, key=lambda one: (one.rank, one.u, one.v, one.method)):
        distinct.setdefault((example.u, example.v, example.node), example)
    methods = [totals[method] for method in sorted(totals)]
    return Review(command, methods, list(distinct.values())[:EXAMPLES])
