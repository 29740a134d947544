"""One split of an evaluation on the cluster: its trials, its scorer and its shards."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from distpair.cluster.future import Future
from distpair.cluster.shards import Shard, ShardOutput
from distpair.errors import InputError
from distpair.evaluation.census import Census, nothing_to_predict
from distpair.evaluation.measuring import measure_trials, top_predictions
from distpair.evaluation.plan import Plan
from distpair.evaluation.statistics import Tally
from distpair.evaluation.tables import examples_table, trials_table
from distpair.evaluation.trials import Trials, draw_trials
from distpair.graph.csr import Csr
from distpair.graph.ids import NodeIds
from distpair.graph.jit import Array
from distpair.methods.scorer import NodeScorer, Scorer
from distpair.pipelines.scorers import ScorerFacts, prepare_scorer
from distpair.pipelines.session import Inputs
from distpair.pipelines.sharding import shard_ranges

_EXAMPLE_TRIALS = 3
_EXAMPLE_RANKS = 5
# Turning one method's scores into one trial's metrics; and rebuilding the graph for one trial.
_SECONDS_PER_RANKING, _SECONDS_PER_RANKED_NODE = 3e-5, 2e-9
_SECONDS_PER_REBUILT_EDGE = 5e-8


@dataclass(frozen=True)
class PreparedSplit:
    """Tasks carry these futures and a range, never an array."""

    plan: Plan
    repeat: int
    census: Census
    ids: Future
    trials: Future
    scorer: Future
    facts: ScorerFacts

    @property
    def seconds_per_trial(self) -> float:
        plan, census = self.plan, self.census
        ranking = _SECONDS_PER_RANKING + _SECONDS_PER_RANKED_NODE * census.nodes
        seconds = self.facts.seconds_per_seed + len(plan.methods) * ranking
        # Only the paper's exact methods can mask a trial's edges in place.
        if plan.protocol == "loeto" and (plan.learns or plan.method_options.epsilon):
            seconds += _SECONDS_PER_REBUILT_EDGE * census.edges
        return seconds

    def shard(self, rows: range) -> Shard:
        name = f"trials/part-{self.repeat:04d}-{rows.start:010d}-{len(rows)}.parquet"
        arguments = name, self.plan, self.repeat, self.ids, self.trials, self.scorer, rows
        return Shard(name, len(rows), _measure, arguments)

    def shards(self) -> list[Shard]:
        rows_each = len(self.plan.methods) * max(len(self.plan.top_k), 1)
        ranges = shard_ranges(self.census.trials, self.seconds_per_trial, rows_each)
        return list(map(self.shard, ranges))

    def examples(self) -> Shard:
        return Shard("examples", 0, _examples, (self.ids, self.trials, self.scorer))


def prepared_splits(inputs: Inputs, plan: Plan, censuses: list[Census]) -> Iterator[PreparedSplit]:
    """The splits that have trials, one at a time; `censuses` gets an entry for every split."""
    cluster, graph = inputs.cluster, inputs.graph
    for repeat in range(plan.splits):
        with inputs.stage("split"):
            trials = cluster.submit(_draw, plan, repeat, graph.csr, graph.times, inputs.targets)
            census = cluster.result(cluster.submit(Census.of, trials))
        censuses.append(census)
        if census.trials:
            scorer, facts = _scorer(inputs, plan, repeat, trials)
            yield PreparedSplit(plan, repeat, census, graph.ids, trials, scorer, facts)
    if not any(census.trials for census in censuses):
        raise InputError(nothing_to_predict(plan, has_targets=inputs.targets is not None))


def tallies_of(shards: Sequence[dict[str, Any]]) -> list[Tally]:
    """From the facts of a split's shards, its tally of each measure."""
    by_measure = zip(*(facts["tallies"] for facts in shards), strict=True)
    return [Tally.total([Tally.from_json(part) for part in parts]) for parts in by_measure]


def _draw(
    plan: Plan, repeat: int, graph: Csr, times: Array | None, targets: Array | None
) -> Trials:
    return draw_trials(
        graph,
        plan.options,
        repeat=repeat,
        random_seed=plan.method_options.random_seed,
        candidates=plan.method_options.candidates,
        targets=targets,
        times=times,
    )


def _scorer(inputs: Inputs, plan: Plan, repeat: int, trials: Future) -> tuple[Future, ScorerFacts]:
    """It is given the training graph, its times and its targets, and so can see nothing else."""
    submit = inputs.cluster.submit
    learns_apart = plan.protocol == "loeto" and plan.learns
    return prepare_scorer(
        inputs,
        submit(attrgetter("split.training"), trials),
        plan.methods,
        plan.method_options,
        targets=submit(attrgetter("targets"), trials),
        times=submit(attrgetter("split.times"), trials),
        name=f"split-{repeat}",
        kind=NodeScorer if plan.protocol == "links" else Scorer,
        learn_from=submit(Trials.graph_to_learn_from, trials) if learns_apart else None,
    )


def _measure(
    path: str, plan: Plan, repeat: int, ids: NodeIds, trials: Trials, scorer: Scorer, rows: range
) -> ShardOutput:
    part = slice(rows.start, rows.stop)
    values = measure_trials(trials, scorer, plan.top_k, part)
    table = trials_table(trials, ids, part, repeat, plan.methods, plan.top_k, values)
    return ShardOutput({path: table}, {"tallies": [Tally.of(one).to_json() for one in values]})


def _examples(ids: NodeIds, trials: Trials, scorer: Scorer) -> ShardOutput:
    predictions = top_predictions(trials, scorer, _EXAMPLE_TRIALS, _EXAMPLE_RANKS)
    return ShardOutput({"examples.parquet": examples_table(trials, ids, predictions)})
