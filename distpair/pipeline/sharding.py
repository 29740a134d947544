"""How work is cut into shards. Sizes follow from the input alone, never from the cluster, so a
shard's name means the same work on every attempt."""

from distpair.kernels.lanes import WIDTH

SHARD_SECONDS = 20.0  # the most that a lost worker costs
_SHORTEST_SECONDS = 0.2  # forty times a shard's overhead
_SHARDS = 2048  # enough to keep 256 threads evenly busy
_MOST_ROWS = 2**20


def shard_seconds(total_seconds: float) -> float:
    return min(max(total_seconds / _SHARDS, _SHORTEST_SECONDS), SHARD_SECONDS)


def shard_ranges(count: int, seconds_each: float, rows_each: int = 1) -> list[range]:
    """Ranges that cover `count` items, in whole batches of the kernels.

    >>> shard_ranges(40, 1.0)
    [range(0, 16), range(16, 32), range(32, 40)]
    """
    size = min(shard_seconds(count * seconds_each) / seconds_each, _MOST_ROWS / rows_each)
    return ranges_of(count, max(int(size) // WIDTH, 1) * WIDTH)


def ranges_of(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
