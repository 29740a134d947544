"""Record which files each shard wrote, and check later that they are still whole.

A receipt is written before its files, so distpair never leaves a file that it cannot later
recognise as its own. It counts only when every file that it lists matches its checksum.
A complete run is *sealed* with `_SUCCESS`, which lists the results of all its receipts.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import msgspec
import xxhash

from distpair.runs.format import (
    RECEIPTS,
    SUCCESS,
    fails_checksum,
    is_known_result,
    is_part,
    is_scratch,
    stays_inside,
    with_checksum,
)
from distpair.storage.backends import Bytes, Chunks
from distpair.storage.folder import Folder
from distpair.storage.lock import LockedFolder
from distpair.storage.parquet import Content, to_bytes
from distpair.storage.relay import relayed
from distpair.storage.urls import is_url

Facts = dict[str, Any]
_BLOCK_BYTES = 1 << 23
_REQUESTS_AT_ONCE = 16


class Stamp(msgspec.Struct, frozen=True):
    """A file's size and XXH3-64 checksum."""

    size: int
    xxh3: str

    @classmethod
    def of(cls, data: Bytes | Chunks) -> "Stamp":
        size, digest = 0, xxhash.xxh3_64()
        for chunk in data() if callable(data) else [data]:
            size += len(chunk)
            digest.update(chunk)
        return cls(size, digest.hexdigest())

    def matches(self, folder: Folder, path: str) -> bool:
        digest = xxhash.xxh3_64()
        with suppress(FileNotFoundError), folder.open(path) as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
            return digest.hexdigest() == self.xxh3
        return False


class Receipt(msgspec.Struct, frozen=True):
    """The files and facts of one shard. `run` is the `identity_digest` of its run."""

    run: str
    files: dict[str, Stamp]
    facts: Facts

    @property
    def datasets(self) -> set[str]:
        """The folders in which this receipt lists a Parquet part."""
        places = (path.rpartition("/") for path in self.files)
        return {folder for folder, _, name in places if is_part(name)}

    def encode(self) -> bytes:
        """Return a line of JSON, and a line with its checksum. Facts may hold NumPy values."""
        fields = {"run": self.run, "files": msgspec.to_builtins(self.files), "facts": self.facts}
        body = json.dumps(fields, default=lambda value: value.tolist()).encode()
        return b"%s\n%s\n" % (body, Stamp.of(body).xxh3.encode())

    @classmethod
    def decode(cls, data: bytes) -> "Receipt":
        body, checksum = data.splitlines()
        receipt = msgspec.convert(json.loads(body), cls)
        if Stamp.of(body).xxh3.encode() != checksum or not all(map(stays_inside, receipt.files)):
            raise ValueError("the receipt is damaged")
        return receipt


def receipt_path(name: str) -> str:
    return f"{RECEIPTS}/{quote(name, safe='')}"


def file_shard(path: str) -> str:
    """Return the shard name under which a single file gets its receipt."""
    return f"file:{path}"


