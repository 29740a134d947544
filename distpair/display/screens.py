"""The places where progress can be shown: a terminal, and the output of a notebook's cell."""

import os
import sys
from abc import ABC, abstractmethod
from contextvars import copy_context
from html import escape
from typing import Any, NamedTuple, TextIO

from distpair.display.text import printable

_BAR_CELLS = 20


class Status(NamedTuple):
    """One moment of a job. `share` is the part of the stage that is done, if that is known."""

    label: str
    share: float | None
    detail: str


class Screen(ABC):
    """Shows one status at a time, which is replaced in place, and notices, which stay."""

    @abstractmethod
    def draw(self, status: Status) -> None: ...

    @abstractmethod
    def erase(self) -> None: ...

    @abstractmethod
    def say(self, text: str, *, is_warning: bool) -> None: ...

    def make_way(self) -> None:  # noqa: B027
        """Prepare for a line of text, so that it does not run into the status."""


class Terminal(Screen):
    """Redraws the last line of a terminal. It needs no control code but the carriage return."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._drawn = stream, 0

    @classmethod
    def at(cls, stream: TextIO) -> "Terminal | None":
        """Return the terminal behind `stream`. IDLE's console claims to be one, but has no file."""
        try:
            return cls(stream) if os.isatty(stream.fileno()) else None
        except (AttributeError, OSError, ValueError):
            return None

    def draw(self, status: Status) -> None:
        # A line that filled the last column would wrap, and could then not be replaced.
        width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        detail = status.detail
        if status.share is not None:
            detail = f"{int(100 * status.share)}%  {detail}"
            if (cells := min(_BAR_CELLS, width - len(status.label) - len(detail) - 5)) >= 5:
                detail = f"[{'#' * int(status.share * cells):-<{cells}}] {detail}"
        label = printable(status.label)[: max(width - len(detail) - 2, width // 4)]
        self._replace(f"{label}  {detail}"[:width])

    def erase(self) -> None:
        if self._drawn:
            self._replace("")

    make_way = erase

    def say(self, text: str, *, is_warning: bool) -> None:
        print(text, file=self._stream, flush=True)

    def _replace(self, line: str) -> None:
        print(f"\r{line.ljust(self._drawn)}", end="\r", file=self._stream, flush=True)
        self._drawn = len(line)


class Notebook(Screen):
    """Updates one output of the running cell. That is plain HTML, so it needs no widgets."""

    def __init__(self) -> None:
        self._output: Any = None
        # A kernel tells by context variables which cell is writing. Without them, a notice from
        # one of Dask's threads would go to the cell that started that thread.
        self._cell = copy_context()

    def draw(self, status: Status) -> None:
        label = printable(status.label)
        value = "" if status.share is None else f' value="{status.share:.3f}"'
        self._show(
            f"{label}  {status.detail}",
            f'<div><progress{value} style="vertical-align: middle; margin-right: 0.75em">'
            f"</progress><strong>{escape(label)}</strong>&ensp;{escape(status.detail)}</div>",
        )

    def erase(self) -> None:
        if self._output:
            self._show("", "")

    def say(self, text: str, *, is_warning: bool) -> None:
        # Notebooks paint standard error red, which suits only warnings.
        stream = sys.stderr if is_warning else sys.stdout
        self._cell.run(print, text, file=stream, flush=True)

    def _show(self, text: str, html: str) -> None:
        forms = {"text/plain": text, "text/html": html}
        if self._output:
            self._cell.run(self._output.update, forms, raw=True)
        else:
            display = sys.modules["IPython.display"].display
            self._output = self._cell.run(display, forms, raw=True, display_id=True)


def interactive_screen() -> Screen | None:
    """Return the screen of the person who is typing this program, or None if it is a script."""
    processes = sys.modules.get("multiprocessing")
    if not hasattr(sys, "ps1") or (processes and processes.parent_process()):
        return None
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if hasattr(shell, "kernel"):
        return Notebook()
    if shell and not getattr(shell.parent, "interact", True):  # This is `ipython script.py`.
        return None
    return Terminal.at(sys.stderr)
