"""Follow a step's suggestions for thirty days, and count those that come true.

The baseline answers the same seeds with the most popular nodes, as many for each seed as the step
listed. It obeys the step's candidate rule, targets and exclusions. If the job leaves out what its
last runs listed, the baseline leaves out what it listed itself in those runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
import pyarrow as pa

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.graph.edge_list import EdgeList
from distpair.graph.ids import NodeIds
from distpair.jobs.job import Step
from distpair.jobs.recurring.ledger import Ledger, Listing, id_hashes, row_keys, set_hashes
from distpair.jobs.recurring.meetings import Joins, criterion_for, later_rows
from distpair.jobs.recurring.nights import Night, without_own_rows
from distpair.jobs.recurring.snapshot import SNAPSHOT, Lookup, read_kept
from distpair.loading.remote import RemoteGraph
from distpair.methods.registry import resolve_methods
from distpair.pipeline.scorers import ScorerRecipe
from distpair.pipeline.session import read_lists, read_types
from distpair.runs.best import Part, leading_rows
from distpair.runs.format import PREDICTIONS, SEEDS
from distpair.runs.history import Outcome, Period, Record
from distpair.runs.receipts import sealed
from distpair.runs.seeds import members_by_group
from distpair.runs.stored_graph import StoredGraph
from distpair.runs.strongest import read_strongest
from distpair.storage.folder import Folder

PERIODS = (1, 7, 30)  # days
ROWS_FOLLOWED = 20_000  # A larger run is represented by this many of its best rows.
EXAMPLES = 5
_FULL_LEDGER = 2 * ROWS_FOLLOWED * PERIODS[-1]
_ROWS_WHEN_FULL = 1_000  # Only a job that runs several times a day fills its ledger.
_SCORES_AT_ONCE = 2**21
_RUNS_FOR_A_RATE = 7


@dataclass(frozen=True)
class _Task:
    """What a worker needs to bring one step's ledger up to date."""

    top: Folder
    run: str
    step: str
    method: str
    top_k: int
    for_groups: bool
    night: Night

    @property
    def ledger_path(self) -> str:
        return f"{SNAPSHOT}/ledger-{self.step}.parquet"


def follow(step: Step, graph: RemoteGraph, night: Night, top: Folder, run: str) -> Outcome:
    """Store the step's ledger in the folder `run`, and return how earlier suggestions fared."""
    request = without_own_rows(step, top).request
    strongest = read_strongest(top.child(f"{run}/{step.name}"))
    method = strongest[0].method if strongest else (request.learners or request.methods)[0]
    lists = read_lists(request, graph)
    context = {
        "targets": read_types(request, graph).among_targets(lists.nodes.get("targets")),
        "excluded": lists.excluded,
        "annotations": graph.annotations,
    }
    popular = resolve_methods(["popular"], node_seeds=request.node_seeds)
    exact = request.parameters.replace(epsilon=None, overlap=None)
    task = _Task(top, run, step.name, method, request.top_k, request.for_groups, night)
    outcome: Outcome = graph.cluster.call(
        _update_ledger, graph.edge_list, ScorerRecipe(graph.csr, popular, exact, context), task
    )
    for period in outcome.periods:
        period.expected = period.own.suggestions * _usual_rate(night.earlier, step, period.length)
    return outcome


def _usual_rate(earlier: Sequence[Record], step: Step, length: int) -> float:
    """Return the share of suggestions that came true in periods of this length on recent nights."""
    outcomes = filter(None, (run.outcome_of(step.name) for run in earlier[-_RUNS_FOR_A_RATE:]))
    periods = (period for outcome in outcomes for period in outcome.periods)
    tallies = [period.own for period in periods if period.length == length]
    total = sum(tally.suggestions for tally in tallies)
    return sum(tally.came_true for tally in tallies) / total if total else 0.0


def _update_ledger(graph: EdgeList | StoredGraph, popular: ScorerRecipe, task: _Task) -> Outcome:
    night, ids, folder = task.night, graph.ids, task.top.child(task.run)
    criterion = criterion_for(graph, for_groups=task.for_groups)
    all_edges = Joins(Lookup.of(graph)) if criterion == "edges" else None
    outcome = Outcome(task.step, task.method, criterion, began=night.moment)
    ledger = _check_earlier(graph, all_edges, task, outcome)

    limit = ROWS_FOLLOWED if len(ledger) < _FULL_LEDGER else _ROWS_WHEN_FULL
    own, outcome.is_partial = _listed(ids, folder.child(task.step), task.method, limit)
    depth = task.top_k * (1 + len(night.last_runs))
    baseline = _most_popular(ids, popular, own, _repeats(ledger, night), depth)
    for listing, is_baseline in ((own, False), (baseline, True)):
        rows = Ledger.of(ids, listing, night.moment, popular=is_baseline)
        if all_edges:  # A row that is true already predicts nothing.
            rows = rows.after_meeting(all_edges.met(listing))
            rows = rows.where(~rows.came_true)
        ledger += rows
    folder.write(task.ledger_path, ledger.table)
    return outcome


