"""Choosing ε for `--overlap`: the largest that finds the wanted share of the exact top k.

Costs are counted and never timed, so the choice is the same on any cluster.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.core.seeds import Seeds
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.family import ApproximateFamily

SAMPLED_SEEDS = 256
BUDGET = 0.1  # The exact sample may cost this share of the exact job, and so may the search.

_EPSILONS = [float(f"{step}e-{power}") for power in range(4, 10) for step in (7, 5, 3, 2, 1.4, 1)]
_FIRST_SEEDS = 32  # These few seeds are enough to reject most values.
_SHORTFALL = 0.02  # How far the whole run may miss the wanted share, at two standard errors.
_WORTHWHILE = 0.7  # An approximation must cost less than this share of the exact job.


class Job(NamedTuple):
    """The whole job for which ε is chosen."""

    seeds: int
    exact_seconds: float
    overlap: float


def choose_epsilon(
    family: ApproximateFamily, sample: Array, exact: Mapping[str, Ranking], job: Job
) -> float | None:
    """Return one ε for all of the family's methods, or None if no ε is worthwhile.

    `exact` has each method's exact ranking of the seeds in `sample`.
    """
    wanted, k, spent = job.overlap, exact[family.methods[0]].nodes.shape[1], 0.0
    family.top(Seeds.of(sample[:1]), k)  # This builds what all the copies share.
    ends = min(2 * job.seeds, family.reachable_count)
    for epsilon in _EPSILONS:
        family = family.with_epsilon(epsilon)
        if family.shortlist_size < min(k, family.reachable_count):
            continue
        for count in (_FIRST_SEEDS, len(sample)):
            found, work = family.top_with_work(sample[:count], k)
            if count == _FIRST_SEEDS:  # The second count finds some lists in the cache.
                seconds_per_seed = work.per_seed + 2 * work.per_node
                per_node = work.per_node
            spent += count * seconds_per_seed
            cost = job.seeds * work.per_seed + ends * per_node
            shares, errors = np.array([_share(found[name], exact[name]) for name in found]).T
            if (shares + 2 * errors < wanted).any():
                break
        else:
            is_enough = (shares >= wanted) & (shares - 2 * errors >= wanted - _SHORTFALL)
            if is_enough.all():
                return epsilon if cost < _WORTHWHILE * job.exact_seconds else None
        if cost > job.exact_seconds or spent > BUDGET * job.exact_seconds:
            break
    return None


def _share(found: Ranking, exact: Ranking) -> tuple[float, float]:
    """Return the share of the exact entries that were found, and its standard error."""
    exact = Ranking(*(array[: len(found.nodes)] for array in exact))
    hits, total = found.count_shared(exact), max(exact.counts.sum(), 1)
    missed = exact.counts - hits
    share = 1 - missed.sum() / total
    return share, float(np.linalg.norm(hits - share * exact.counts) / total)
