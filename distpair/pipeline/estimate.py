"""The result of a dry run: how long a job would take, from timing a short sample of it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distpair.display.card import Card, HasCard
from distpair.execution.executor import Shard
from distpair.pipeline.scorers import PreparedScorer
from distpair.pipeline.session import Session

REPORT_SECONDS = 1.0  # This is the time to load the plotting library and to draw.


@dataclass(frozen=True)
class Estimate(HasCard):
    """What a job would take.

    Attributes:
        seconds: The time from start to end, on the cluster at hand.
        core_seconds: The time on one core.
        memory_bytes: The memory that the largest worker needs.
        details: Sentences about what would be done.
    """

    seconds: float
    core_seconds: float
    memory_bytes: int
    details: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        """Return the estimate as `--dry-run` prints it."""
        return [*self.details, *(f"{name}: {cost}." for name, cost in self._card().facts.items())]

    def _card(self) -> Card:
        elapsed, on_one_core = map(describe_duration, (self.seconds, self.core_seconds))
        costs = {
            "Time": f"about {elapsed} ({on_one_core} on one core)",
            "Memory": f"about {self.memory_bytes / 1e9:,.1f} GB for each worker",
        }
        return Card("Estimate", costs, notes=self.details)


def estimate_of(
    session: Session,
    setup: float,
    work: float,
    scorer: PreparedScorer,
    details: list[str],
    extra_memory: Sequence[int] = (0, 0),
) -> Estimate:
    """Estimate a job that sets up for `setup` seconds, and then shares `work` core-seconds.

    `extra_memory` is needed beyond the scorer's: bytes for each process, and for each thread.
    """
    needs = [np.add(scorer.memory, extra_memory), scorer.checking_memory]
    most_threads = max(session.graph.cluster.workers.values(), default=1)
    memory = max(per_process + per_thread * most_threads for per_process, per_thread in needs)
    seconds = setup + work / session.executor.threads
    return Estimate(seconds, setup + work, int(memory), tuple(details))


def describe_duration(seconds: float) -> str:
    """Write a duration in a unit that suits it.

    >>> describe_duration(4.26), describe_duration(400), describe_duration(30000)
    ('4.3 s', '6.7 min', '8.3 h')
    """
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def time_shards(*shards: Shard) -> list[float]:
    """Run the shards one after the other, and return the seconds of each. Nothing is written."""
    seconds = []
    for shard in shards:
        began = time.perf_counter()
        shard.run()
        seconds.append(time.perf_counter() - began)
    return seconds
