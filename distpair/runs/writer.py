"""Record a run in its folder: begin or resume it, then mark it as complete or failed."""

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
    REPLACEMENT,
    REPORT,
    SUCCESS,
    SWITCHING,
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
    """A run that is in progress.

    An old run that this one replaces stays untouched until `folder` is first used. Until then
    the manifest changes only in memory, so a run that is refused or fails costs nothing. The
    stored manifest of a complete run also stays as it is, unless the run is reopened.

    Attributes:
        finished: The facts of the shards that are known to be done, by shard name.
        location: The folder, for reading only. Unlike `folder`, its use removes nothing.
    """

    def __init__(
        self,
        locked: LockedFolder,
        manifest: Manifest,
        *,
        is_complete: bool,
        old_run: ExistingRun | None = None,
    ) -> None:
        self.manifest = manifest
        self.is_complete = is_complete
        self.finished: dict[str, Facts] = {}
        self.location = Folder(locked.url, locked.storage_options)
        self._locked = locked
        self._claimed = ClaimedFolder(locked, identity_digest(manifest))
        self._old_run = old_run
        self._deferred: list[Callable[[ClaimedFolder], object]] = []

    @property
    def keeps_old_run(self) -> bool:
        """Whether the folder still holds the run that this one will replace."""
        return self._old_run is not None

    @property
    def folder(self) -> ClaimedFolder:
        """The folder to write results to. Its first use removes the run that is being replaced."""
        if self._old_run:
            self._old_run.clear(self._locked)
            self._old_run = None
            self.reopen()
        while self._deferred:
            self._deferred.pop(0)(self._claimed)
        return self._claimed

    def defer(self, write: Callable[[ClaimedFolder], object]) -> None:
        """Call `write` with the folder: at once or, if an old run is there, when that is gone."""
        if self.keeps_old_run:
            self._deferred.append(write)
        else:
            write(self.folder)

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        """Return the content of a file that is made only once, however often the run resumes."""
        if not self.keeps_old_run and self.folder.is_whole(path):
            return self.folder.read_bytes(path)
        data = make()
        self.defer(lambda folder: folder.write(path, data))
        return data

    def reopen(self) -> None:
        """Mark the run as running. Call this before any of its results changes."""
        self._locked.remove(SUCCESS)
        self.is_complete = False
        self.manifest.pop("error", None)
        self.update(status="running", finished=None, attempts=self.manifest.get("attempts", 0) + 1)

    def update(self, **keys: Any) -> None:
        """Set keys of the manifest."""
        self.manifest |= recordable(keys)
        if not self.is_complete and not self.keeps_old_run:
            self._locked.write(MANIFEST, encode_manifest(self.manifest))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a block, and add its seconds to the stage `name`."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.add_stage(name, time.perf_counter() - start)

    def add_stage(self, name: str, seconds: float) -> None:
        """Add to the time of a stage. The time is stored with the next update."""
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
        if self._locked.exists(REPLACEMENT):  # See `loading.preparing`.
            self._locked.remove(SWITCHING)
            self._locked.remove_tree(REPLACEMENT)

    def _checked_inventory(self) -> Inventory:
        """Return the run's results, after checking that all of them are there."""
        # A complete run keeps the results that it was sealed with, even if it has lost receipts.
        inventory = (sealed(self.folder) or {}) | promised(self.folder, self.folder.run)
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
        return dict(sorted(inventory.items()))

    def _fail(self, error: BaseException) -> None:
        cause = describe_failure(error, self._locked.url, self._locked.storage_options)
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
    """Raise the error that `record_run` would raise, without writing anything.

    Without `input`, only the command and the options are compared with the folder's run.
    """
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
        existing, old_run = ExistingRun(folder), None
        resumed = existing.admit(wanted, overwrite=overwrite)
        if resumed and existing.manifest:
            wanted = existing.manifest | {key: wanted[key] for key in ("input", "versions")}
        elif not resumed and existing.has_results():
            old_run = existing
        elif not resumed:
            existing.clear(locked)
        is_complete = resumed and existing.is_complete
        recording = Recording(locked, wanted, is_complete=is_complete, old_run=old_run)
        try:
            if not is_complete and not old_run:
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
