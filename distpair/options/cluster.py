"""Options that say where a job runs."""

from distpair.options.base import Options, option, require


class ClusterOptions(Options, frozen=True, kw_only=True):
    """An embedded cluster on `workers` cores, or the cluster at `scheduler`."""

    workers: int | None = option(
        "Cores for the embedded cluster.  [default: all that this process may use]", "N"
    )
    scheduler: str | None = option(
        "Run on a Dask cluster: a tcp:// or tls:// address, or a scheduler file.", "ADDRESS"
    )
    worker_timeout: float = option(
        "How long to wait while that cluster has no workers.", "SECONDS", default=60.0
    )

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
