"""A short summary of an object, as text for IPython and as HTML for a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from distpair.display.text import as_cell, format_table, is_numeric, printable

_LONGEST_CELL = 60
# Text takes the notebook's own colours, and lines are a translucent grey, so any theme suits.
_FRAME = "border-left: 3px solid rgba(128, 128, 128, 0.5); padding: 0.1em 0.9em; overflow-x: auto"
_LINE = "margin: 0.4em 0; overflow-wrap: anywhere"
_TABLE = "margin: 0.6em 0; border-collapse: collapse; table-layout: auto; width: auto"
# Notebooks would typeset the text between two dollar signs as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Card:
    """A title, named facts, a small table with a caption, and notes. Any part may be users' text.

    >>> print(Card("Graph", {"Nodes": 3}, ["id"], [["<b>"]], "Ids:", ["A note."]).text())
    Graph
    Nodes: 3
    Ids:
      id
      <b>
    A note.
    """

    title: str
    facts: Mapping[str, object] = field(default_factory=dict)
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    caption: str = ""
    notes: Sequence[str] = ()

    def text(self) -> str:
        lines = [self.title, *(f"{name}: {value}" for name, value in self.facts.items())]
        if self.rows:
            table = format_table(self.header, self._cells())
            lines += [self.caption, *(f"  {line}" for line in table.splitlines())]
        return "\n".join(map(printable, [*lines, *self.notes]))

    def html(self) -> str:
        facts = (f"<b>{_safe(name)}:</b> {_safe(value)}" for name, value in self.facts.items())
        parts = [_line(f'<b style="font-size: 1.15em">{_safe(self.title)}</b>')]
        parts.append(_line("<br>".join(facts)))
        if self.rows:
            parts += [_line(_safe(self.caption)), self._table()]
        parts += [_line(_safe(note)) for note in self.notes]
        return f'<div class="{_NO_MATHEMATICS}" style="{_FRAME}">{"".join(parts)}</div>'

    def _cells(self) -> list[list[str]]:
        return [[_shortened(as_cell(value)) for value in row] for row in self.rows]

    def _table(self) -> str:
        cells = self._cells()
        sides = ["right" if is_numeric(column) else "left" for column in zip(*cells, strict=True)]

        def row(tag: str, texts: Sequence[str]) -> str:
            tagged = (
                f'<{tag} style="text-align: {side}; padding: 0.25em 0.6em">{_safe(text)}</{tag}>'
                for side, text in zip(sides, texts, strict=True)
            )
            return f"<tr>{''.join(tagged)}</tr>"

        head, body = row("th", self.header), "".join(row("td", texts) for texts in cells)
        return f'<table style="{_TABLE}"><thead>{head}</thead><tbody>{body}</tbody></table>'


class HasCard:
    """Makes IPython and notebooks show an object as its card."""

    def _card(self) -> Card:
        raise NotImplementedError

    def _repr_html_(self) -> str:  # Some notebooks know only this method.
        return self._card().html()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        card = self._card()
        return {"text/plain": card.text(), "text/html": card.html()}


def _line(html: str) -> str:
    return f'<div style="{_LINE}">{html}</div>'


def _safe(value: object) -> str:
    return f"<bdi>{escape(printable(str(value)))}</bdi>"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 1]}…"
