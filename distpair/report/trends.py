"""Each method's results over the runs of a recurring job."""

import math
from dataclasses import dataclass
from datetime import datetime

from markupsafe import Markup

from distpair.io.runs.history import Metric, Record
from distpair.report import figures
from distpair.report.wording import measure_label, measured

METHODS_DRAWN = 6


@dataclass(frozen=True)
class Trend:
    """One measure over past runs: each method's values, with NaN where a run lacks it."""

    step: str
    metric: str
    label: str
    dates: list[str]
    values: dict[str, list[float]]

    @property
    def drawn(self) -> dict[str, list[float]]:
        return dict(list(self.values.items())[:METHODS_DRAWN])

    def figure(self) -> Markup:
        return figures.trend(self.dates, self.drawn, self.label, share=self.metric == "success")

    def show(self, value: float) -> str:
        return measured(self.metric, value)


def method_trends(runs: list[Record]) -> list[Trend]:
    """A trend for each measure of the last run. A change of protocol starts a new one."""
    past = [{(m.measure, m.method): m.value for m in run.metrics} for run in runs]
    rivals: dict[tuple[str, str, str, int | None], list[Metric]] = {}
    for metric in runs[-1].metrics:
        rivals.setdefault(metric.measure, []).append(metric)
    trends = []
    orders: dict[str, list[str]] = {}  # One for each step, so that a method keeps its colour.
    for measure, metrics in rivals.items():
        step, _, name, k = measure
        best_first = [metric.method for metric in sorted(metrics, key=lambda one: -one.value)]
        values = {
            method: [run.get((measure, method), math.nan) for run in past]
            for method in orders.setdefault(step, best_first)
        }
        trends.append(Trend(step, name, measure_label(name, k), _dates(runs), values))
    return trends


def growth_figure(runs: list[Record]) -> Markup:
    edges = {"edges": [run.graph.edges for run in runs]}
    return figures.trend(_dates(runs), edges, "Edges", share=False)


def _dates(runs: list[Record]) -> list[str]:
    """The runs' days, with the time where two share a day."""
    times = [datetime.fromisoformat(run.started) for run in runs]
    daily = len({time.date() for time in times}) == len(times)
    return [f"{time.day} {time:%b}" + ("" if daily else f"\n{time:%H:%M}") for time in times]
