"""Where a job runs."""

from typing import TypedDict

from distpair.options.base import Options, require


class ClusterOptions(Options, frozen=True, kw_only=True):
    """An embedded cluster on `workers` cores, or the cluster at `scheduler`.

    A job stops once that cluster has had no worker for `worker_timeout` seconds.
    """

    workers: int | None = None
    scheduler: str | None = None
    worker_timeout: float = 60.0

    def __post_init__(self) -> None:
        require(
            self.workers is None or self.workers >= 1,
            f"workers must be at least 1, not {self.workers}.",
        )
        require(
            self.workers is None or self.scheduler is None,
            "give either workers (an embedded cluster) or a scheduler, not both.",
        )
        require(
            self.worker_timeout >= 0,
            f"worker_timeout must be 0 or more seconds, not {self.worker_timeout}.",
        )


class ClusterKeywords(TypedDict, total=False):
    """`ClusterOptions` as keyword arguments."""

    workers: int | None
    scheduler: str | None
    worker_timeout: float | None
