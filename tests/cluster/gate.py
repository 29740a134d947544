"""Holds a run at a known point, so that a test can strike in mid-run without racing it.

Workers load this module. Once a few shards of a gated folder are written, each worker stops just
before it writes another, until the gate opens. Workers also plan the shards, so here they are
made to put one batch of seeds in each. Nothing else about the worker changes.
For a folder on an object store, `TEST_GATE` names a local path that stands for it.
"""

import os
import time
from pathlib import Path

SMALL_SHARDS = 1e-9  # as SHARD_SECONDS: one batch of seeds to a shard


class Gate:
    """The gate of the run folder `out`. Its state is in files beside that folder."""

    def __init__(self, out: Path | str) -> None:
        self._closed = Path(f"{out}.gate")
        self._events = Path(f"{out}.events")

    def close(self, after: int = 3) -> "Gate":
        self._events.mkdir(exist_ok=True)
        self._closed.write_text(str(after))
        return self

    def open(self) -> None:
        self._closed.unlink(missing_ok=True)

    def workers(self, event: str) -> list[int]:
        """The id of the worker's process for each shard "held", "written" or "refused" so far."""
        return [int(path.name.split("-")[1]) for path in self._events.glob(f"{event}-*")]

    def note(self, event: str) -> None:
        if self._events.exists():
            (self._events / f"{event}-{os.getpid()}-{time.monotonic_ns()}").touch()

    def wait(self) -> None:
        try:
            after = int(self._closed.read_text())
        except OSError:
            return
        if len(self.workers("written")) >= after:
            self.note("held")
            while self._closed.exists():
                time.sleep(0.05)


def dask_setup(worker: object) -> None:
    from distpair.core import plan
    from distpair.kernels.lanes import WIDTH
    from distpair.runs.receipts import ClaimedFolder

    plan.shard_ranges = lambda count, *_: plan.ranges_of(count, WIDTH)
    commit = ClaimedFolder.commit

    def gated_commit(folder: ClaimedFolder, *arguments):
        gate = Gate(os.environ.get("TEST_GATE", folder.url))
        gate.wait()
        try:
            facts = commit(folder, *arguments)
        except Exception:
            gate.note("refused")
            raise
        gate.note("written")
        return facts

    ClaimedFolder.commit = gated_commit
