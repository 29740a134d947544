"""Comparing approximate methods with the exact ones, on a sample of the job's seeds.

Under `--epsilon` this measures what the approximation finds. Under `--overlap` it chooses epsilon.
"""

import logging
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from distpair.arrays import Array
from distpair.core.method import Method
from distpair.core.seeds import Seeds, as_pairs
from distpair.display.progress import showing
from distpair.execution.executor import Handle
from distpair.execution.store import Store
from distpair.kernels.lanes import WIDTH
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.choice import BUDGET, SAMPLED_SEEDS, Job, choose_epsilon
from distpair.methods.approximate.family import ApproximateFamily
from distpair.methods.registry import family_of
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions

logger = logging.getLogger(__name__)

_CHECKED_SEEDS = 64
_POOR_OVERLAP = 0.9
_UNMEASURED = "The exact method does not fit in memory, so the overlap with it was not measured."

Epsilons = dict[str, float | None]  # This maps a method to its epsilon, or to None if it is exact.


class Workload(NamedTuple):
    """A job's seeds, how many it scores in all, and how many candidates it lists for each."""

    pairs: Handle
    total: int
    k: int
    share_work: bool = True  # It is false if each seed is scored on a graph of its own.


def settle_epsilons(
    store: Store,
    methods: tuple[Method, ...],
    options: MethodOptions,
    seeds: Workload,
    scorer_for: Callable[..., Handle | None],
) -> Epsilons:
    """Return each method's epsilon. It is chosen once for a run, and measured if that is possible.

    `scorer_for(epsilons, may_skip=…)` makes a scorer of some methods. If that would not fit in
    memory, it returns None or raises.
    """
    if "epsilons" in store.manifest:
        return dict(store.manifest["epsilons"])
    epsilons: Epsilons = {}
    checks: dict[str, dict[str, Any]] = {}
    with store.stage("check_approximation"), showing("Checking the approximation"):
        for family in dict.fromkeys(method.family for method in methods):
            members = [method for method in methods if method.family == family]
            epsilon, measured = _settle(store, members, options, seeds, scorer_for)
            epsilons |= {method.name: epsilon for method in members}
            checks |= measured
    for method, check in checks.items():
        share = f"{check['overlap']:.1%} of the exact top {seeds.k}"
        found = f"at epsilon {check['epsilon']:g} it found {share}, on {check['seeds']} seeds"
        logger.info("%s is approximate: %s.", method, found)
        if options.epsilon and check["overlap"] < _POOR_OVERLAP:
            advice = "Use --overlap 0.95 in place of --epsilon, and the run will choose."
            store.notify([f"At this epsilon, {method} finds only {share}. {advice}"])
    store.record(epsilons=epsilons, approximation=checks)
    return epsilons


def _settle(
    store: Store,
    members: list[Method],
    options: MethodOptions,
    seeds: Workload,
    scorer_for: Callable[..., Handle | None],
) -> tuple[float | None, dict[str, dict[str, Any]]]:
    """Return one family's epsilon, and how much of the exact top k each of its methods finds."""
    executor, names = store.executor, [method.name for method in members]
    usual = cast("type[ApproximateFamily]", family_of(members[0], approximate=True)).usual_epsilon
    epsilon, size = options.epsilon or usual, _CHECKED_SEEDS if options.epsilon else SAMPLED_SEEDS
    is_exact = f"{', '.join(names)}: the exact method is used, as"
    if (exact := scorer_for(dict.fromkeys(names), may_skip=True)) is None:
        guess = f" {', '.join(names)}: epsilon {usual:g} is used." if options.overlap else ""
        store.notify([_UNMEASURED + guess])
        return epsilon, {}
    if options.overlap:
        seconds, per_seed = executor.call(_estimate_exact_seconds, exact, seeds.total)
        if size * per_seed > BUDGET * seconds or not seeds.share_work:
            store.notify([f"{is_exact} the job is too small for an approximation to pay."])
            return None, {}

    sample = executor.call(_sample_seeds, seeds.pairs, size, options.random_seed)
    calls = [(exact, sample[at : at + WIDTH], seeds.k) for at in range(0, len(sample), WIDTH)]
    parts = executor.map(Scorer.top, calls)
    true = {name: Ranking.join([part[name] for part in parts]) for name in names}
    del exact, calls  # This frees the exact scorer, with its index.
    approximate = scorer_for(dict.fromkeys(names, epsilon), may_skip=False)
    job = Job(seeds.total, seconds, options.overlap) if options.overlap else None
    chosen, shares = executor.call(_choose_by_overlap, approximate, sample, true, job)
    if chosen is None:
        store.notify([f"{is_exact} no epsilon reaches an overlap of {options.overlap:g} for less."])
    about = {"epsilon": chosen, "seeds": len(sample), "k": seeds.k}
    return chosen, {name: about | {"overlap": share} for name, share in shares.items()}


def _estimate_exact_seconds(scorer: Scorer, count: int) -> tuple[float, float]:
    """Return the rough seconds of the exact method for the whole job, and for one seed."""
    [family] = scorer.families.values()
    return family.seconds_for(count), family.seconds_per_seed


def _sample_seeds(seeds: Array, size: int, random_seed: int) -> Array:
    rng = np.random.default_rng(random_seed)
    return as_pairs(seeds[rng.choice(len(seeds), min(len(seeds), size), replace=False)])


def _choose_by_overlap(
    scorer: Scorer, sample: Array, true: Mapping[str, Ranking], job: Job | None
) -> tuple[float | None, dict[str, float]]:
    [family] = cast("list[ApproximateFamily]", list(scorer.families.values()))
    if job:
        if (epsilon := choose_epsilon(family, sample, true, job)) is None:
            return None, {}
        family = family.with_epsilon(epsilon)
    found = family.top(Seeds.of(sample), true[family.methods[0]].nodes.shape[1])
    return family.epsilon, {name: found[name].share_of(true[name]) for name in true}
