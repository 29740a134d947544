"""Which of the previous run's predictions have come true.

A prediction has come true if today its node is joined to both ends of its seed, or to the seed
itself where that is one node. No listed node was when the prediction was made. Workers stream the
predictions in batches, and return only counts and a few examples.
"""

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distpair.cluster.cluster import Cluster
from distpair.cluster.future import Future
from distpair.graph.jit import Array
from distpair.io.runs.folder import RunFolder
from distpair.io.runs.history import CameTrue, Prediction, Review
from distpair.io.runs.inventory import Inventory, sealed
from distpair.io.runs.layout import PREDICTIONS
from distpair.io.runs.receipts import Stamp
from distpair.pipelines.recurring.lookup import BATCH_ROWS, Lookup

TASKS_PER_THREAD = 4
EXAMPLES = 10


def review(cluster: Cluster, today: Future, step: RunFolder, command: str) -> Review | None:
    """Hold the predictions of an earlier scoring `step` against `today`.

    None if any is lost or damaged: a count of some would pass for the whole.
    """
    files = sealed(step)
    if files is None:
        return None
    parts = [(path, stamp) for path, stamp in files.items() if path.startswith(f"{PREDICTIONS}/")]
    tasks = min(len(parts), TASKS_PER_THREAD * cluster.threads)
    futures = [
        cluster.submit(_review_parts, today, command, step, dict(parts[first::tasks]))
        for first in range(tasks)
    ]
    reviews = [cluster.result(future) for future in futures]
    return None if None in reviews else _merge(command, reviews)


def _review_parts(today: Lookup, command: str, step: RunFolder, parts: Inventory) -> Review | None:
    reviews = []
    for path, stamp in parts.items():
        try:
            data = step.read_bytes(path)
        except FileNotFoundError:
            return None
        if Stamp.of(data) != stamp:
            return None
        file = pq.ParquetFile(pa.BufferReader(data))
        batches = file.iter_batches(BATCH_ROWS, columns=Prediction.__struct_fields__)
        reviews += [_review_batch(today, command, batch) for batch in batches]
    return _merge(command, reviews)


def _review_batch(today: Lookup, command: str, batch: pa.RecordBatch) -> Review:
    nodes = today.nodes(batch["node"])
    true = today.joined(today.nodes(batch["u"]), nodes)
    if command == "score":
        # Few rows get this far, so the second edge costs almost nothing.
        rows = np.flatnonzero(true)
        true[rows] = today.joined(today.nodes(batch["v"].take(rows)), nodes[rows])

    first = np.asarray(batch["rank"]) == 1
    methods = pc.dictionary_encode(batch["method"])
    whole = Review(command, [], [])
    for code, method in enumerate(methods.dictionary.to_pylist()):
        own = np.asarray(methods.indices) == code
        masks = own, own & true, own & first, own & first & true
        whole.methods.append(CameTrue(method, *(int(mask.sum()) for mask in masks)))
        whole.examples += _best_ranked(batch, own & true)
    return whole


def _best_ranked(batch: pa.RecordBatch, wanted: Array) -> list[Prediction]:
    keys = [(key, "ascending") for key in ("rank", "u", "v")]
    best = batch.filter(wanted).sort_by(keys).slice(0, EXAMPLES)
    return msgspec.convert(best.to_pylist(), list[Prediction])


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
