"""Notices that kernels are being compiled. Any process may listen, since this imports no numba."""

import logging
from collections.abc import Callable
from functools import cache

logger = logging.getLogger(__name__)


@cache
def _say_once() -> None:
    logger.info("Compiling kernels, which can take a minute. They are cached for later runs.")


listeners: set[Callable[[], None]] = {_say_once}
"""Functions that are called whenever the cache lacks a kernel, in the thread that needs it."""


def announce() -> None:
    for listener in tuple(listeners):
        listener()
