"""What the dry runs of `evaluate` and `diagnose` share."""

import time

from distpair.cluster.cluster import Cluster
from distpair.cluster.shards import Shard

REPORT_SECONDS = 1.0  # loading the plotting library, and drawing


def time_shards(cluster: Cluster, *shards: Shard) -> list[float]:
    """The seconds that each takes, one after the other on one worker. Nothing is written."""
    seconds: list[float] = cluster.result(cluster.submit(_time, shards))
    return seconds


def _time(shards: tuple[Shard, ...]) -> list[float]:
    seconds = []
    for shard in shards:
        began = time.perf_counter()
        shard.task(*shard.args)
        seconds.append(time.perf_counter() - began)
    return seconds
