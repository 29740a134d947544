"""The page of one run of a recurring job: what has happened since the run before."""

from distpair.io.runs.folder import RunFolder
from distpair.io.runs.history import GraphChange, History, Record, Review
from distpair.io.runs.layout import REPORT
from distpair.report.job import step_views
from distpair.report.rendering import Finding, render
from distpair.report.trends import growth_figure, method_trends
from distpair.report.wording import count, listing

RUNS_DRAWN = 60


def write_run_page(top: RunFolder, history: History, record: Record) -> None:
    """Write the page into the folder of `record`, which is the latest run or about to be."""
    earlier = [run for run in history.runs if run.name != record.name][1 - RUNS_DRAWN :]
    runs, folder = [*earlier, record], top.child(record.name)
    evaluations = {
        (step.name, step.options)
        for run in runs
        for step in run.steps
        if step.command == "evaluate"
    }
    page = render(
        "recurring.html",
        job=history.job,
        steps=step_views(folder, [step.name for step in record.steps]),
        breaches=record.breaches,
        record=record,
        previous=earlier[-1] if earlier else None,
        news=_news(record),
        trends=method_trends(runs) if earlier else [],
        growth=growth_figure(runs) if len(runs) > 2 else None,
        options_changed=len(evaluations) > len(dict(evaluations)),
    )
    folder.write(REPORT, page)


def _news(run: Record) -> Finding | None:
    sentences = [_came_true(review) for review in run.reviews]
    if run.change:
        sentences.append(_growth(run.change))
    return Finding(sentences[0], sentences[1:]) if sentences else None


def _came_true(review: Review) -> str:
    noun = "prediction" if review.command == "score" else "single-node prediction"
    if not review.predictions:
        return f"The previous run made no {noun}s to check."
    true = f"{review.came_true:,}" if review.came_true else "None"
    verb = "has" if review.came_true <= 1 else "have"
    return f"{true} of the previous run’s {count(review.predictions, noun)} {verb} come true."


def _growth(change: GraphChange) -> str:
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
