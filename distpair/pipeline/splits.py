"""One split of an evaluation on the cluster: its trials, its scorer and its shards."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import pyarrow as pa

from distpair.core.plan import shard_ranges
from distpair.display.progress import showing
from distpair.errors import InputError
from distpair.evaluation.drawing import draw_trials
from distpair.evaluation.edge_trials import EdgeTrials
from distpair.evaluation.metrics import measure_trials, top_predictions
from distpair.evaluation.split_summary import SplitSummary, nothing_to_predict
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import Tallies, examples_table, trials_table
from distpair.evaluation.trials import Scope, Trials
from distpair.execution.executor import Handle, Shard, ShardOutput
from distpair.execution.memory import PROCESS_BYTES
from distpair.graph.ids import NodeIds
from distpair.graph.labels import Labels
from distpair.loading.labels import with_labels
from distpair.methods.scorer import Scorer
from distpair.options.inputs import InputOptions
from distpair.pipeline.approximation import Workload
from distpair.pipeline.backtest import Backtest
from distpair.pipeline.scorers import PreparedScorer, ScorerRecipe, prepare_scorer
from distpair.pipeline.session import Session
from distpair.requests.evaluation import EvaluateRequest

_EXAMPLE_TRIALS = 3
_EXAMPLE_RANKS = 5
# These are the costs of turning one method's scores into one trial's metrics.
_SECONDS_PER_RANKING, _SECONDS_PER_RANKED_NODE = 3e-5, 2e-9
_SECONDS_PER_REBUILT_EDGE = 5e-8
_SPLITTING_BYTES_PER_EDGE = 64


@dataclass(frozen=True)
class PreparedSplit:
    """A split that is ready for its trials. Tasks carry these handles, never an array."""

    request: EvaluateRequest
    number: int
    date: pa.Scalar | None  # Only a backtest's splits have one.
    summary: SplitSummary
    ids: Handle
    trials: Handle
    scorer: PreparedScorer
    seconds_per_seed: dict[str, float]  # This is each family's rough cost.

    @property
    def seconds_per_trial(self) -> float:
        request, sizes = self.request, self.summary.sizes
        ranking = _SECONDS_PER_RANKING + _SECONDS_PER_RANKED_NODE * sizes["training_nodes"]
        seconds = sum(self.seconds_per_seed.values()) + len(request.methods) * ranking
        # Only the paper's exact methods can mask a trial's edges in place.
        if not request.design.has_split and (request.learners or request.parameters.epsilon):
            seconds += _SECONDS_PER_REBUILT_EDGE * sizes["training_edges"]
        return seconds

    def shard(self, rows: range) -> Shard:
        name = f"trials/part-{self.number:04d}-{rows.start:010d}-{len(rows)}.parquet"
        handles = self.ids, self.trials, self.scorer.handle
        return Shard(
            name,
            len(rows),
            _run_trials,
            (name, self.request, self.number, self.date, *handles, rows),
        )

    def shards(self) -> list[Shard]:
        rows_each = len(self.request.methods) * len(self.request.top_k)
        ranges = shard_ranges(self.summary.trials, self.seconds_per_trial, rows_each)
        return list(map(self.shard, ranges))

    def examples(self, labels: Handle | None) -> Shard:
        return Shard(
            "examples", 0, _find_examples, (self.ids, labels, self.trials, self.scorer.handle)
        )

    def tallies(self, shards: Sequence[dict[str, Any]]) -> Tallies:
        """Add up the facts of the split's shards."""
        by_measure = zip(*(facts["tallies"] for facts in shards), strict=True)
        totals = (Tally.total([Tally.from_json(part) for part in parts]) for parts in by_measure)
        pairs = zip(self.request.measures, totals, strict=True)
        return {measure: tally for measure, tally in pairs if tally.trials}


