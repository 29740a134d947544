"""Scoring a split's training graph as a user would, to see how much of the result is true."""

from typing import Any, NamedTuple

from distpair.arrays import Array
from distpair.core.plan import shard_ranges
from distpair.evaluation import precision
from distpair.evaluation.edge_trials import EdgeTrials
from distpair.execution.executor import Shard, ShardOutput
from distpair.methods.scorer import Scorer
from distpair.pipeline.session import Session
from distpair.pipeline.splits import PreparedSplit
from distpair.runs.best import DEFAULT_BEST
from distpair.runs.format import PRECISION, RELIABILITY

_SAMPLE_SECONDS = 1.0  # Each family gets this long, by its own rough cost.
_LEARNERS_SAMPLE_SECONDS = 10.0  # This is about as long as learning takes.
_FEWEST_SEEDS = 128


class Sample(NamedTuple):
    """The `size` seeds that one family scores, out of a `population`. `best` counts their rows."""

    size: int
    population: int
    best: int
    shards: list[Shard]


def plan_samples(session: Session, split: PreparedSplit) -> dict[str, Sample]:
    """Plan a sample for each family. With the option `best`, every seed is scored.

    There are no samples under `loeto` and `groups`, which have no single graph to score.
    """
    request, samples = split.request, {}
    population = split.summary.possible
    k, random_seed = max(request.top_k), request.parameters.random_seed
    for family, facts in split.scorer.families.items() if request.design.has_precision else ():
        seconds = _LEARNERS_SAMPLE_SECONDS if facts.model_file else _SAMPLE_SECONDS
        seconds_each = split.seconds_per_seed[family] + 3e-7 * k * len(facts.methods)
        size = min(max(int(seconds / seconds_each), _FEWEST_SEEDS), population)
        size = population if request.best else size
        best = precision.best_of_sample(request.best or DEFAULT_BEST, size, population)
        seeds = session.executor.submit(precision.sample_seeds, split.trials, size, random_seed)
        common = split.trials, split.scorer.handle, family, seeds, k, best
        shards = [
            Shard(
                f"precision-{family}-{rows.start}-{len(rows)}",
                len(rows),
                _tally_precision,
                (*common, rows),
            )
            for rows in shard_ranges(size, seconds_each, k)
        ]
        samples[family] = Sample(size, population, best, shards)
    return samples


def write_precision(session: Session, split: PreparedSplit) -> None:
    """Write the tables of precision and, for methods with probabilities, of reliability."""
    samples, folder = plan_samples(session, split), session.store.files
    shards = [shard for sample in samples.values() for shard in sample.shards]
    if not shards:
        return
    with session.store.stage("precision"):
        facts = session.store.run(shards, label="Any seed", unit="seeds")
    shares: list[tuple[Any, ...]] = []
    tenths: list[tuple[Any, ...]] = []
    sample_of = {
        method: samples[name]
        for name, family in split.scorer.families.items()
        for method in family.methods
    }
    for method in split.request.methods:
        tallies, sample = [shard[method] for shard in facts if method in shard], sample_of[method]
        shares += precision.precision_rows(
            method, tallies, sample.best, sample.size, sample.population
        )
        tenths += precision.reliability_rows(method, tallies)
    folder.write(PRECISION, precision.precision_table(shares))
    if tenths:
        folder.write(RELIABILITY, precision.reliability_table(tenths))


def _tally_precision(
    trials: EdgeTrials, scorer: Scorer, family: str, seeds: Array, k: int, best: int, rows: range
) -> ShardOutput:
    shard = seeds[rows.start : rows.stop]
    return ShardOutput({}, precision.tally_rows(trials, scorer.families[family], shard, k, best))
