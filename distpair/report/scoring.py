"""The reports of the scoring commands. They read only a bounded sample of the predictions."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distpair.arrays import from_numpy, to_numpy
from distpair.report.glossary import describe_methods, describe_types
from distpair.report.rendering import RANKS_SHOWN, SEEDS_SHOWN, Example, Finding, Row, arrange
from distpair.report.wording import count, listing, percent
from distpair.runs.format import PREDICTIONS, SEEDS, has_set_seeds, methods_of, read_manifest
from distpair.runs.labels import read_labels
from distpair.runs.seeds import members_by_group
from distpair.runs.strongest import read_strongest
from distpair.storage.folder import Folder

# Limits on how much of the predictions is read in search of examples.
MAX_PARTS = 16
MAX_BATCHES = 128
BATCH_ROWS = 65_536


class _PredictionsView:
    """What the pages of the scoring commands have in common."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.counts = self.manifest["counts"]
        self.methods = methods_of(self.manifest)
        self.node_seeds = (
            self.manifest["command"] == "score_nodes" or self.counts.get("kind") == "links"
        )
        self.set_seeds = has_set_seeds(self.manifest)
        self.glossary = describe_methods(
            self.methods,
            node_seeds=self.node_seeds,
            for_groups=self.manifest["options"].get("candidates") == "any" or self.set_seeds,
            functions=self.manifest["options"].get("functions", ()),
        )
        self.strongest = read_strongest(folder) or []
        self.labels = read_labels(folder)

    @property
    def _since(self) -> list[str]:
        start = self.manifest.get("since")
        return [f"Seeds are taken only if they have a row since {start}."] if start else []

    def _finding(self, total: str, details: list[str]) -> Finding:
        if not self.strongest:
            return Finding(f"{total}.", details)
        if self.strongest[0].probability is not None:
            growth = percent(self.manifest["options"]["horizon"])
            details.append(
                f"A probability is the chance of coming true if the graph’s edges grow by {growth}."
            )
        shown = len(self.strongest)
        return Finding(f"The {f'{shown} ' * (shown > 1)}strongest of {total}.", details)


class ListView(_PredictionsView):
    """The contents of list.html, the page of `score-list`."""

    template, title = "list.html", "Scores for a list"

    @property
    def finding(self) -> Finding:
        listed = count(
            self.counts["listed"], "listed link" if self.node_seeds else "listed triangle"
        )
        return self._finding(
            listed, [f"Each has a score from {listing(self.methods)}.", *self._since]
        )


class ScoreView(_PredictionsView):
    """The contents of score.html, the page of `score`, `score-nodes` and `score-groups`."""

    template = "score.html"

    @property
    def title(self) -> str:
        if self.set_seeds:
            return "Predictions for groups"
        return "Predictions for single nodes" if self.node_seeds else "Predictions"

    @property
    def finding(self) -> Finding:
        rows, seeds = self.counts["rows"], count(self.counts["seeds"], "seed")
        if not self.counts["seeds"]:
            return Finding("There were no seeds, so there are no predictions.", self._since)
        if not rows:
            return Finding(
                f"No predictions for the {seeds}.",
                ["Every node is either no candidate for the seed, or scores 0."],
            )
        top_k = count(self.manifest["options"]["top_k"], "node")
        task = (
            "A seed is one node. Its predictions are the nodes most likely to be joined to it next"
            if self.node_seeds
            else "A seed is a pair of nodes, usually an edge. Its predictions are the nodes most "
            "likely to join both of them next, and so close a triangle"
        )
        if self.set_seeds:
            task = (
                "A seed is a group. Its predictions are the nodes most likely to belong in it too"
            )
        elif self.manifest["options"].get("candidates") == "any":
            seed = "one node" if self.node_seeds else "a pair of nodes"
            task = f"A seed is {seed}. Its predictions are the nodes most likely to appear with it"
        methods = listing(self.methods) if len(self.methods) < 4 else f"{len(self.methods)} methods"
        return self._finding(
            f"{count(rows, 'prediction')} for {seeds}",
            [
                f"{task}: up to {top_k} a seed, best first, by {methods}.",
                *describe_types(self.manifest["options"]),
                *self._since,
            ],
        )

    @cached_property
    def examples(self) -> list[Example]:
        """The best rows of the first few seeds, for each method that has any rows."""
        rows: list[Row] = []
        unseen = {method for method, total in self.counts["rows_by_method"].items() if total}
        for batch in islice(self._batches(), MAX_BATCHES):
            for code, method in enumerate(batch["method"].dictionary.to_pylist()):
                if method in unseen and (found := _first_rows(batch, code)):
                    rows += found
                    unseen.remove(method)
            if not unseen:
                break
        if not self.set_seeds:
            return arrange(rows, self.methods)
        members = members_by_group(self.folder.read_table(SEEDS), [row["group"] for row in rows])
        return arrange(rows, self.methods, lambda row: tuple(members[row["group"]]))

    @property
    def _id_columns(self) -> list[str]:
        return ["group", "node"] if self.set_seeds else ["u", "v", "node"]

    def _batches(self) -> Iterator[pa.RecordBatch]:
        """Yield batches of predictions, starting with the first part of every family.

        A part is named part-FAMILY-FIRST_SEED-..., so the parts are sorted by their third field.
        """
        parts = sorted(self.folder.parquet_files(PREDICTIONS), key=lambda p: p.split("-")[2:3])
        for part in parts[:MAX_PARTS]:
            with self.folder.open(part) as file:
                # Pre-buffering would pass a Python file to Arrow's threads: see `owned_by_arrow`.
                table = pq.ParquetFile(
                    file, read_dictionary=["method", *self._id_columns], pre_buffer=False
                )
                yield from table.iter_batches(BATCH_ROWS, use_threads=False)


def _first_rows(batch: pa.RecordBatch, method: int) -> list[Row]:
    """Return the first few top-ranked rows of the method that has this dictionary code."""
    methods, ranks = to_numpy(batch["method"].indices), to_numpy(batch["rank"])
    wanted = np.flatnonzero((methods == method) & (ranks <= RANKS_SHOWN))
    rows: list[Row] = batch.take(from_numpy(wanted[: SEEDS_SHOWN * RANKS_SHOWN])).to_pylist()
    return rows
