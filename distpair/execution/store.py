"""Stores keep the outputs of a job's shards, and its manifest: in a run folder, or in memory."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from distpair.execution.executor import Executor, Progress, Shard, ShardOutput, named
from distpair.runs.format import RECEIPTS
from distpair.runs.receipts import ClaimedFolder, Facts, receipt_path
from distpair.runs.watching import Guard, call_guarded
from distpair.runs.writer import Recording
from distpair.storage.folder import Folder
from distpair.storage.relay import relay_to

logger = logging.getLogger(__name__)


class Store(ABC):
    """Has its executor run the shards that are not done yet, and commits what they make.

    Attributes:
        manifest: What has been recorded about the job, in this attempt or an earlier one.
        finished: The facts of the shards that are known to be done, by shard name.
    """

    def __init__(self, executor: Executor, manifest: Facts, finished: dict[str, Facts]) -> None:
        self.executor, self.manifest, self.finished = executor, manifest, finished

    def run(self, shards: Sequence[Shard], *, label: str, unit: str) -> list[Facts]:
        """Run those of `shards` that are not done yet, and return the facts of all."""
        waiting = self.unfinished(shards)
        if kept := len(shards) - len(waiting):
            logger.info("%s: keeping %d of %d shards from before.", label, kept, len(shards))
        if waiting:
            done = sum(shard.size for shard in shards) - sum(shard.size for shard in waiting)
            self._run_and_commit(waiting, Progress(label, unit, done))
        return [self.finished[shard.name] for shard in shards]

    def unfinished(self, shards: Sequence[Shard]) -> list[Shard]:
        return [shard for shard in shards if shard.name not in self.finished]

    def notify(self, notices: Iterable[str]) -> None:
        """Warn the user of each notice that is new, and record it."""
        known = self.manifest["notices"]
        if new := [notice for notice in notices if notice not in known]:
            for notice in new:
                logger.warning("%s", notice)
            self.record(notices=known + new)

    def record(self, **keys: Any) -> None:
        """Set keys of the manifest."""
        self.manifest.update(keys)

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Time a stage of the job."""
        return nullcontext()

    @property
    @abstractmethod
    def files(self) -> Any:
        """The job's files, for the client to read and write."""

    @property
    def reader(self) -> Any:
        """What a task carries in order to read the outputs of earlier shards."""
        return self.files

    @abstractmethod
    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        """Return the content of a file that is made only once."""

    @abstractmethod
    def discard(self, shards: Sequence[Shard]) -> None:
        """Remove the scratch files of shards that nothing needs any more."""

    @abstractmethod
    def _run_and_commit(self, shards: Sequence[Shard], progress: Progress) -> None: ...


class FolderStore(Store):
    """A run folder on storage that the workers share. Each worker commits its own outputs."""

    def __init__(self, executor: Executor, recording: Recording) -> None:
        super().__init__(executor, recording.manifest, recording.finished)
        self._recording = recording

    @property
    def files(self) -> ClaimedFolder:
        """The run folder. Its first use removes any old run that this one replaces."""
        return self._recording.folder

    @property
    def reader(self) -> Folder:
        return self._recording.location

    def unfinished(self, shards: Sequence[Shard]) -> list[Shard]:
        """Return the shards with no receipt, or with a bad file. The workers check the files."""
        if self._recording.keeps_old_run:
            return list(shards)
        receipts = self.files.sizes(RECEIPTS)
        unknown = super().unfinished(shards)
        names = [shard.name for shard in unknown if receipt_path(shard.name) in receipts]
        for facts in self._in_parallel(named("check_shards", self.files.finished), names):
            self.finished |= facts
        return super().unfinished(shards)

    def record(self, **keys: Any) -> None:
        self._recording.update(**keys)

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self._recording.stage(name)

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        return self._recording.stored(path, make)

    def discard(self, shards: Sequence[Shard]) -> None:
        names = [shard.name for shard in shards]
        self._in_parallel(named("remove_scratch_files", self.files.discard), names)

    def _run_and_commit(self, shards: Sequence[Shard], progress: Progress) -> None:
        if self._recording.keeps_old_run:  # The old run is removed only once a new result exists.
            output = self.executor.submit(shards[0].task, *shards[0].args)
            self.executor.call(named("wait_for_first_shard", bool), output)
            save = named("save_first_shard", lambda ready: ready)
            shards = [replace(shards[0], task=save, args=(output,)), *shards[1:]]
        if self._recording.is_complete:
            self._recording.reopen()
        run = partial(_run_and_commit, self.files, self.executor.guard)
        with closing(self.executor.run_shards(run, shards, progress)) as results:
            for shard, facts in results:
                self.finished[shard.name] = facts

    def _in_parallel(self, function: Callable[[list[str]], Any], names: list[str]) -> list[Any]:
        tasks = min(len(names), self.executor.threads)
        calls = [(names[first::tasks],) for first in range(tasks)]
        return self.executor.map(function, calls) if calls else []


def _run_and_commit(
    folder: ClaimedFolder, guard: Guard | None, shard: Shard, is_repeat: bool
) -> Facts:
    if not relay_to(folder.url):  # This only spares work, and is not worth a call to the client.
        folder.require_lock()
    # A worker that was lost in the middle of a batch has saved the shards that came before.
    if is_repeat and (saved := folder.finished([shard.name])):
        return saved[shard.name]
    output: ShardOutput = call_guarded(guard, shard.run)
    return folder.commit(shard.name, output.files, output.facts)


class MemoryFiles(dict[str, Any]):
    """The content of files by path, which `storage.segments` can read as it reads a folder."""

    def read_ranges(self, spans: Sequence[tuple[str, int, int]]) -> list[bytes]:
        return [bytes(self[path][start:stop]) for path, start, stop in spans]


class MemoryStore(Store):
    """Keeps everything in this process, for `predict` and for dry runs."""

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor, {"notices": []}, {})
        self._files = MemoryFiles()

    @property
    def files(self) -> MemoryFiles:
        return self._files

    def stored(self, path: str, make: Callable[[], bytes]) -> bytes:
        if path not in self._files:
            self._files[path] = make()
        content: bytes = self._files[path]
        return content

    def discard(self, shards: Sequence[Shard]) -> None:
        for shard in shards:
            del self._files[shard.name]

    def _run_and_commit(self, shards: Sequence[Shard], progress: Progress) -> None:
        for shard, output in self.executor.run_shards(_run, shards, progress):
            self._files.update(output.files)
            self.finished[shard.name] = output.facts


def _run(shard: Shard, _is_repeat: bool) -> ShardOutput:
    return shard.run()
