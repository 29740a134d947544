"""One split of an evaluation on the cluster: its trials, its scorer and its shards."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from distpair.cluster.future import Future
from distpair.cluster.memory import PROCESS_BYTES
from distpair.cluster.shards import Shard, ShardOutput
from distpair.errors import InputError
from distpair.evaluation.metrics import measure_trials, top_predictions
from distpair.evaluation.request import EvaluateRequest
from distpair.evaluation.split_summary import SplitSummary, nothing_to_predict
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import examples_table, trials_table
from distpair.evaluation.trials import Trials, draw_trials
from distpair.graph.ids import NodeIds
from distpair.graph.labels import Labels
from distpair.loading.labels import with_labels
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.options.inputs import InputOptions
from distpair.pipeline.approximation import Seeds
from distpair.pipeline.scorers import ScorerFacts, prepare_scorer
from distpair.pipeline.session import Inputs
from distpair.pipeline.sharding import shard_ranges

_EXAMPLE_TRIALS = 3
_EXAMPLE_RANKS = 5
# Turning one method's scores into one trial's metrics; and rebuilding the graph for one trial.
_SECONDS_PER_RANKING, _SECONDS_PER_RANKED_NODE = 3e-5, 2e-9
_SECONDS_PER_REBUILT_EDGE = 5e-8
_SPLITTING_BYTES_PER_EDGE = 64


@dataclass(frozen=True)
class PreparedSplit:
    """Tasks carry these futures and a range, never an array."""

    request: EvaluateRequest
    repeat: int
    summary: SplitSummary
    ids: Future
    trials: Future
    scorer: Future
    facts: ScorerFacts

    @property
    def seconds_per_trial(self) -> float:
        request, summary = self.request, self.summary
        ranking = _SECONDS_PER_RANKING + _SECONDS_PER_RANKED_NODE * summary.nodes
        seconds = self.facts.seconds_per_seed + len(request.methods) * ranking
        # Only the paper's exact methods can mask a trial's edges in place.
        if request.protocol == "loeto" and (request.learners or request.parameters.epsilon):
            seconds += _SECONDS_PER_REBUILT_EDGE * summary.edges
        return seconds

    def shard(self, rows: range) -> Shard:
        name = f"trials/part-{self.repeat:04d}-{rows.start:010d}-{len(rows)}.parquet"
        arguments = name, self.request, self.repeat, self.ids, self.trials, self.scorer, rows
        return Shard(name, len(rows), _measure, arguments)

    def shards(self) -> list[Shard]:
        rows_each = len(self.request.methods) * len(self.request.top_k)
        ranges = shard_ranges(self.summary.trials, self.seconds_per_trial, rows_each)
        return list(map(self.shard, ranges))

    def examples(self, labels: Future | None) -> Shard:
        return Shard("examples", 0, _examples, (self.ids, labels, self.trials, self.scorer))


def prepared_splits(
    inputs: Inputs, request: EvaluateRequest, summaries: list[SplitSummary]
) -> Iterator[PreparedSplit]:
    """The splits that have trials, one at a time; `summaries` gets an entry for every split."""
    cluster, graph = inputs.cluster, inputs.graph
    test = inputs.lists.get("test")
    # The lists and any node table have been read, and need not travel in every task.
    request = replace(
        request, input=InputOptions(), targets=None, test=None if test is None else True
    )
    needed = PROCESS_BYTES + _SPLITTING_BYTES_PER_EDGE * graph.info.edges
    cluster.require_memory(needed, 0, "splitting the graph", "Use a machine with more memory.")
    for repeat in range(request.splits):
        with inputs.stage("split"):
            known = inputs.targets, graph.annotations, test, inputs.types.seeds
            trials = cluster.submit(draw_trials, graph.csr, request, repeat, *known)
            summary = cluster.result(cluster.submit(SplitSummary.of, trials))
        summaries.append(summary)
        if summary.trials:
            scorer, facts = _scorer(inputs, request, repeat, trials, summary.trials)
            yield PreparedSplit(request, repeat, summary, graph.ids, trials, scorer, facts)
    if not any(summary.trials for summary in summaries):
        has_triangles = graph.facts["triangles"] > 0 or test is not None
        had = {"has_targets": inputs.targets is not None, "has_triangles": has_triangles}
        raise InputError(nothing_to_predict(request, summaries, **had))


def tallies_of(shards: Sequence[dict[str, Any]]) -> list[Tally]:
    """From the facts of a split's shards, its tally of each measure."""
    by_measure = zip(*(facts["tallies"] for facts in shards), strict=True)
    return [Tally.total([Tally.from_json(part) for part in parts]) for parts in by_measure]


def _scorer(
    inputs: Inputs, request: EvaluateRequest, repeat: int, trials: Future, count: int
) -> tuple[Future, ScorerFacts]:
    """It is given the training graph, its annotations and its targets, and nothing else."""
    submit = inputs.cluster.submit
    learns_apart = request.protocol == "loeto" and request.learners
    pairs, k = submit(attrgetter("seeds"), trials), max(request.top_k)
    return prepare_scorer(
        inputs,
        submit(attrgetter("split.training"), trials),
        request.methods,
        request.parameters,
        targets=submit(attrgetter("targets"), trials),
        annotations=submit(attrgetter("split.annotations"), trials),
        name=f"split-{repeat}",
        kind=NodeScorer if request.node_seeds else Scorer,
        learn_from=submit(Trials.graph_to_learn_from, trials) if learns_apart else None,
        seeds=Seeds(pairs, count * request.splits, k, share_work=request.protocol != "loeto"),
    )


def _measure(
    path: str,
    request: EvaluateRequest,
    repeat: int,
    ids: NodeIds,
    trials: Trials,
    scorer: Scorer,
    rows: range,
) -> ShardOutput:
    part = slice(rows.start, rows.stop)
    values = measure_trials(trials, scorer, request.top_k, part)
    table = trials_table(trials, ids, part, repeat, request.methods, request.top_k, values)
    return ShardOutput({path: table}, {"tallies": [Tally.of(one).to_json() for one in values]})


def _examples(ids: NodeIds, labels: Labels | None, trials: Trials, scorer: Scorer) -> ShardOutput:
    predictions = top_predictions(trials, scorer, _EXAMPLE_TRIALS, _EXAMPLE_RANKS)
    table = with_labels(labels, examples_table(trials, ids, predictions))
    return ShardOutput({"examples.parquet": table})
