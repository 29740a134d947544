"""Scoring a split's training graph as a user would, to see how much of the result is true."""

from typing import Any, NamedTuple

from distpair.arrays import Array
from distpair.cluster.shards import Shard, ShardOutput, run_shards
from distpair.evaluation import precision
from distpair.evaluation.trials import Trials
from distpair.methods.scorer import Scorer
from distpair.pipeline.session import Inputs, Session
from distpair.pipeline.sharding import shard_ranges
from distpair.pipeline.splits import PreparedSplit
from distpair.runs.best import DEFAULT_BEST
from distpair.runs.format import PRECISION, RELIABILITY

_SAMPLE_SECONDS = 1.0  # for each family, by its own rough cost
_LEARNERS_SAMPLE_SECONDS = 10.0  # about as long as it took to learn
_FEWEST_SEEDS = 128


class Sample(NamedTuple):
    """One family's seeds, out of all that there are."""

    size: int
    population: int
    best: int
    shards: list[Shard]


def plan_samples(inputs: Inputs, split: PreparedSplit) -> dict[str, Sample]:
    """None under `loeto`, which has no one graph to score. With `best`, every seed is scored."""
    request, samples = split.request, {}
    population = split.summary.possible
    k, random_seed = max(request.top_k), request.parameters.random_seed
    for family, about in split.facts.families.items() if request.protocol != "loeto" else ():
        seconds = _LEARNERS_SAMPLE_SECONDS if about.model_file else _SAMPLE_SECONDS
        each = about.seconds_per_seed + 3e-7 * k * len(about.methods)
        size = min(max(int(seconds / each), _FEWEST_SEEDS), population)
        size = population if request.best else size
        best = precision.best_of_sample(request.best or DEFAULT_BEST, size, population)
        seeds = inputs.cluster.submit(precision.sample_seeds, split.trials, size, random_seed)
        common = split.trials, split.scorer, family, seeds, k, best
        shards = [
            Shard(
                f"precision-{family}-{rows.start}-{len(rows)}", len(rows), _tally, (*common, rows)
            )
            for rows in shard_ranges(size, each, k)
        ]
        samples[family] = Sample(size, population, best, shards)
    return samples


def write_precision(session: Session, split: PreparedSplit) -> None:
    samples, folder = plan_samples(session, split), session.recording.folder
    shards = [shard for sample in samples.values() for shard in sample.shards]
    if not shards:
        return
    with session.stage("precision"):
        facts = run_shards(
            session.cluster, session.recording, shards, label="Any seed", unit="seeds"
        )
    shares: list[tuple[Any, ...]] = []
    tenths: list[tuple[Any, ...]] = []
    sample_of = {
        m: samples[name] for name, one in split.facts.families.items() for m in one.methods
    }
    for method in split.request.methods:
        tallies, sample = [one[method] for one in facts if method in one], sample_of[method]
        shares += precision.precision_rows(method, tallies, sample.best, *sample[:2])
        tenths += precision.reliability_rows(method, tallies)
    folder.write(PRECISION, precision.precision_table(shares))
    if tenths:
        folder.write(RELIABILITY, precision.reliability_table(tenths))


def _tally(
    trials: Trials, scorer: Scorer, family: str, seeds: Array, k: int, best: int, rows: range
) -> ShardOutput:
    own = seeds[rows.start : rows.stop]
    return ShardOutput({}, precision.tally_rows(trials, scorer.families[family], own, k, best))
