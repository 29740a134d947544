"""The files that make up a run. A complete run lists them in its `_SUCCESS` marker."""

from collections.abc import Iterable
from contextlib import suppress

import msgspec

from distpair.io.runs.folder import RunFolder
from distpair.io.runs.layout import SUCCESS, is_scratch, stays_inside
from distpair.io.runs.receipts import Stamp, all_receipts

Inventory = dict[str, Stamp]


class _Marker(msgspec.Struct):
    files: Inventory


def promised(folder: RunFolder, run: str) -> Inventory:
    """The results that the receipts of `run` list, whether or not they are there."""
    files = {
        path: stamp
        for receipt in all_receipts(folder).values()
        if receipt.run == run
        for path, stamp in receipt.files.items()
        if not is_scratch(path)
    }
    return dict(sorted(files.items()))


def sealed(folder: RunFolder) -> Inventory | None:
    """The results that the marker lists; None if it is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, msgspec.DecodeError):
        files = msgspec.json.decode(folder.read_bytes(SUCCESS), type=_Marker).files
        if all(map(stays_inside, files)):
            return files
    return None


def seal(folder: RunFolder, inventory: Inventory) -> None:
    folder.write(SUCCESS, msgspec.json.encode(_Marker(inventory)) + b"\n")


def lacking(folder: RunFolder, inventory: Inventory) -> list[str]:
    """The files that are missing or of the wrong size. It costs one listing for each folder."""
    sizes: dict[str, int] = {}
    for parent in parents(inventory):
        sizes |= folder.sizes(parent)
    return [path for path, stamp in inventory.items() if sizes.get(path) != stamp.size]


def intruders(folder: RunFolder, inventory: Inventory) -> list[str]:
    """Parquet files that lie among the run's parts and are not its own."""
    datasets = sorted(parents(inventory) - {""})
    return [path for one in datasets for path in folder.parquet_files(one) if path not in inventory]


def parents(paths: Iterable[str]) -> set[str]:
    return {path.rpartition("/")[0] for path in paths}