def prepared_splits(
    session: Session,
    request: EvaluateRequest,
    backtest: Backtest | None,
    summaries: list[SplitSummary],
) -> Iterator[PreparedSplit]:
    """Yield the splits that have trials, one at a time. Add each split's summary to `summaries`."""
    executor, graph, test = session.executor, session.graph, session.lists.nodes.get("test")
    # The lists and any node table have been read, and need not travel in every task.
    has_test = None if test is None else True
    request = request.replace(input=InputOptions(), targets=None, exclude=None, test=has_test)
    if request.design.hides_edges:
        needed = PROCESS_BYTES + _SPLITTING_BYTES_PER_EDGE * graph.info.edges
        executor.require_memory(needed, 0, "splitting the graph", "Use a machine with more memory.")
    scope = executor.submit(Scope, session.targets, session.types.seeds, session.excluded)
    for number in range(request.splits):
        cut, date = (backtest.cuts[number], backtest.dates[number]) if backtest else (None, None)
        with session.store.stage("split"), showing("Splitting the graph"):
            inputs = scope, graph.annotations, test, cut
            trials = executor.submit(draw_trials, graph.csr, request, number, *inputs)
            summary = executor.call(SplitSummary.of, trials)
        summaries.append(summary)
        if summary.trials:
            scorer = _scorer(session, request, number, trials, summary.trials)
            seconds = executor.call(_estimate_seconds_per_seed, scorer.handle)
            yield PreparedSplit(request, number, date, summary, graph.ids, trials, scorer, seconds)
    if not any(summary.trials for summary in summaries):
        raise InputError(_why_no_trials(session, request, summaries))


def _why_no_trials(
    session: Session, request: EvaluateRequest, summaries: Sequence[SplitSummary]
) -> str:
    # A log's triangles are not counted, and a test file may close some.
    has_triangles = request.test is not None or session.graph.facts["triangles"] != 0
    message = nothing_to_predict(
        request, summaries, has_targets=session.targets is not None, has_triangles=has_triangles
    )
    if not session.lists.excluded.is_empty:
        message += " An excluded node never counts as a true one."
    if request.design.hides_edges and session.graph.info.groups:
        message += " To measure who completes a group of this log, use --protocol groups."
    return message


def _scorer(
    session: Session, request: EvaluateRequest, number: int, trials: Handle, count: int
) -> PreparedScorer:
    """Prepare a scorer that sees only the training graph, with its annotations and its filter."""

    def part(name: str) -> Handle:
        return session.executor.submit(attrgetter(name), trials)

    context = {
        "targets": part("scope.targets"),
        "excluded": part("scope.excluded"),
        "annotations": part("split.annotations"),
        "whole_graph": (part("split.nodes"), session.graph.info.nodes),
    }
    has_split, learn_from = request.design.has_split, None
    if request.learners and not has_split:
        learn_from = session.executor.submit(EdgeTrials.graph_to_learn_from, trials)
    return prepare_scorer(
        session.store,
        ScorerRecipe(part("split.training"), request.records, request.parameters, context),
        learn_from=learn_from,
        model_folder=f"split-{number}",
        workload=Workload(part("seeds"), count * request.splits, max(request.top_k), has_split),
    )


def _estimate_seconds_per_seed(scorer: Scorer) -> dict[str, float]:
    return {name: family.seconds_per_seed for name, family in scorer.families.items()}


def _run_trials(
    path: str,
    request: EvaluateRequest,
    number: int,
    date: pa.Scalar | None,
    ids: NodeIds,
    trials: Trials,
    scorer: Scorer,
    rows: range,
) -> ShardOutput:
    part = slice(rows.start, rows.stop)
    values = measure_trials(trials, scorer, request.top_k, part)
    table = trials_table(request, trials, ids, part, number, values)
    if date is not None:
        table = table.add_column(0, "date", pa.repeat(date, len(table)))
    tallies = [
        Tally.of(measured.compress(trials.subset(subset)[part], axis=1)).to_json()
        for subset in ("", *request.design.subsets)
        for measured in values
    ]
    return ShardOutput({path: table}, {"tallies": tallies})


def _find_examples(
    ids: NodeIds, labels: Labels | None, trials: Trials, scorer: Scorer
) -> ShardOutput:
    predictions = top_predictions(trials, scorer, _EXAMPLE_TRIALS, _EXAMPLE_RANKS)
    table = with_labels(labels, examples_table(trials, ids, predictions))
    return ShardOutput({"examples.parquet": table})
