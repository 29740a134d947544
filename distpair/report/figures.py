"""Draw the reports' figures as inline SVG.

Each figure is one narrow panel, so its text stays readable whether a page sets panels side by side
or, on a phone, stacks them. This module imports matplotlib, which takes about half a second, so
pages without figures must not import it.
"""

import io
import math
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from distpair.report.rendering import Row
from distpair.report.wording import decimal, percent

INK, MUTED, RULE, ACCENT = "#1b2430", "#667085", "#e3e6eb", "#0b63ce"
# Mostly Okabe and Ito's colours, which colour-blind readers can tell apart. Markers help too.
SERIES = (ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", MUTED)
MARKERS = "osD^v"
WIDTH = 4.1  # inches
_AXIS_CHARACTERS = 40  # About this many characters of labels fit side by side under a panel.
ROUNDING = 1e-16  # Plotted in place of 0 on a logarithmic axis.

_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "grid.color": RULE,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.color": INK,
    "text.parse_math": False,
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
}
# matplotlib's settings are global, and two jobs may be running in one process.
_SETTINGS = threading.Lock()


@contextmanager
def _house_style() -> Iterator[None]:
    """Override the user's matplotlib settings, which might ask for LaTeX or a dark background."""
    with _SETTINGS, matplotlib.style.context(["default", _STYLE]):
        yield


@_house_style()
def intervals(rows: Sequence[Row], label: str, *, share: bool) -> Markup:
    """Draw each method's value and interval. The dot is filled if it ties with the best."""
    axes = _panel(height=0.75 + 0.27 * len(rows))
    for place, row in enumerate(rows):
        colour = ACCENT if row["leads"] else MUTED
        axes.plot([row["low"], row["high"]], [place, place], color=colour, linewidth=1.6)
        axes.plot(row["value"], place, "o", color=colour, mfc=colour if row["leads"] else "white")
        axes.annotate(
            percent(row["value"]) if share else decimal(row["value"]),
            (1, place),
            (40, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            color=colour,
            ha="right",
            va="center_baseline",
        )
    axes.set_yticks(range(len(rows)), [row["method"] for row in rows], color=INK)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(label)
    axes.grid(visible=False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if share:
        axes.set_xlim(0, min(1.02, axes.get_xlim()[1]))
        axes.xaxis.set_major_formatter(_percent_tick)
    return _svg(axes, f"{label}, for each method, with 95% intervals")


@_house_style()
def against_baseline(baseline: str, method: str, points: Sequence[tuple[float, float]]) -> Markup:
    """Plot each seed's AUC under `method` against its AUC under `baseline`."""
    axes = _panel(height=3.6)
    lowest = min(0.95, *map(min, points)) - 0.02
    axes.plot([lowest, 1], [lowest, 1], color=MUTED, linewidth=0.8)
    axes.plot(*zip(*points, strict=True), "o", color=ACCENT, alpha=0.55, markersize=4, mew=0)
    axes.set_xlabel(f"AUC of {baseline}")
    axes.set_ylabel(f"AUC of {method}")
    return _svg(axes, f"AUC of {method} against that of {baseline}, for each seed")


@_house_style()
def reliability(method: str, tenths: Sequence[Row]) -> Markup:
    """Plot each decile's true share against its mean probability, if it has any true rows."""
    axes = _panel(height=3.6)
    points = [(row["probability"], row["true_share"]) for row in tenths if row["true_rows"]]
    span = min(map(min, points)) / 2, min(2 * max(map(max, points)), 1)
    axes.loglog(span, span, color=MUTED, linewidth=0.8)
    axes.loglog(*zip(*points, strict=True), "o", color=ACCENT)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3) if span[1] < 100 * span[0] else (1,)))
        axis.set_major_formatter(_percent_tick)
    axes.minorticks_off()
    axes.set_xlabel(f"Probability given by {method}")
    axes.set_ylabel("Share that was true")
    return _svg(axes, f"The true share of {method}’s rows against their probability")


@_house_style()
def convergence(curves: Mapping[str, Mapping[str, Any]], label: str, *, log: bool) -> Markup:
    """Plot each method's `median` against `iteration`, in a band from `low` to `high`."""
    axes = _panel(height=2.8)
    for (method, curve), colour in zip(curves.items(), cycle(SERIES)):
        spread = [curve[key] for key in ("low", "median", "high")]
        low, median, high = np.maximum(spread, ROUNDING) if log else spread
        axes.plot(curve["iteration"], median, color=colour, label=method)
        axes.fill_between(curve["iteration"], low, high, color=colour, alpha=0.15, linewidth=0)
    if log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:.0e}")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_xlabel("Iteration")
    axes.set_ylabel(label)
    axes.legend(loc="lower left" if log else "lower right")
    return _svg(axes, f"{label}, by iteration")


@_house_style()
def trend(
    dates: Sequence[str], series: Mapping[str, Sequence[float]], label: str, *, share: bool
) -> Markup:
    """Plot each series over past runs or dates, which are evenly spaced. A NaN leaves a gap."""
    legend_rows = math.ceil(len(series) / 3) if len(series) > 1 else 0
    axes = _panel(height=2.6 + 0.22 * legend_rows)
    size = 4.5 if len(dates) <= 30 else 2
    for (name, values), colour, marker in zip(series.items(), cycle(SERIES), cycle(MARKERS)):
        axes.plot(values, color=colour, marker=marker, markersize=size, linewidth=1.3, label=name)
    most_ticks = min(max(_AXIS_CHARACTERS // (len(dates[-1]) + 2), 1), 4)
    ticks = range(len(dates) - 1, -1, -math.ceil(len(dates) / most_ticks))
    axes.set_xticks(ticks, [dates[tick] for tick in ticks])
    axes.set_ylim(0, axes.get_ylim()[1] * 1.04)
    axes.yaxis.set_major_formatter(_percent_tick if share else "{x:,.10g}")
    axes.set_ylabel(label)
    if legend_rows:
        axes.figure.legend(loc="outside lower center", ncols=3)
    return _svg(axes, f"{label}, over time")


def _panel(height: float) -> Axes:
    axes = Figure(figsize=(WIDTH, height), layout="constrained").add_subplot()
    axes.tick_params(length=0, pad=5, labelcolor=MUTED)
    return axes


def _percent_tick(share: float, _position: float) -> str:
    return f"{100 * share:.6g}%"


def _svg(axes: Axes, description: str) -> Markup:
    """Return the figure as an <svg> element for a page to embed.

    The XML prologue and namespaces are left out, and so are the group ids, which would clash
    between the figures of one page.
    """
    figure = axes.get_figure(root=True)
    assert figure is not None
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": description}):
        figure.savefig(text, format="svg", transparent=True)
    drawing = text.getvalue().partition("</metadata>")[2]
    width, height = figure.get_size_inches() * 72
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    return opening.format(width, height, description) + Markup(
        re.sub(r'<g id="[^"]*"', "<g", drawing)
    )
