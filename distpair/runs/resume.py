"""Decide whether a run may begin in a folder, resume there, or replace what the folder holds."""

import json
from contextlib import suppress
from typing import Any

from distpair.errors import InputError
from distpair.runs.format import (
    MANIFEST,
    RECEIPTS,
    SUCCESS,
    WORK,
    Manifest,
    NotAManifest,
    encode_manifest,
    identity,
    identity_digest,
    is_part,
    is_scratch,
    read_manifest,
    reserved_names,
)
from distpair.runs.receipts import all_receipts, parents, sealed
from distpair.storage.folder import Folder, unusable_output

_REMEDY = "Choose another folder, or replace that run with --overwrite."


class ExistingRun:
    """The run that a folder already holds, if any.

    Attributes:
        is_run: Whether the folder holds a run. Its receipts are enough to show that.
        manifest: The run's manifest, or None if it is missing or damaged.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.manifest: Manifest | None = None
        with unusable_output():
            self._names = folder.list()
        with suppress(FileNotFoundError, NotAManifest):
            self.manifest = read_manifest(folder)
        self.is_run = self.manifest is not None or bool(folder.list(RECEIPTS))

    @property
    def is_complete(self) -> bool:
        status = self.manifest and self.manifest["status"]
        return status == "complete" and SUCCESS in self._names

    def admit(self, wanted: Manifest, *, overwrite: bool) -> bool:
        """Return True if `wanted` resumes this run, or False if it begins afresh, or refuse it.

        An unfinished run is resumed even under `overwrite`, so that repeating a command is safe.
        """
        differences = self._differences(wanted) if self.is_run else []
        if self.is_run and not differences and not (overwrite and self.is_complete):
            return True
        if differences and not overwrite and self.has_results():
            raise InputError(
                f"{self._folder.location()} holds a different run: {'; '.join(differences)}. "
                f"{_REMEDY}"
            )
        self._refuse_foreign_files(wanted["command"])
        return False

    def clear(self, locked: Folder) -> None:
        """Remove what distpair wrote. Receipts go last, so that a crash leaves nothing unowned."""
        if not self.is_run:
            return
        files = self.own_files()
        locked.remove(SUCCESS)
        if self.manifest:
            locked.write(MANIFEST, encode_manifest(self.manifest | {"status": "running"}))
        for path in files - {MANIFEST}:
            locked.remove(path)
        for parent in sorted(parents(files) - {""}, reverse=True):
            locked.remove_if_empty(parent)
        locked.remove_tree(WORK)
        if not self.manifest:
            locked.remove(MANIFEST)
        locked.remove_tree(RECEIPTS)

    def has_results(self) -> bool:
        """Return whether the run saved anything. If it did not, any other run may replace it."""
        return bool(self._folder.list(RECEIPTS) or self.own_files() - {MANIFEST})

    def _differences(self, wanted: Manifest) -> list[str]:
        """Describe how `wanted` differs. An input that has not been read yet counts as equal."""
        input_known = bool(wanted["input"])
        if self.manifest is None:
            runs = {receipt.run for receipt in all_receipts(self._folder).values()}
            same = not input_known or runs == {identity_digest(wanted)}
            return [] if same else [f"its {MANIFEST} is missing or damaged, and its parts differ"]
        old, new = identity(self.manifest), identity(wanted)
        if old["command"] != new["command"]:
            return [_difference("command", old["command"], new["command"])]
        return [
            _difference(key, old.get(key), new.get(key))
            for key in old | new
            if old.get(key) != new.get(key) and (input_known or not key.startswith("input "))
        ]

    def own_files(self) -> set[str]:
        """Return the files that a receipt or `_SUCCESS` lists, or that have a reserved name."""
        if not self.is_run:
            return set()
        receipts = all_receipts(self._folder).values()
        files = {path for receipt in receipts for path in receipt.files}
        files.update(sealed(self._folder) or ())
        reserved = reserved_names(self.manifest["command"] if self.manifest else "")
        top_files = self._folder.sizes()
        for name in set(reserved).intersection(self._names):
            if name in top_files:
                files.add(name)
            else:
                files.update(f"{name}/{part}" for part in self._folder.list(name) if is_part(part))
        return {path for path in files if not is_scratch(path)}

    def _refuse_foreign_files(self, command: str) -> None:
        owned = self.own_files()
        owned |= parents(owned) | ({WORK} if self.is_run else set())
        top_files = self._folder.sizes()
        for name in reserved_names(command):
            taken = name in self._names and name not in owned
            if taken and (name in top_files or self._holds_data(name)):
                raise InputError(
                    f"{self._folder.location(name)} is in the way: it is not part of a distpair "
                    "run, so not even --overwrite replaces it. Move it, or choose another folder."
                )

    def _holds_data(self, name: str) -> bool:
        if self.is_run:
            return any(map(is_part, self._folder.list(name)))
        return bool(self._folder.list(name))


def _difference(key: str, old: Any, new: Any) -> str:
    kind, _, name = key.partition(" ")
    if kind == "input":
        what = name.removesuffix("fingerprint").replace("_", " ").strip()
        return f"its {what} differ" if what else "its input differs"
    old, new = (json.dumps(value, ensure_ascii=False) for value in (old, new))
    return f"its {name if kind == 'option' else key} is {old}, not {new}"
