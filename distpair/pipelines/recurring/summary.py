"""What the history keeps of a complete run, and how that run differs from the one before."""

import msgspec

from distpair.cluster.cluster import Cluster
from distpair.io.runs.folder import RunFolder
from distpair.io.runs.history import Attempt, GraphSize, Metric, Record
from distpair.io.runs.layout import METRICS
from distpair.pipelines.loading import Loaded
from distpair.pipelines.recurring.came_true import review
from distpair.pipelines.recurring.lookup import Lookup
from distpair.pipelines.recurring.snapshot import graph_change

FOLLOWED_METRICS = ("success", "auc")
SCORING_COMMANDS = ("score", "score_nodes")


def summarise(attempt: Attempt, folder: RunFolder, graph: Loaded, breaches: list[str]) -> Record:
    metrics = [
        msgspec.convert(row | {"step": step.name}, Metric)
        for step in attempt.steps
        if step.command == "evaluate"
        for row in folder.child(step.name).read_table(METRICS).to_pylist()
        if row["metric"] in FOLLOWED_METRICS
    ]
    size = msgspec.convert(graph.facts, GraphSize)
    return Record(**msgspec.structs.asdict(attempt), graph=size, metrics=metrics, breaches=breaches)


def compare(
    cluster: Cluster, graph: Loaded, record: Record, previous: Record, top: RunFolder
) -> None:
    """Add to `record` how `graph` differs from the previous run's, and what has come true.

    Damage to the previous run costs only the comparison. Were it an error, `latest` could
    never move past that run.
    """
    folder = top.child(previous.name)
    today = cluster.submit(Lookup.of, graph.edge_list)
    record.change = cluster.result(cluster.submit(graph_change, today, folder))
    if record.change is None:
        record.notices.append(
            f"The graph of run {previous.name} could not be read, so the edges added and removed "
            "are not counted."
        )
    for step in (step for step in previous.steps if step.command in SCORING_COMMANDS):
        if reviewed := review(cluster, today, folder.child(step.name), step.command):
            record.reviews.append(reviewed)
        else:
            record.notices.append(
                f"The predictions in {previous.name}/{step.name} could not all be read, so those "
                "that came true are not counted."
            )
