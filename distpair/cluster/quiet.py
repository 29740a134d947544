"""Keep Dask's own logging off the terminal. Failures that matter are raised as our errors."""

import logging
from asyncio import AbstractEventLoop
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

logger = logging.getLogger(__name__)


@contextmanager
def quiet_logs() -> Iterator[None]:
    """Silence Dask's loggers, unless they are set to debug. Several have levels of their own."""
    names = [
        name
        for name in list(logging.root.manager.loggerDict)
        if name.partition(".")[0] in ("distributed", "tornado")
    ]
    levels = {log: log.level for log in map(logging.getLogger, names)}
    if logging.getLogger("distributed").level != logging.DEBUG:
        for log in levels:
            log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def quiet_loop(loop: AbstractEventLoop) -> None:
    """Send an event loop's error reports to the debug log. Use it only on a loop of our own.

    Dask stops its loop with timers and requests still pending. asyncio reports each of them when it
    is garbage collected, which may be long after the job.
    """

    def note(_: AbstractEventLoop, context: dict[str, Any]) -> None:
        logger.debug("In Dask's event loop: %s", context["message"])

    loop.set_exception_handler(note)
