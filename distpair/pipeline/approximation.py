"""Approximate methods beside the exact ones, on a sample of the job's seeds: to measure what
`epsilon` finds, or to choose one for `overlap`."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from distpair.arrays import Array
from distpair.cluster.dispatch import spread
from distpair.cluster.future import Future
from distpair.core.family import as_pairs
from distpair.core.method import Method
from distpair.kernels.lanes import WIDTH
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.choice import BUDGET, SAMPLED_SEEDS, Job, choose_epsilon
from distpair.methods.approximate.family import ApproximateFamily
from distpair.methods.registry import family_of
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.pipeline.session import Inputs

logger = logging.getLogger(__name__)

_CHECKED_SEEDS = 64
_POOR_OVERLAP = 0.9
_UNMEASURED = "The exact method does not fit in memory, so the overlap with it was not measured."

Epsilons = dict[str, float | None]  # by method; None for an exact one


class Seeds(NamedTuple):
    """Those of a job."""

    pairs: Future
    total: int
    k: int
    share_work: bool = True  # or else each is scored on a graph of its own


def settle_epsilons(
    inputs: Inputs,
    methods: tuple[Method, ...],
    options: MethodOptions,
    seeds: Seeds,
    scorer_for: Callable[..., Future | None],
) -> Epsilons:
    """Each method's epsilon. It is settled once for a run, and measured where that is possible.

    `scorer_for(epsilons, may_skip=…)` makes a scorer of some methods. If that would not fit in
    memory, it gives None or raises.
    """
    if "epsilons" in inputs.settled:
        return dict(inputs.settled["epsilons"])
    epsilons: Epsilons = {}
    checks: dict[str, dict[str, Any]] = {}
    with inputs.stage("check_approximation"):
        for family in dict.fromkeys(method.family for method in methods):
            members = [method for method in methods if method.family == family]
            epsilon, measured = _settle(inputs, members, options, seeds, scorer_for)
            epsilons |= {method.name: epsilon for method in members}
            checks |= measured
    for method, check in checks.items():
        share = f"{check['overlap']:.1%} of the exact top {seeds.k}"
        found = f"at epsilon {check['epsilon']:g} it found {share}, on {check['seeds']} seeds"
        logger.info("%s is approximate: %s.", method, found)
        if options.epsilon and check["overlap"] < _POOR_OVERLAP:
            advice = "Use --overlap 0.95 in place of --epsilon, and the run will choose."
            inputs.notify([f"At this epsilon, {method} finds only {share}. {advice}"])
    inputs.settle(epsilons=epsilons, approximation=checks)
    return epsilons


def _settle(
    inputs: Inputs,
    members: list[Method],
    options: MethodOptions,
    seeds: Seeds,
    scorer_for: Callable[..., Future | None],
) -> tuple[float | None, dict[str, dict[str, Any]]]:
    """One family's epsilon, and what each of its methods then finds."""
    cluster, names = inputs.cluster, [method.name for method in members]
    usual = cast("type[ApproximateFamily]", family_of(members[0], approximate=True)).usual_epsilon
    epsilon, size = options.epsilon or usual, _CHECKED_SEEDS if options.epsilon else SAMPLED_SEEDS
    is_exact = f"{', '.join(names)}: the exact method is used, as"
    if (exact := scorer_for(dict.fromkeys(names), may_skip=True)) is None:
        guess = f" {', '.join(names)}: epsilon {usual:g} is used." if options.overlap else ""
        inputs.notify([_UNMEASURED + guess])
        return epsilon, {}
    if options.overlap:
        seconds, each = cluster.result(cluster.submit(_exact_seconds, exact, seeds.total))
        if size * each > BUDGET * seconds or not seeds.share_work:
            inputs.notify([f"{is_exact} the job is too small for an approximation to pay."])
            return None, {}

    sample = cluster.result(cluster.submit(_sample, seeds.pairs, size, options.random_seed))
    calls = [(exact, sample[at : at + WIDTH], seeds.k) for at in range(0, len(sample), WIDTH)]
    parts = spread(cluster, Scorer.top, calls)
    true = {name: Ranking.join([part[name] for part in parts]) for name in names}
    del exact, calls  # and so its index
    approximate = scorer_for(dict.fromkeys(names, epsilon), may_skip=False)
    measure = partial(
        _measure, job=Job(seeds.total, seconds, options.overlap) if options.overlap else None
    )
    chosen, shares = cluster.result(cluster.submit(measure, approximate, sample, true))
    if chosen is None:
        inputs.notify(
            [f"{is_exact} no epsilon reaches an overlap of {options.overlap:g} for less."]
        )
    about = {"epsilon": chosen, "seeds": len(sample), "k": seeds.k}
    return chosen, {name: about | {"overlap": share} for name, share in shares.items()}


def _exact_seconds(scorer: Scorer, count: int) -> tuple[float, float]:
    """For the whole job, and for a seed by itself."""
    [family] = scorer.families.values()
    return family.seconds_for(count), family.seconds_per_seed


def _sample(seeds: Array, size: int, random_seed: int) -> Array:
    rng = np.random.default_rng(random_seed)
    return as_pairs(seeds[rng.choice(len(seeds), min(len(seeds), size), replace=False)])


def _measure(
    scorer: Scorer, sample: Array, true: Mapping[str, Ranking], job: Job | None
) -> tuple[float | None, dict[str, float]]:
    [family] = cast("list[ApproximateFamily]", list(scorer.families.values()))
    if job:
        if (epsilon := choose_epsilon(family, sample, true, job)) is None:
            return None, {}
        family = family.with_epsilon(epsilon)
    found = family.top(sample, true[family.methods[0]].nodes.shape[1])
    return family.epsilon, {name: found[name].share_of(true[name]) for name in true}
