"""What the scheduler knows about each worker, and whether that is a reason to avoid the worker."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distpair.cluster.connection import Connection
from distpair.execution.memory import in_units

# Heartbeats come every 0.5 to 5 s. Dask itself gives up on a silent worker only after minutes.
SILENCE_SECONDS = 10.0
# One poll adds at most this much silence. A longer gap may be the scheduler's or client's fault.
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class WorkerStatus:
    threads: int
    state: str  # Dask's: "running", "paused", "closing_gracefully", …
    memory: int
    memory_limit: int
    is_executing: bool
    heartbeat: float  # The time of the last heartbeat, by the scheduler's clock.
    silence: float  # Seconds since that heartbeat, by the client's clock.

    @property
    def is_silent(self) -> bool:
        return self.silence >= SILENCE_SECONDS

    @property
    def is_ready(self) -> bool:
        return self.state == "running" and not self.is_silent

    @property
    def trouble(self) -> str | None:
        """What is wrong with the worker, as the end of a sentence, or None if nothing is."""
        if self.is_silent:
            return f"is late: it has sent no heartbeat for {self.silence:.0f} s"
        if self.state == "paused":
            return (
                f"is paused for lack of memory: it uses {in_units(self.memory)}, and its "
                f"--memory-limit is {in_units(self.memory_limit)}"
            )
        return None


class Monitor:
    """The status of every worker, by address, as of the last `update`."""

    def __init__(self, connection: Connection, *, embedded: bool) -> None:
        self.statuses: dict[str, WorkerStatus] = {}
        self.updated = time.monotonic()
        self._connection = connection
        self._embedded = embedded

    def update(self) -> None:
        workers = self._connection.ask_scheduler("identity")["workers"]
        now = time.monotonic()
        # The embedded worker shares this process, so it is never counted as silent.
        step = 0 if self._embedded else min(now - self.updated, _LONGEST_STEP)
        self.statuses = {
            address: _status(facts, self.statuses.get(address), step)
            for address, facts in workers.items()
        }
        self.updated = now


def _status(facts: Mapping[str, Any], before: WorkerStatus | None, step: float) -> WorkerStatus:
    metrics, heartbeat = facts["metrics"], facts["last_seen"]
    return WorkerStatus(
        threads=facts["nthreads"],
        state=facts["status"],
        memory=metrics.get("memory", 0),
        memory_limit=facts["memory_limit"] or 0,
        is_executing=bool(metrics.get("task_counts", {}).get("executing")),
        heartbeat=heartbeat,
        silence=before.silence + step if before and before.heartbeat == heartbeat else 0,
    )
