"""Telling the user how their input was read."""

import logging
from collections.abc import Mapping, Sequence

logger = logging.getLogger(__name__)


def log_reading(notes: Sequence[str], dropped: Mapping[str, int]) -> None:
    for note in notes:
        logger.info("%s", note)
    if any(dropped.values()):
        logger.info("Dropped or ignored: %s.", describe_dropped(dropped))


def describe_dropped(dropped: Mapping[str, int]) -> str:
    """
    >>> describe_dropped({"self_loops": 1200, "repeats": 0})
    'self loops 1,200'
    """
    kinds = [f"{kind.replace('_', ' ')} {count:,}" for kind, count in dropped.items() if count]
    return ", ".join(kinds) or "nothing"
