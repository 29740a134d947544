"""Format numbers, lists and dates for people to read."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from distpair.display.text import count as count
from distpair.runs.history import Dated

MISSING = "–"
_SPELLING = "\xa0\u3000\u200c\u200d"  # Spaces and joiners that ordinary names contain.
SHARES = ("success", "recall", "precision", "novel_success")  # These are shown as percentages.
FEW_TRIALS = 30  # With fewer trials than this, a report declines to name a winner.


def percent(share: float | None) -> str:
    """Format a share as a percentage, never rounding it to 0% or to 100%.

    >>> [percent(share) for share in (0, 0.00004, 0.6851, 0.99996, 1)]
    ['0%', '0.0040%', '68.5%', '>99.9%', '100%']
    """
    if share is None or math.isnan(share):
        return MISSING
    if share in (0, 1):
        return f"{share:.0%}"
    if share < 0.01:
        return f"{share:.{1 - math.floor(math.log10(100 * share))}%}"
    return ">99.9%" if share > 0.9994 else f"{share:.1%}"


def decimal(value: float | None, places: int = 3) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value:.{places}f}"


def score(value: float) -> str:
    """Format a score to four significant digits, or as a whole number if it is large.

    >>> score(96931.2), score(0.00277149), score(7.5421e-06)
    ('96,931', '0.002771', '7.542e-06')
    """
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


def measure_label(metric: str, k: int | None) -> str:
    """Return the heading for a metric at a cut-off k.

    >>> measure_label("success", 5), measure_label("auc", None), measure_label("novel_mrr", None)
    ('Success in the top 5', 'AUC', 'Reciprocal rank, novel groups')
    """
    subset, _, metric = metric.rpartition("_")
    name = {"mrr": "Reciprocal rank", "auc": "AUC", "ndcg": "NDCG"}.get(metric, metric.capitalize())
    label = name if k is None else f"{name} in the top {k:,}"
    return f"{label}, {subset} groups" if subset else label


def measured(metric: str, value: float) -> str:
    """Format a metric's value: as a percentage if it is a share, and otherwise as a decimal."""
    return percent(value) if metric in SHARES else decimal(value)


def listing(words: Iterable[str]) -> str:
    """Join one or more words as an English list.

    >>> listing(["aa", "js", "pa"]), listing(["aa"])
    ('aa, js and pa', 'aa')
    """
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def duration(seconds: float) -> str:
    if seconds < 0.05:
        return "under 0.1 s"
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def moment(timestamp: str) -> str:
    """Format an ISO 8601 timestamp in UTC.

    >>> moment("2026-03-01T03:04:05+01:00")
    '1 Mar 2026, 02:04 UTC'
    """
    time = datetime.fromisoformat(timestamp).astimezone(UTC)
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def dated(run: Dated) -> str:
    """Say which time a run of a recurring job stands for.

    >>> [dated(Dated(started="", until=until)) for until in ("2026-03-01T00:00:00+00:00", 2018)]
    ['1 Mar 2026', 'until 2018']
    """
    if run.date is None:
        return f"until {run.until}"
    text = moment(run.date.isoformat())
    return text if run.until is None else text.removesuffix(", 00:00 UTC")


def setting(value: object) -> str:
    """Format an option's value for the page's list of settings."""
    if isinstance(value, list):
        return ", ".join(map(setting, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not set" if value is None else str(value)


def visible(name: object) -> str:
    r"""Return a user's text with its invisible characters written as escapes.

    >>> print(visible("a\tb\u202e"))
    a\tb\u202e
    """
    return "".join(c if c.isprintable() or c in _SPELLING else ascii(c)[1:-1] for c in str(name))
