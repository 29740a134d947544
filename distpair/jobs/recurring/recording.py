"""Run one night's steps, and record what they found and what has changed since earlier nights."""

import msgspec

from distpair.jobs.job import Job
from distpair.jobs.recurring.comparison import add_reviews
from distpair.jobs.recurring.following import follow
from distpair.jobs.recurring.growth import with_horizons
from distpair.jobs.recurring.meetings import newest_time
from distpair.jobs.recurring.nights import LISTING_COMMANDS, Night, with_listings_excluded
from distpair.jobs.recurring.snapshot import Lookup, graph_change, save_edges, save_groups
from distpair.jobs.steps import run_steps
from distpair.loading.remote import RemoteGraph
from distpair.runs.format import METRICS
from distpair.runs.history import Attempt, GraphSize, Metric, Record
from distpair.runs.strongest import read_strongest
from distpair.storage.folder import Folder

FOLLOWED_METRICS = ("success", "auc")


def make_run(job: Job, graph: RemoteGraph, night: Night, attempt: Attempt, top: Folder) -> Record:
    """Run the steps into the attempt's folder, and return the record for the history."""
    cluster, folder, previous = graph.cluster, top.child(attempt.name), night.previous
    cluster.share(top)
    # The graph of a log can be far larger than the log, so it is built only if a step needs it.
    uses_edges = graph.info.groups is None or not all(step.request.for_groups for step in job.steps)
    today = cluster.submit(Lookup.of, graph.edge_list) if uses_edges and previous else None
    change = None
    if previous and today:
        change = cluster.call(graph_change, today, top.child(previous.name))

    tonight = with_horizons(with_listings_excluded(job, attempt.excluded), graph, night, change)
    run_steps(tonight, cluster, graph, folder.url, overwrite=False)
    if uses_edges:
        cluster.call(save_edges, graph.edge_list, folder)
    if graph.info.groups is not None:
        cluster.call(save_groups, graph.edge_list, folder)

    newest = cluster.call(newest_time, graph.edge_list)
    if previous and not graph.info.edges:
        newest = previous.newest
    record = Record(
        **msgspec.structs.asdict(attempt),
        graph=msgspec.convert(graph.facts, GraphSize),
        metrics=_metrics(job, folder),
        breaches=[],
        change=change,
        newest=newest,
        outcomes=[
            follow(step, graph, night, top, attempt.name)
            for step in job.steps
            if step.request.command in LISTING_COMMANDS
        ],
    )
    if previous:
        _note_losses(record, previous, lost_edges=today is not None and change is None)
        _mark_new(record, previous, top)
    if previous and today:
        add_reviews(cluster, today, record, previous, top)
    return record


def _metrics(job: Job, folder: Folder) -> list[Metric]:
    """Return the results that later runs will draw, or hold their own against."""
    return [
        msgspec.convert(row | {"step": step.name}, Metric)
        for step in job.steps
        if step.request.command == "evaluate"
        for row in folder.child(step.name).read_table(METRICS).to_pylist()
        if row["metric"] in (*FOLLOWED_METRICS, *(alert.metric for alert in step.alerts))
    ]


def _note_losses(record: Record, previous: Record, *, lost_edges: bool) -> None:
    if lost_edges:
        record.notices.append(
            f"The graph of run {previous.name} could not be read, so the edges added and removed "
            "are not counted."
        )
    record.notices += [
        f"The suggestions of {outcome.step} could not be followed on from run {previous.name}, so "
        "the count of those that come true begins again."
        for outcome in record.outcomes
        if previous.outcome_of(outcome.step) and not outcome.periods
    ]


def _mark_new(record: Record, previous: Record, top: Folder) -> None:
    """Note which of each step's strongest predictions were not among the previous run's."""
    for step in record.steps:
        now, before = (
            read_strongest(top.child(f"{run.name}/{step.name}")) for run in (record, previous)
        )
        if now is not None and before is not None:
            known = {row.nodes for row in before}
            record.new[step.name] = [
                place for place, row in enumerate(now, 1) if row.nodes not in known
            ]
