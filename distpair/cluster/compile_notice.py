"""Tell the client, through Dask's events, that its workers are compiling kernels."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

from distributed import Client, get_worker

logger = logging.getLogger(__name__)

_TOPIC = "distpair-compiling"


def publish_compiling() -> None:
    """Make this worker log an event whenever a task has to compile a kernel."""
    import_module("distpair.kernels.notice").listeners.add(_publish)  # It loads no kernel.


def _publish() -> None:
    with suppress(ValueError):  # The caller is not running in a task.
        get_worker().log_event(_TOPIC, "compiling")


@contextmanager
def relay_compiling(client: Client) -> Iterator[None]:
    """Log a notice on the client when the first such event arrives."""

    @cache
    def say_once() -> None:
        logger.info(
            "Workers are compiling kernels, which can take a minute. "
            "`distpair compile` on their machines does that beforehand."
        )

    client.subscribe_topic(_TOPIC, lambda _: say_once())
    try:
        yield
    finally:
        if client.status == "running":
            client.unsubscribe_topic(_TOPIC)
