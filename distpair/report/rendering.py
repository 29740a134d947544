"""Render the Jinja templates, and define the small types that views pass to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from distpair.report import wording

Row = dict[str, Any]
SEEDS_SHOWN = 3
RANKS_SHOWN = 5


@dataclass(frozen=True)
class Finding:
    """The main result of a run: a one-sentence headline, and the details that qualify it."""

    headline: str
    details: list[str]


def render(template: str, **context: Any) -> bytes:
    """Return the page as UTF-8. Every value is escaped, except figures, which are `Markup`."""
    page = _environment().get_template(template).render(context)
    return page.encode(errors="backslashreplace")  # A file's name may not be valid Unicode.


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("distpair.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # A template is rendered once, so optimising it would not pay.
    )
    environment.filters.update(
        counted=wording.count,
        dated=wording.dated,
        decimal=wording.decimal,
        duration=wording.duration,
        measure_label=wording.measure_label,
        measured=wording.measured,
        moment=wording.moment,
        percent=wording.percent,
        score=wording.score,
        setting=wording.setting,
        visible=wording.visible,
        number="{:,}".format,
        signed=lambda change: f"{change:+,}".replace("-", "−") if change else "0",
    )
    return environment


@dataclass(frozen=True)
class Example:
    """The members of one seed, with each method's best rows for it."""

    seed: Sequence[int | str]
    rows: dict[str, list[Row]] = field(default_factory=dict)


def pair_in(row: Row) -> tuple[int | str, ...]:
    """Return the seed of a row that has the columns u and v."""
    return (row["u"],) if row["v"] is None else (row["u"], row["v"])


def arrange(
    rows: list[Row], methods: list[str], seed_of: Callable[[Row], tuple[Any, ...]] = pair_in
) -> list[Example]:
    """Group the rows of the first few seeds into examples, with the methods in the given order."""
    seeds = list(dict.fromkeys(map(seed_of, rows)))[:SEEDS_SHOWN]
    examples = {seed: Example(seed) for seed in seeds}
    for method in methods:
        # A seed that was tried in several repeats has several rows of each rank: keep the first.
        shown: dict[tuple[object, ...], Row] = {}
        for row in rows:
            if row["method"] == method and row["rank"] <= RANKS_SHOWN:
                shown.setdefault((row["rank"], seed_of(row)), row)
        for row in sorted(shown.values(), key=lambda row: row["rank"]):
            if example := examples.get(seed_of(row)):
                example.rows.setdefault(method, []).append(row)
    return list(examples.values())
