"""The life of a run in its folder: begun or resumed, then complete or failed."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from distpair.errors import DistpairError, RunError
from distpair.runs.format import (
    FORMAT_VERSION,
    MANIFEST,
    REPORT,
    SUCCESS,
    WORK,
    Manifest,
    encode_manifest,
    identity_digest,
    installed_versions,
    recordable,
)
from distpair.runs.receipts import (
    ClaimedFolder,
    Facts,
    Inventory,
    foreign_parts,
    lacking,
    promised,
    seal,
    sealed,
)
from distpair.runs.resume import ExistingRun
from distpair.storage.folder import Folder
from distpair.storage.lock import LockedFolder, lock
from distpair.storage.urls import describe_failure

logger = logging.getLogger(__name__)


class Recording:
    """A run under way. `finished` holds the facts of the shards known to be done, by name.

    The stored manifest of a complete run stays as it is, unless the run is reopened.
    """

    def __init__(self, locked: LockedFolder, manifest: Manifest, *, is_complete: bool) -> None:
        self.folder = ClaimedFolder(locked, identity_digest(manifest))
        self.manifest = manifest
        self.is_complete = is_complete
        self.finished: dict[str, Facts] = {}
        self._locked = locked

    def reopen(self) -> None:
        """Mark the run as running, before any of its results changes."""
        self._locked.remove(SUCCESS)
        self.is_complete = False
        self.manifest.pop("error", None)
        self.update(status="running", finished=None, attempts=self.manifest.get("attempts", 0) + 1)

    def update(self, **keys: Any) -> None:
        """Set keys of the manifest."""
        self.manifest |= recordable(keys)
        if not self.is_complete:
            self._locked.write(MANIFEST, encode_manifest(self.manifest))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.add_stage(name, time.perf_counter() - start)

    def add_stage(self, name: str, seconds: float) -> None:
        """Add to the time of a stage. It is stored with the next update."""
        stages = self.manifest.setdefault("stages", {})
        stages[name] = round(stages.get(name, 0) + seconds, 3)

    def _complete(self, finish: Callable[[Folder], None]) -> None:
        if not self.is_complete:
            self.folder.keep_only(self.finished)
            self.update(status="complete", finished=_now())
        finish(self.folder)
        inventory = self._checked_inventory()
        self._locked.remove_tree(WORK)
        if inventory != sealed(self.folder):
            seal(self._locked, inventory)

    def _checked_inventory(self) -> Inventory:
        inventory = promised(self.folder, self.folder.run)
        if lost := [path for path in lacking(self.folder, inventory) if path != REPORT]:
            self.reopen()
            raise RunError(
                f"{self.folder.location(lost[0])} went missing or changed during the run. "
                "Run the same command again to redo it."
            )
        for path in foreign_parts(self.folder, inventory):
            logger.warning(
                "%s is not part of this run, yet other tools will read it with the run's parts.",
                self.folder.location(path),
            )
        return inventory

    def _fail(self, error: BaseException) -> None:
        cause = describe_failure(error, self.folder.url, self.folder.storage_options)
        with suppress(DistpairError):  # The failure may be that nothing can be written.
            self.update(status="failed", finished=_now(), error=cause)


def check_folder(
    folder: Folder,
    command: str,
    options: Mapping[str, Any],
    input: Mapping[str, Any] | None = None,
    *,
    overwrite: bool,
) -> None:
    """Raise now what `record_run` would raise for this `input`, or for any. Writes nothing."""
    ExistingRun(folder).admit(_new_manifest(command, options, input or {}), overwrite=overwrite)


@contextmanager
def record_run(
    folder: Folder,
    command: str,
    options: Mapping[str, Any],
    input: Mapping[str, Any],
    *,
    overwrite: bool = False,
    finish: Callable[[Folder], None],
) -> Iterator[Recording]:
    """Begin or resume a run in `folder`, as its only writer.

    `input` has the input's `names`, and its fingerprints under keys that end in `fingerprint`.
    On a clean exit the manifest is completed, `finish` writes the report, scratch files are
    removed and `_SUCCESS` appears.
    """
    wanted = _new_manifest(command, options, input)
    with lock(folder) as locked:
        existing = ExistingRun(folder)
        resumed = existing.admit(wanted, overwrite=overwrite)
        if not resumed:
            existing.clear(locked)
        elif existing.manifest:
            wanted = existing.manifest | {key: wanted[key] for key in ("input", "versions")}
        recording = Recording(locked, wanted, is_complete=resumed and existing.is_complete)
        try:
            if not recording.is_complete:
                recording.reopen()
            yield recording
            recording._complete(finish)
        except BaseException as error:
            recording._fail(error)
            raise


def _new_manifest(command: str, options: Mapping[str, Any], input: Mapping[str, Any]) -> Manifest:
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "status": "running",
        "started": _now(),
        "finished": None,
        "attempts": 0,
        "options": recordable(options),
        "input": recordable(input),
        "graph": {},
        "counts": {},
        "notices": [],
        "approximation": {},
        "stages": {},
        "versions": dict(installed_versions()),
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
