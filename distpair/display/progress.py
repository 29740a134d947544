"""Show what a job is doing while someone waits for it.

Code names its stages with `showing`. The outermost stage opens a display if anyone is watching,
and a thread redraws the innermost, so the clock runs on while the job waits or computes.

| where                                        | what is shown                             |
|----------------------------------------------|-------------------------------------------|
| a notebook, or a prompt on a terminal        | every stage, and the notices and warnings |
| the `distpair` command on a terminal         | every stage; it prints its own notices    |
| a script on a terminal, if it logs INFO      | the stages that count their work          |
"""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from time import monotonic
from typing import Protocol

from distpair.display import notices
from distpair.display.screens import Screen, Status, Terminal, interactive_screen

_REDRAW_SECONDS = 0.5  # A call that is quicker than this shows no status at all.

is_command_line = False
"""The `distpair` program sets this, so that its terminal shows every stage."""


class Tally(Protocol):
    """A count of work, whose text says how it is going."""

    done: int
    total: int


@dataclass(eq=False)
class _Stage:
    label: str
    tally: Tally | None


class _Display:
    """A screen that shows the latest of `stages`. Any thread may add a stage or log a message.

    A message of at least `least_level` is printed, unless one of the user's handlers prints it.
    """

    def __init__(self, screen: Screen, least_level: int) -> None:
        self.stages: list[_Stage] = []
        self._screen, self._least_level = screen, least_level
        self._started = self._last_notice = monotonic()
        self._lock, self._closed = threading.RLock(), threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            threading.Thread(target=self._redraw, name="distpair-progress", daemon=True).start()
            with notices.listening(self._hear):
                yield
        finally:
            self._closed.set()
            with self._writing():
                self._screen.erase()

    def _redraw(self) -> None:
        while not self._closed.wait(_REDRAW_SECONDS):
            with self._writing():
                # One of the user's handlers may still be printing the last notice.
                is_clear = monotonic() - self._last_notice > _REDRAW_SECONDS / 10
                if (latest := self.stages[-1:]) and is_clear and not self._closed.is_set():
                    self._screen.draw(self._status(*latest))

    def _status(self, stage: _Stage) -> Status:
        if tally := stage.tally:
            return Status(stage.label, tally.done / max(tally.total, 1), str(tally))
        return Status(stage.label, None, f"{clock(monotonic() - self._started)} since the start")

    def _hear(self, record: logging.LogRecord, is_printed: bool) -> None:
        is_warning = record.levelno >= logging.WARNING
        with self._writing():
            if is_printed:
                self._last_notice = monotonic()
                self._screen.make_way()
            elif record.levelno >= self._least_level:
                self._screen.make_way()
                self._screen.say(notices.as_text(record), is_warning=is_warning)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock, suppress(OSError, ValueError):  # A closed screen must not end a job.
            yield


_display: _Display | None = None


@contextmanager
def showing(label: str, tally: Tally | None = None) -> Iterator[bool]:
    """Show a stage for the length of a block or a decorated function. Yield whether it is seen."""
    global _display
    with ExitStack() as stack:
        if not (display := _display) and (display := _new_display(has_tally=tally is not None)):
            stack.callback(_forget_display)
            _display = display
            stack.enter_context(display.running())
        if display:
            display.stages.append(stage := _Stage(label, tally))
            stack.callback(display.stages.remove, stage)
        yield display is not None


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _forget_display() -> None:
    global _display
    _display = None


def _new_display(*, has_tally: bool) -> _Display | None:
    # A job in the background would draw over the prompt, or into another cell.
    is_awaited = threading.current_thread() is threading.main_thread()
    if is_awaited and notices.are_wanted() and (screen := interactive_screen()):
        return _Display(screen, logging.INFO)
    is_asked_for = has_tally or (is_command_line and is_awaited)
    if is_asked_for and notices.logger.isEnabledFor(logging.INFO):
        # Python itself prints the warnings of a script that has no handler.
        least_level = logging.CRITICAL if notices.logger.hasHandlers() else logging.WARNING
        terminal = Terminal.at(sys.stderr)
        return _Display(terminal, least_level) if terminal else None
    return None
