"""The templates, and what a run hands to them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from distpair.report import wording

Row = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """What a run found: one sentence, and the few that qualify it."""

    headline: str
    details: list[str]


def render(template: str, **context: Any) -> bytes:
    """The page as UTF-8. Every value is escaped, except the figures, which are `Markup`."""
    page = _environment().get_template(template).render(context)
    return page.encode(errors="backslashreplace")  # a file's name need not be valid Unicode


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("distpair.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # Each page is rendered once, so compiling is the cost that counts.
    )
    environment.filters.update(
        counted=wording.count,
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
