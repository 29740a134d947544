"""The page of one run of a recurring job, which shows what changed since earlier runs."""

import math
from dataclasses import dataclass

from markupsafe import Markup

from distpair.report import figures
from distpair.report.morning import CRITERIA, health, idle_days, periods_of, track_record
from distpair.report.page import step_views
from distpair.report.rendering import render
from distpair.report.wording import count, listing, measure_label, measured
from distpair.runs.format import REPORT
from distpair.runs.history import GraphChange, Metric, Record, Review
from distpair.storage.folder import Folder

RUNS_DRAWN = 60
METHODS_DRAWN = 6


def write_run_page(top: Folder, job: str, earlier: list[Record], record: Record) -> None:
    """Write the page into the folder of `record`, which follows the `earlier` runs."""
    runs, folder = [*earlier, record][-RUNS_DRAWN:], top.child(record.name)
    evaluations = {
        (step.name, step.options)
        for run in runs
        for step in run.steps
        if step.command == "evaluate"
    }
    steps = step_views(folder, [step.name for step in record.steps])
    outcomes = [
        (outcome, periods_of(outcome, record))
        for outcome in filter(None, map(record.outcome_of, steps))
    ]
    lead, periods = next(iter(steps.values())), outcomes[0][1] if outcomes else []
    counts = lead.manifest["counts"] if outcomes else {}
    page = render(
        "recurring.html",
        job=job,
        steps=steps,
        record=record,
        health=health(record, periods, counts, idle_days(record, earlier)),
        track_record=track_record(periods),
        outcomes=outcomes,
        criteria=CRITERIA,
        previous=earlier[-1] if earlier else None,
        new=record.new,
        came_true=_came_true,
        change=record.change and _growth(record.change),
        trends=method_trends(runs) if earlier else [],
        growth=growth_figure(runs) if len(runs) > 2 else None,
        options_changed=len(evaluations) > len(dict(evaluations)),
    )
    folder.write(REPORT, page)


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
    days = [run.date.date() for run in runs if run.date]
    clock = "" if len(set(days)) == len(days) else "\n%H:%M"
    return [f"{run.date.day} {run.date:%b{clock}}" if run.date else str(run.until) for run in runs]
