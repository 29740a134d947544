"""Write a table of edges as one file, in the format that its name asks for."""

import os
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.csv

from distpair.errors import InputError
from distpair.runs.receipts import Stamp
from distpair.storage.backends import Bytes, Chunks
from distpair.storage.folder import Folder, unusable_output
from distpair.storage.parquet import to_bytes
from distpair.storage.urls import absolute, redact

_PARQUET = (".parquet", ".pq")
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".edges": " ", ".edgelist": " ", "": " "}
_GZIP = pa.Codec("gzip", compression_level=1)


class EdgeFile:
    """A path or URL to write edges to. Its name is checked at once, before any work is done."""

    def __init__(
        self, url: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> None:
        self.location = redact(absolute(url))
        parent, _, self._name = absolute(url).rpartition("/")
        self._folder = Folder(parent or "/", storage_options)
        self._compressed = self._name.lower().endswith(".gz")
        self._suffix = PurePosixPath(self._name.lower().removesuffix(".gz")).suffix
        if self._suffix not in _SEPARATORS and (self._suffix not in _PARQUET or self._compressed):
            raise InputError(
                f"cannot write the format of {self.location}. "
                "End the name in .parquet, or in .csv, .tsv or .txt with or without .gz."
            )
        if not self._name or os.fspath(url).endswith("/") or os.path.isdir(absolute(url)):
            raise InputError(f"{self.location} is a folder. Name a file, such as graph.parquet.")

    def write(self, edges: pa.Table, *, overwrite: bool) -> None:
        """Write the file whole or not at all. Replace a different one only under `overwrite`."""
        content = self._encode(edges)
        with unusable_output():
            if not overwrite and self._folder.exists(self._name):
                if Stamp.of(content).matches(self._folder, self._name):
                    return
                raise InputError(
                    f"{self.location} exists and holds something else. "
                    "Choose another name, or pass --overwrite to replace it."
                )
            self._folder.write(self._name, content)

    def _encode(self, edges: pa.Table) -> Bytes | Chunks:
        if self._suffix in _PARQUET:
            return to_bytes(edges)
        separator, sink = _SEPARATORS[self._suffix], pa.BufferOutputStream()
        if separator != " ":  # Tools that read a plain edge list expect no header.
            sink.write(f"{separator.join(edges.column_names)}\n".encode())
        layout = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
        pyarrow.csv.write_csv(edges, sink, layout)
        text = sink.getvalue()
        return memoryview(_GZIP.compress(text) if self._compressed else text)
