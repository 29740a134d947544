"""Bring distpair's log messages to a screen, without changing what the user's own handlers get."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from distpair.display.text import printable

logger = logging.getLogger("distpair")

Listener = Callable[[logging.LogRecord, bool], None]
"""Takes a record, and whether one of the user's handlers is about to print it."""


def are_wanted() -> bool:
    """Tell whether notices may be shown: Python's default level allows it, a chosen one may not."""
    is_default = not logger.level and logger.getEffectiveLevel() <= logging.WARNING
    return logger.isEnabledFor(logging.INFO) or (
        is_default and not logger.disabled and logger.manager.disable < logging.INFO
    )


def as_text(record: logging.LogRecord) -> str:
    prefix = "Warning: " if record.levelno >= logging.WARNING else ""
    return prefix + printable(record.getMessage(), keep_lines=True)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass each notice and warning to `listener`, before any handler gets it."""
    chosen = logger.getEffectiveLevel()

    def is_asked_for(record: logging.LogRecord) -> bool:
        """Tell whether the record would exist if the level had not been lowered here."""
        deciding = next((each for each in _lineage(record.name) if each.level), None)
        return deciding is not logger or record.levelno >= chosen

    def is_printed(record: logging.LogRecord) -> bool:
        return is_asked_for(record) and any(
            handler.level <= record.levelno
            and not isinstance(handler, _Relay | logging.FileHandler | logging.NullHandler)
            for handler in _handlers(record.name)
        )

    with ExitStack() as stack:
        if chosen > logging.INFO:
            for handler in _handlers(logger.name):
                handler.addFilter(is_asked_for)
                stack.callback(handler.removeFilter, is_asked_for)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.INFO)
        relay = _Relay(lambda record: listener(record, is_printed(record)))
        logger.handlers = [relay, *logger.handlers]
        stack.callback(logger.removeHandler, relay)
        yield


class _Relay(logging.Handler):
    def __init__(self, receive: Callable[[logging.LogRecord], None]) -> None:
        super().__init__()
        self._receive = receive

    def emit(self, record: logging.LogRecord) -> None:
        self._receive(record)


def _lineage(name: str) -> Iterator[logging.Logger]:
    """Yield a logger and its ancestors."""
    each: logging.Logger | None = logging.getLogger(name)
    while each:
        yield each
        each = each.parent


def _handlers(name: str) -> Iterator[logging.Handler]:
    """Yield the handlers that a logger's records reach."""
    for each in _lineage(name):
        yield from each.handlers
        if not each.propagate:
            return