def _check_earlier(
    graph: EdgeList | StoredGraph, all_edges: Joins | None, task: _Task, outcome: Outcome
) -> Ledger:
    """Add to `outcome` what has come true. If that cannot be told, begin a new ledger."""
    night, previous = task.night, task.night.previous
    before = previous and previous.outcome_of(task.step)
    if not (previous and before and before.criterion == outcome.criterion):
        return Ledger.empty()
    ledger = _stored_ledger(task)
    meetings = all_edges or later_rows(graph, task.top.child(previous.name), previous.newest)
    if ledger is None or meetings is None:
        return Ledger.empty()
    was_open = ~ledger.came_true
    ledger = ledger.after_meeting(meetings.met(ledger.listing(graph.ids)))
    outcome.began, outcome.examples = before.began, ledger.where(was_open).examples(EXAMPLES)
    for length in PERIODS:
        tallies = (ledger.tally(night.start_of(length), popular=side) for side in (False, True))
        own, popular = tallies
        covered = min(length, night.length_since(outcome.began))
        outcome.periods.append(Period(length, covered, own, popular))
    return ledger


def _stored_ledger(task: _Task) -> Ledger | None:
    """Read the rows that earlier runs listed in the longest period.

    If `keep` has removed the previous run, then a run that is being replaced still has its rows.
    """
    night = task.night
    for run in filter(None, [night.previous, night.replaced]):
        if (table := read_kept(task.top.child(run.name), task.ledger_path)) is not None:
            listed = (ledger := Ledger.read(table))["listed"]
            rows = listed >= night.start_of(PERIODS[-1])
            return ledger.where(rows if run is night.previous else rows & (listed < night.moment))
    return None


def _listed(ids: NodeIds, run: Folder, method: str, limit: int) -> tuple[Listing, bool]:
    """Return a method's best rows, and whether the run has more than `limit`."""
    paths = [path for path in sealed(run) or () if path.startswith(f"{PREDICTIONS}/")]
    parts = [Part(number, path, inf) for number, path in enumerate(paths)]
    found = leading_rows(run.read_bytes, parts, method, limit + 1, None)
    rows = found.slice(0, limit)

    def nodes_of(column: str) -> Array:
        return ids.find_all(rows[column].combine_chunks())

    if "group" in rows.column_names:
        groups = rows["group"].to_pylist()
        members = members_by_group(run.read_table(SEEDS), groups)
        listed = [member for group in groups for member in members[group]]
        offsets = np.cumsum([0, *(len(members[group]) for group in groups)])
        seeds = Seeds(offsets, ids.find_all(pa.array(listed, ids.values.type)))
    else:
        seeds = Seeds.of(
            np.column_stack([nodes_of(end) for end in "uv" if not rows[end].null_count])
        )
    return Listing(seeds, nodes_of("node")), len(found) > limit


def _repeats(ledger: Ledger, night: Night) -> Array:
    """Return the keys of the baseline's rows that `exclude_last` rules out tonight."""
    if not night.last_runs:
        return np.empty(0, np.uint64)
    return ledger.where(ledger["popular"] & (ledger["listed"] >= night.last_runs[0].moment)).keys


def _most_popular(
    ids: NodeIds, popular: ScorerRecipe, own: Listing, repeats: Array, depth: int
) -> Listing:
    """List the most popular candidates for each distinct seed of `own`, as many as it has there.

    `repeats` are the keys of rows to skip, and `depth` is how many candidates that may take.
    """
    if not len(own.nodes):
        return own
    seed_hashes = set_hashes(ids, own.seeds)
    _, rows = np.unique(row_keys(seed_hashes, id_hashes(ids, own.nodes)), return_index=True)
    hashes, firsts, wanted = np.unique(seed_hashes[rows], return_index=True, return_counts=True)
    seeds, scorer = own.seeds[rows[firsts]], popular.build_scorer()
    size, owners, chosen = max(_SCORES_AT_ONCE // depth, 1), [], []
    for start in range(0, len(seeds), size):
        batch = slice(start, start + size)
        nodes, scores = scorer.top(seeds[batch], depth)["popular"]
        nodes = np.where(scores > 0, nodes, 0)
        keys = row_keys(hashes[batch, None], id_hashes(ids, nodes))
        is_fresh = (scores > 0) & ~np.isin(keys, repeats)
        is_taken = is_fresh & (is_fresh.cumsum(axis=1) <= wanted[batch, None])
        owners.append(start + is_taken.nonzero()[0])
        chosen.append(nodes[is_taken])
    return Listing(seeds[np.concatenate(owners)], np.concatenate(chosen))
