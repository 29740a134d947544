"""Fit blend's model to the examples of one log.

The softmax is fitted to all the examples together. From there it is fitted again for each class of
seeds, so a class with few examples keeps nearly the common weights. Last, a logistic regression
learns how often the missing member is on the shortlist at all, which turns shares into chances.
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from distpair.arrays import Array
from distpair.graph.group_log import GroupLog
from distpair.methods.blend.regression import regress
from distpair.methods.groups.blend.examples import MOST_EXAMPLES, cuts
from distpair.methods.groups.blend.features import FEATURES, SIGNALS, Shortlister
from distpair.methods.groups.blend.model import (
    COVERAGE_TERMS,
    SEED_CLASSES,
    Model,
    coverage_terms,
    seed_classes,
)
from distpair.methods.groups.blend.shortlist import LENGTH
from distpair.methods.groups.blend.softmax import fit

FEWEST_EXAMPLES = 300
_MOST_AT_ONE_TIME = 0.5  # If a larger share of the groups has one time, times cannot cut the log.
# The logarithms vary about twenty times as much as the roots, so their weights are held stiffer.
_STIFFNESS = np.repeat([30.0, 0.1], len(SIGNALS))
_CLASS_STIFFNESS = 10 * _STIFFNESS
_DECIMALS = 5


class Examples(NamedTuple):
    features: Array  # For each example, feature and place on its shortlist.
    is_filled: Array
    sizes: Array  # Of the seeds.
    answers: Array  # The hidden member's place on the shortlist, or -1.


def learn(log: GroupLog, random_seed: int) -> Model:
    """Learn a model. If the log is too short for that, the model says to use `vote` instead."""
    notices = []
    if log.times is not None and _share_at_one_time(log.times) > _MOST_AT_ONE_TIME:
        notices.append("blend ignored the times, because most of the groups have the same time.")
        log = log.without_times()
    examples = gather(log, np.random.default_rng(random_seed))
    if (count := np.count_nonzero(examples.answers >= 0)) < FEWEST_EXAMPLES:
        notice = (
            f"The log is too short for blend to learn from: it gave {count} of the "
            f"{FEWEST_EXAMPLES} examples that are needed. The scores of blend are those of vote."
        )
        return Model(fallback="vote", notices=[notice])
    if examples.sizes.max() == 1:
        notices.append(
            "blend learned from groups of two alone, so for a seed of several nodes its chances "
            "are only a rough guide."
        )
    return replace(fitted(examples), timed=log.times is not None, notices=notices)


def gather(log: GroupLog, rng: np.random.Generator) -> Examples:
    """Return the shortlists of the examples from every cut."""
    closeness = np.empty((MOST_EXAMPLES, LENGTH), np.float32)
    features = np.empty((MOST_EXAMPLES, len(FEATURES), LENGTH), np.float32)
    (sizes, answers), count = np.empty((2, MOST_EXAMPLES), np.int64), 0
    for past, seeds, hidden in cuts(log, rng):
        sizes[count : count + len(seeds)] = seeds.sizes
        for first, found in Shortlister(past).shortlists(seeds):
            rows = slice(count, count := count + len(found.nodes))
            closeness[rows], features[rows] = found.closeness, found.features
            hits = found.nodes == hidden[first : first + len(found.nodes), None]
            hits &= found.closeness > 0
            answers[rows] = np.where(hits.any(axis=1), hits.argmax(axis=1), -1)
    return Examples(features[:count], closeness[:count] > 0, sizes[:count], answers[:count])


def fitted(examples: Examples) -> Model:
    (features, is_filled, sizes, answers), classes = examples, seed_classes(examples.sizes)

    def weights_for(rows: Array, prior: Array, stiffness: Array) -> Array:
        return fit(features, is_filled, np.where(rows, answers, -1), prior, stiffness)

    common = weights_for(sizes > 0, np.zeros(len(FEATURES)), _STIFFNESS)
    columns = [weights_for(classes == own, common, _CLASS_STIFFNESS) for own in range(SEED_CLASSES)]
    weights = map(tuple, np.transpose(columns).round(_DECIMALS).tolist())
    counts = np.bincount(classes[answers >= 0], minlength=SEED_CLASSES)
    model = Model(examples=counts.tolist(), weights=dict(zip(FEATURES, weights, strict=True)))
    terms = coverage_terms(model.log_chances(features, is_filled, sizes), sizes)
    coverage = regress(terms, answers >= 0, 0, 1, [0] * COVERAGE_TERMS, strength=0.1)
    return replace(model, coverage=coverage.round(_DECIMALS).tolist())


def _share_at_one_time(times: Array) -> float:
    return float(np.unique(times, return_counts=True)[1].max(initial=0)) / max(len(times), 1)
