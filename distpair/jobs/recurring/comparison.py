"""Count all the predictions of the previous run that today's graph has, method by method.

A prediction has come true if today its node is joined to both ends of its seed, or to the seed
itself where that is one node. Workers stream the predictions, and return only counts and examples.
Steps that complete groups may list nodes that are joined already, so only the ledger judges those.
"""

from contextlib import suppress

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distpair.arrays import Array
from distpair.cluster.cluster import Cluster
from distpair.cluster.future import Future
from distpair.jobs.recurring.snapshot import BATCH_ROWS, Lookup
from distpair.runs.best import NODE_COLUMNS
from distpair.runs.format import BEST, PREDICTIONS, NotAManifest, read_manifest
from distpair.runs.history import BestCameTrue, CameTrue, Prediction, Record, Review
from distpair.runs.receipts import Inventory, Stamp, sealed
from distpair.storage.folder import Folder

SCORING_COMMANDS = ("score", "score_nodes")
TASKS_PER_THREAD = 4
EXAMPLES = 10


def add_reviews(
    cluster: Cluster, today: Future, record: Record, previous: Record, top: Folder
) -> None:
    """Add to `record` what has come true in `today`, a `Lookup`. Damage costs only the count."""
    for step in (step for step in previous.steps if step.command in SCORING_COMMANDS):
        run = top.child(f"{previous.name}/{step.name}")
        if _lists_joined_nodes(run):
            continue
        if reviewed := review(cluster, today, run, step.command):
            record.reviews.append(reviewed)
        else:
            record.notices.append(
                f"The predictions in {previous.name}/{step.name} could not all be read, so those "
                "that came true are not counted."
            )


def _lists_joined_nodes(run: Folder) -> bool:
    """Tell whether a scoring run may have listed rows that were true already."""
    with suppress(FileNotFoundError, NotAManifest):
        return bool(read_manifest(run)["options"].get("candidates") == "any")
    return False


def review(cluster: Cluster, today: Future, step: Folder, command: str) -> Review | None:
    """Count the predictions of an earlier scoring `step` that are true in `today`.

    Return None if any part is lost or damaged, as a partial count would look like a whole one.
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
    if None in reviews:
        return None
    whole = _merge(command, reviews)
    if BEST in files and files[BEST].matches(step, BEST):
        whole.best = cluster.result(cluster.submit(_review_best, today, step))
    return whole


def _review_best(today: Lookup, step: Folder) -> list[BestCameTrue]:
    """Count each method's best rows that came true. Rows with the same nodes count once."""
    table = step.read_table(BEST)
    nodes = today.nodes(table["node"])
    u, v = (today.joined(today.nodes(table[end]), nodes) for end in "uv")
    outcomes: dict[str, dict[frozenset[object], tuple[bool, float | None]]] = {}
    for row, to_u, to_v in zip(table.to_pylist(), u.tolist(), v.tolist(), strict=True):
        outcome = to_u and (to_v or row["v"] is None), row.get("probability")
        members = frozenset(row[name] for name in NODE_COLUMNS)
        outcomes.setdefault(row["method"], {}).setdefault(members, outcome)
    tallies = []
    for method, rows in outcomes.items():
        true, chances = zip(*rows.values(), strict=True)
        expected = None if None in chances else sum(chances)
        tallies.append(BestCameTrue(method, len(rows), sum(true), expected))
    return tallies


def _review_parts(today: Lookup, command: str, step: Folder, parts: Inventory) -> Review | None:
    reviews = []
    for path, stamp in parts.items():
        try:
            data = step.read_bytes(path)
        except FileNotFoundError:
            return None
        if Stamp.of(data) != stamp:
            return None
        file = pq.ParquetFile(pa.BufferReader(data))
        batches = file.iter_batches(
            BATCH_ROWS, columns=Prediction.__struct_fields__, use_threads=False
        )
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
        chosen = np.asarray(methods.indices) == code
        masks = chosen, chosen & true, chosen & first, chosen & first & true
        whole.methods.append(CameTrue(method, *(int(mask.sum()) for mask in masks)))
        whole.examples += _best_ranked(batch, chosen & true)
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
    for example in sorted(examples, key=lambda row: (row.rank, row.u, row.v, row.method)):
        distinct.setdefault((example.u, example.v, example.node), example)
    methods = [totals[method] for method in sorted(totals)]
    return Review(command, methods, list(distinct.values())[:EXAMPLES])
