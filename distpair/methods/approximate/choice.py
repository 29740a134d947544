"""Choosing the largest ε that finds a wanted share of the exact top k, if that is worth it.

Costs are counted, never timed, so the choice is the same on any cluster.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.kernels.ranking import Ranking
from distpair.methods.approximate.family import ApproximateFamily

SAMPLED_SEEDS = 256
BUDGET = 0.1  # of the exact job, for the exact sample; and as much again for the search

_EPSILONS = [float(f"{step}e-{power}") for power in range(4, 10) for step in (7, 5, 3, 2, 1.4, 1)]
_FIRST_SEEDS = 32  # These turn most values down.
_SHORTFALL = 0.02  # that the whole run may have, at two standard errors
_WORTHWHILE = 0.7  # of the exact job's cost


class Job(NamedTuple):
    seeds: int
    exact_seconds: float
    overlap: float


def choose_epsilon(
    family: ApproximateFamily, sample: Array, exact: Mapping[str, Ranking], job: Job
) -> float | None:
    """For all the family's methods, whose `exact` rankings of `sample` are given."""
    wanted, k, spent = job.overlap, exact[family.methods[0]].nodes.shape[1], 0.0
    family.top(sample[:1], k)  # Builds what all the copies share.
    ends = min(2 * job.seeds, family.reachable_count)
    for epsilon in _EPSILONS:
        family = family.with_epsilon(epsilon)
        if family.shortlist_size < min(k, family.reachable_count):
            continue
        for count in (_FIRST_SEEDS, len(sample)):
            found, work = family.top_with_work(sample[:count], k)
            if count == _FIRST_SEEDS:  # Later, some lists are cached.
                each = work.per_seed + 2 * work.per_node
                per_node = work.per_node
            spent += count * each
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
    """The share of the exact entries that the first seeds have, and its standard error."""
    exact = Ranking(*(array[: len(found.nodes)] for array in exact))
    hits, total = found.count_shared(exact), max(exact.counts.sum(), 1)
    missed = exact.counts - hits
    share = 1 - missed.sum() / total
    return share, float(np.linalg.norm(hits - share * exact.counts) / total)
