"""Running a job's shards: those that an earlier attempt has finished are kept."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from distpair.cluster.cluster import Cluster
from distpair.cluster.dispatch import Dispatcher
from distpair.cluster.progress import WorkDone, show_progress
from distpair.runs.format import RECEIPTS
from distpair.runs.receipts import ClaimedFolder, Stamp, receipt_path
from distpair.runs.watching import Guard, call_guarded
from distpair.runs.writer import Recording
from distpair.storage.parquet import Content

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShardOutput:
    """Files for the worker to write, by path in the run folder, and small facts about them."""

    files: Mapping[str, Content | Stamp]
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Shard:
    """A few seconds of work, `task(*args)`, worth `size` units of progress.

    `name` is unique in the run, and must stand for the same work in every attempt. A shard may
    run twice, even at the same time, and the first to succeed counts.
    """

    name: str
    size: int
    task: Callable[..., ShardOutput]
    args: tuple[Any, ...]


def run_shards(
    cluster: Cluster, recording: Recording, shards: Sequence[Shard], *, label: str, unit: str
) -> list[dict[str, Any]]:
    """Run, in order, those of `shards` that are not yet done; return the facts of all."""
    if recording.keeps_old_run and shards:  # The old run goes only once a new result exists.
        output = cluster.submit(shards[0].task, *shards[0].args)
        cluster.result(cluster.submit(bool, output))
        shards = [replace(shards[0], task=lambda ready: ready, args=(output,)), *shards[1:]]
    waiting = unfinished(cluster, recording, shards)
    if kept := len(shards) - len(waiting):
        logger.info("%s: keeping %d of %d shards from before.", label, kept, len(shards))
    if waiting:
        if recording.is_complete:
            recording.reopen()
        total = sum(shard.size for shard in shards)
        tally = WorkDone(total, total - sum(shard.size for shard in waiting), unit)
        run_shard = partial(_run_shard, recording.folder, guard=cluster.guard)
        dispatcher = Dispatcher(cluster, run_shard, waiting)
        with show_progress(label, tally) as update, closing(dispatcher.run()) as rounds:
            for done in rounds:
                for shard, facts in done:
                    recording.finished[shard.name] = facts
                    tally.done += shard.size
                update()
    return [recording.finished[shard.name] for shard in shards]


def unfinished(cluster: Cluster, recording: Recording, shards: Sequence[Shard]) -> list[Shard]:
    """Those of `shards` with no receipt, or a missing or damaged file. Workers do the reading."""
    receipts = recording.folder.sizes(RECEIPTS)
    names = [
        shard.name
        for shard in shards
        if shard.name not in recording.finished and receipt_path(shard.name) in receipts
    ]
    batches = min(len(names), cluster.threads)
    checks = [cluster.submit(recording.folder.finished, names[i::batches]) for i in range(batches)]
    for check in checks:
        recording.finished |= cluster.result(check)
    return [shard for shard in shards if shard.name not in recording.finished]


def _run_shard(
    folder: ClaimedFolder, shard: Shard, is_repeat: bool, guard: Guard | None = None
) -> dict[str, Any]:
    folder.require_lock()
    # A worker that was lost in the middle of a batch has saved the shards before.
    if is_repeat and (saved := folder.finished([shard.name])):
        return saved[shard.name]
    output = call_guarded(guard, shard.task, *shard.args)
    return folder.commit(shard.name, output.files, output.facts)
