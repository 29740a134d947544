"""Export to a CSV, JSON Lines or Parquet file.

These formats have no common place for a mark of their author. A receipt in the destination's hidden
folder therefore has the checksum of the file, and so a file that was edited is no longer ours.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import msgspec
import xxhash

from distpair.exporting.destination import Destination, Staging
from distpair.exporting.formats import Encoder
from distpair.exporting.source import Rows, Source
from distpair.exporting.target import not_ours
from distpair.runs.receipts import Stamp
from distpair.storage.backends import Bytes
from distpair.storage.folder import Folder

_RECEIPTS = "written.json"


class _Receipt(msgspec.Struct, frozen=True):
    """A version of the file, and the digest of the source that it was made from."""

    file: Stamp
    source: str


class FileTarget:
    def __init__(
        self, url: str, encode: Encoder, overwrite: bool, storage_options: Mapping[str, Any] | None
    ) -> None:
        self._file = Folder(url, storage_options)
        self._encode = encode
        self._overwrite = overwrite

    def __str__(self) -> str:
        return self._file.location()

    def destination(self, suffix: str) -> Destination:
        stem, dot, extension = self._file.name.rpartition(".")
        file = self._file.parent.child(stem + suffix + dot + extension)
        return Destination(file.url, file.storage_options)

    def check(self, suffixes: Sequence[str]) -> set[str | None]:
        receipts = (self._receipt(self.destination(suffix)) for suffix in suffixes)
        return {receipt.source if receipt else None for receipt in receipts}

    def replace(self, source: Source) -> None:
        destinations = [self.destination(suffix) for suffix in source.suffixes]
        for destination in destinations:
            if not destination.private.exists():  # A refusal should leave no hidden folder.
                self._receipt(destination)
        with ExitStack() as stack:
            stagings = [stack.enter_context(destination.staging()) for destination in destinations]
            olds = [self._receipt(destination) for destination in destinations]
            for staging, old, rows in zip(stagings, olds, source.tables, strict=True):
                new = _Receipt(self._write(staging, rows), source.digest)
                # Both versions are ours, whether or not the export is killed before it publishes.
                receipts = [new, old] if old else [new]
                staging.private.write(_RECEIPTS, msgspec.json.encode(receipts))
            for staging in reversed(stagings):  # The predictions come last, after their seeds.
                staging.publish()

    def _write(self, staging: Staging, rows: Rows) -> Stamp:
        size, digest = 0, xxhash.xxh3_64()

        def chunks() -> Iterator[Bytes]:
            nonlocal size
            size = 0  # An upload that fails starts again.
            digest.reset()
            for chunk in self._encode(rows):
                size += len(chunk)
                digest.update(chunk)
                yield chunk

        staging.write(chunks)
        return Stamp(size, digest.hexdigest())

    def _receipt(self, destination: Destination) -> _Receipt | None:
        """Return the receipt of the file that is there now. Refuse to replace one without."""
        if not destination.exists():
            return None
        with suppress(FileNotFoundError, msgspec.DecodeError):
            data = destination.private.read_bytes(_RECEIPTS)
            for receipt in msgspec.json.decode(data, type=list[_Receipt]):
                if receipt.file.matches(destination.folder, destination.name):
                    return receipt
        if not self._overwrite:
            raise not_ours(str(destination))
        return None