def read_receipt(folder: Folder, path: str) -> Receipt | None:
    """Read a receipt, or return None if it is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, msgspec.DecodeError):
        return Receipt.decode(folder.read_bytes(path))
    return None


def all_receipts(folder: Folder, prefix: str = "") -> dict[str, Receipt]:
    """Read the undamaged receipts whose paths begin with `prefix`, and return them by path."""
    paths = [path for path in folder.sizes(RECEIPTS) if path.startswith(prefix)]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        apply = pool.map if is_url(folder.url) else map
        found = apply(lambda path: read_receipt(folder, path), paths)
        return {path: receipt for path, receipt in zip(paths, found, strict=True) if receipt}


class ClaimedFolder(LockedFolder):
    """The folder of one run, in which every file written gets a receipt."""

    def __init__(self, folder: LockedFolder, run: str) -> None:
        super().__init__(folder, folder.token)
        self.run = run

    def write(self, path: str, content: Content) -> None:
        data, name = to_bytes(content), file_shard(path)
        receipt = self._valid_receipt(name)
        if not receipt or receipt.files != {path: Stamp.of(data)}:
            self.commit(name, {path: data}, {})

    def write_scratch(self, path: str, data: Bytes) -> Stamp:
        """Write one of a shard's many scratch files now. The shard then commits its stamp."""
        super().write(path, data)
        return Stamp.of(data)

    @relayed
    def is_whole(self, path: str) -> bool:
        """Return whether this run wrote `path` with `write`, and it is unchanged since."""
        return self._valid_receipt(file_shard(path)) is not None

    def commit(self, name: str, files: Mapping[str, Content | Stamp], facts: Facts) -> Facts:
        """Write the files of the shard `name`; return its facts as a later attempt reads them."""
        stamps = {path: file for path, file in files.items() if isinstance(file, Stamp)}
        contents = {path: to_bytes(file) for path, file in files.items() if path not in stamps}
        return self._commit(name, contents, stamps, facts)

    @relayed
    def _commit(
        self, name: str, contents: dict[str, Bytes | Chunks], written: "Inventory", facts: Facts
    ) -> Facts:
        stamps = written | {path: Stamp.of(data) for path, data in contents.items()}
        receipt = Receipt(self.run, stamps, facts).encode()
        stored = Receipt.decode(receipt)
        for path, data in {receipt_path(name): receipt, **contents}.items():
            super().write(path, data)
        return stored.facts

    @relayed
    def finished(self, names: Sequence[str]) -> dict[str, Facts]:
        """Return the facts of each shard in `names` whose files are all present and whole."""
        return {name: receipt.facts for name in names if (receipt := self._valid_receipt(name))}

    @relayed
    def discard(self, names: Sequence[str]) -> None:
        """Remove the files of the shards `names`, and then their receipts."""
        for path in map(receipt_path, names):
            receipt = read_receipt(self, path)
            for file in (*(receipt.files if receipt else ()), path):
                self.remove(file)

    def keep_only(self, names: Iterable[str]) -> None:
        """Remove any other shard's parts from the datasets that the shards `names` write to.

        An earlier attempt may have divided the work differently, and its rows would count twice.
        """
        receipts, wanted = all_receipts(self), set(map(receipt_path, names))
        datasets = {name for path in wanted & receipts.keys() for name in receipts[path].datasets}
        for path, receipt in receipts.items():
            if path not in wanted and receipt.datasets & datasets:
                for file in (*receipt.files, path):
                    self.remove(file)

    def _valid_receipt(self, name: str) -> Receipt | None:
        receipt = read_receipt(self, receipt_path(name))
        if receipt is None or receipt.run != self.run:
            return None
        whole = all(stamp.matches(self, path) for path, stamp in receipt.files.items())
        return receipt if whole else None


Inventory = dict[str, Stamp]


class _Marker(msgspec.Struct, omit_defaults=True):
    """The content of `_SUCCESS`."""

    files: Inventory
    checksum: str | None = None


def promised(folder: Folder, run: str) -> Inventory:
    """Return the results that the receipts of `run` list, whether or not they are there."""
    files = {
        path: stamp
        for receipt in all_receipts(folder).values()
        if receipt.run == run
        for path, stamp in receipt.files.items()
        if not is_scratch(path)
    }
    return dict(sorted(files.items()))


def sealed(folder: Folder) -> Inventory | None:
    """Return the results that `_SUCCESS` lists, or None if it is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, msgspec.DecodeError):
        data = folder.read_bytes(SUCCESS)
        marker = msgspec.json.decode(data, type=_Marker)
        files = marker.files
        # 0.1.0 and 0.2.0 wrote no checksum. There a damaged name is unknown, repeats another, or
        # names a part that readers will find missing.
        has_sound_names = all(map(is_known_result, files)) and data.count(b'"xxh3"') == len(files)
        is_whole = not fails_checksum(data) if marker.checksum else has_sound_names
        if is_whole and all(map(stays_inside, files)):
            return files
    return None


def seal(folder: Folder, inventory: Inventory) -> None:
    folder.write(SUCCESS, with_checksum(msgspec.json.encode(_Marker(inventory))))


def lacking(folder: Folder, inventory: Inventory) -> list[str]:
    """Return the files that are missing or of the wrong size. This lists each folder once."""
    sizes: dict[str, int] = {}
    for parent in parents(inventory):
        sizes |= folder.sizes(parent)
    return [path for path, stamp in inventory.items() if sizes.get(path) != stamp.size]


def foreign_parts(folder: Folder, inventory: Inventory) -> list[str]:
    """Return the Parquet files that lie among the run's parts but do not belong to it."""
    datasets = sorted(parents(inventory) - {""})
    return [
        path for name in datasets for path in folder.parquet_files(name) if path not in inventory
    ]


def parents(paths: Iterable[str]) -> set[str]:
    return {path.rpartition("/")[0] for path in paths}
