"""The page of one run of a recurring job, which shows what changed since earlier runs."""

import math
from dataclasses import dataclass
from datetime import datetime

from markupsafe import Markup

from distpair.report import figures
from distpair.report.page import View, step_views
from distpair.report.rendering import Finding, render
from distpair.report.wording import count, listing, measure_label, measured
from distpair.runs.format import REPORT
from distpair.runs.history import GraphChange, History, Metric, Record, Review
from distpair.runs.labels import read_labels
from distpair.runs.strongest import Strong
from distpair.storage.folder import Folder

RUNS_DRAWN = 60
METHODS_DRAWN = 6


def write_run_page(top: Folder, history: History, record: Record) -> None:
    """Write the page into the folder of `record`, which is or is about to be the latest run."""
    earlier = [run for run in history.runs if run.name != record.name][1 - RUNS_DRAWN :]
    runs, folder = [*earlier, record], top.child(record.name)
    evaluations = {
        (step.name, step.options)
        for run in runs
        for step in run.steps
        if step.command == "evaluate"
    }
    steps = step_views(folder, [step.name for step in record.steps])
    page = render(
        "recurring.html",
        job=history.job,
        steps=steps,
        breaches=record.breaches,
        record=record,
        previous=earlier[-1] if earlier else None,
        news=_news(record, *next(iter(steps.items()))),
        new=record.new,
        labels=read_labels(folder.child(record.steps[0].name)),
        came_true=_came_true,
        trends=method_trends(runs) if earlier else [],
        growth=growth_figure(runs) if len(runs) > 2 else None,
        options_changed=len(evaluations) > len(dict(evaluations)),
    )
    folder.write(REPORT, page)


def _news(run: Record, step: str, lead: View) -> Finding:
    """Word the page's finding: today's predictions, how the previous ones fared, and the growth."""
    strongest: list[Strong] = getattr(lead, "strongest", [])
    method = strongest[0].method if strongest else None
    sentences = [_best_came_true(review, method) or _came_true(review) for review in run.reviews]
    sentences += [_growth(run.change)] if run.change else []
    if not strongest:
        return Finding(lead.finding.headline, sentences)
    headline = f"Today’s {count(len(strongest), 'strongest prediction')}"
    if step in run.new:
        new = len(run.new[step])
        headline += f": {new or 'none'} {'is' if new <= 1 else 'are'} new"
    return Finding(f"{headline}.", sentences)


def _best_came_true(review: Review, method: str | None) -> str | None:
    """Say how many of the previous run's best rows came true, preferring those of `method`."""
    for best in sorted(review.best, key=lambda best: best.method != method):
        noun = "prediction" if review.command == "score" else "single-node prediction"
        expected = "" if best.expected is None else f", against {_about(best.expected)} expected"
        return (
            f"Of {best.method}’s best {count(best.rows, noun)} in the previous run, "
            f"{f'{best.came_true:,}' if best.came_true else 'none'} came true{expected}."
        )
    return None


def _about(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"


def _came_true(review: Review) -> str:
    """Say how many of all the previous run's predictions came true."""
    noun = "prediction" if review.command == "score" else "single-node prediction"
    if not review.predictions:
        return f"The previous run made no {noun}s to check."
    true = f"{review.came_true:,}" if review.came_true else "None"
    verb = "has" if review.came_true <= 1 else "have"
    return f"{true} of the previous run’s {count(review.predictions, noun)} {verb} come true."


def _growth(change: GraphChange) -> str:
    """Say how many nodes and edges the graph has gained and lost."""
    moves = [
        f"{verb} {listing(count(total, noun) for noun, total in totals.items() if total)}"
        for verb, totals in [
            ("gained", {"edge": change.edges_added, "node": change.nodes_added}),
            ("lost", {"edge": change.edges_removed, "node": change.nodes_removed}),
        ]
        if any(totals.values())
    ]
    if not moves:
        return "The graph has the same nodes and edges as in the previous run."
    return f"The graph has {', and '.join(moves)} since the previous run."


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
    """Return a trend for each measure of the last run. A change of protocol starts a new trend."""
    past = [{(m.measure, m.method): m.value for m in run.metrics} for run in runs]
    rivals: dict[tuple[str, str, str, int | None], list[Metric]] = {}
    for metric in runs[-1].metrics:
        rivals.setdefault(metric.measure, []).append(metric)
    trends = []
    orders: dict[str, list[str]] = {}  # One order for each step, so a method keeps its colour.
    for measure, metrics in rivals.items():
        step, _, name, k = measure
        best_first = [metric.method for metric in sorted(metrics, key=lambda m: -m.value)]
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
    """Label the runs by day, adding the time of day if any two share a day."""
    times = [datetime.fromisoformat(run.started) for run in runs]
    daily = len({time.date() for time in times}) == len(times)
    return [f"{time.day} {time:%b}" + ("" if daily else f"\n{time:%H:%M}") for time in times]
