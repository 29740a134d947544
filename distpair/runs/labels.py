"""Keep a copy of the graph's labels in a run, so that its folder alone can name its nodes."""

from contextlib import suppress

import pyarrow as pa

from distpair.graph.ids import NodeIds
from distpair.graph.labels import Labels
from distpair.runs.format import LABELS
from distpair.storage.folder import Folder


def labels_table(labels: Labels) -> pa.Table:
    return pa.Table.from_arrays([labels.ids.values, labels.values], ["id", "label"])


def labels_in(table: pa.Table) -> Labels:
    return Labels(NodeIds(table["id"].combine_chunks()), table["label"].combine_chunks())


def read_labels(folder: Folder) -> Labels | None:
    """Read a run's labels, or return None if its graph had none."""
    with suppress(FileNotFoundError):
        return labels_in(folder.read_table(LABELS))
    return None
