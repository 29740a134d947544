"""What the report says of a `score` run. It reads a bounded part of the predictions."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import pyarrow as pa
import pyarrow.parquet as pq

from distpair.io.runs.folder import RunFolder
from distpair.io.runs.layout import PREDICTIONS
from distpair.report.examples import RANKS_SHOWN, SEEDS_SHOWN, Example, arrange
from distpair.report.glossary import describe_methods
from distpair.report.rendering import Finding, Row
from distpair.report.wording import count, listing

MAX_FILES = 32
MAX_BATCHES = 64
BATCH_ROWS = 8192


class ScoreView:
    template = "score.html"

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.manifest = folder.manifest()
        self.counts = self.manifest["counts"]
        self.methods = list(self.manifest["options"]["methods"])
        self.node_seeds = self.manifest["command"] == "score_nodes"
        self.title = "Predictions for single nodes" if self.node_seeds else "Predictions"
        self.glossary = describe_methods(self.methods, node_seeds=self.node_seeds)

    @property
    def finding(self) -> Finding:
        rows, seeds = self.counts["rows"], count(self.counts["seeds"], "seed")
        if not rows:
            return Finding(
                f"No predictions for the {seeds}.",
                ["Every node is either joined to the seed already, or scores 0."],
            )
        top_k = count(self.manifest["options"]["top_k"], "node")
        task = (
            "A seed is one node. Its predictions are the nodes most likely to be joined to it next"
            if self.node_seeds
            else "A seed is a pair of nodes, usually an edge. Its predictions are the nodes most "
            "likely to join both of them next, and so close a triangle"
        )
        return Finding(
            f"{count(rows, 'prediction')} for {seeds}.",
            [f"{task}: up to {top_k} a seed, best first, by {listing(self.methods)}."],
        )

    @cached_property
    def examples(self) -> list[Example]:
        rows: list[Row] = []
        unseen = {method for method, total in self.counts["rows_by_method"].items() if total}
        for batch in islice(self._batches(), MAX_BATCHES):
            for method in unseen.intersection(batch["method"].unique().to_pylist()):
                rows += _first_rows(batch, method)
                unseen.remove(method)
            if not unseen:
                break
        return arrange(rows, self.methods)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        for part in list(self.folder.parquet_files(PREDICTIONS))[:MAX_FILES]:
            with self.folder.open(part) as file:
                yield from pq.ParquetFile(file).iter_batches(BATCH_ROWS)


def _first_rows(batch: pa.RecordBatch, method: str) -> list[Row]:
    methods, ranks = batch["method"].to_pylist(), batch["rank"].to_pylist()
    wanted = (
        row for row in range(len(batch)) if methods[row] == method and ranks[row] <= RANKS_SHOWN
    )
    return [batch.slice(row, 1).to_pylist()[0] for row in islice(wanted, SEEDS_SHOWN * RANKS_SHOWN)]
