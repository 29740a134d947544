"""A linear softmax over each shortlist, and how its weights are fitted.

A node's *logit* is the sum of its features times the weights. Its chance, given that the missing
member is on the shortlist, is in proportion to the exponential of that. This is the conditional
logit model of McFadden, "Conditional logit analysis of qualitative choice behavior" (1974).

The likelihood is concave, so Newton's method finds its maximum in a few steps. The sums are made in
kernels because, unlike BLAS, those add in the same order on any number of threads.
"""

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import kernel
from distpair.kernels.lanes import WIDTH, load, splat, store

_MOST_STEPS = 30
_SMALLEST_GAIN = 0.5  # In the log-likelihood of all the examples.
_NEGLIGIBLE = 0.002  # Places with less chance are left out of the curvature, which only steers.


def log_chances(features: Array, weights: Array, is_filled: Array, length: int) -> Array:
    """Return the logarithm of each place's chance, where the first `length` chances add up to 1.

    `features` has a table of features by places for each seed, and `weights` a row for each seed.
    """
    logits = np.where(is_filled, _logits(features, weights.astype(np.float32)), np.float64(-1e4))
    logits -= logits[:, :length].max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits[:, :length]).sum(axis=1, keepdims=True))
    return logits


def fit(features: Array, is_filled: Array, answers: Array, prior: Array, stiffness: Array) -> Array:
    """Return the weights that best predict `answers`, each of which is a place on a shortlist.

    Examples whose answer is -1 are left out. Moving a weight by d from `prior` costs its
    `stiffness` times d² / 2 in the log-likelihood.
    """
    rows, width = np.flatnonzero(answers >= 0), features.shape[2]

    def loss_at(weights: Array) -> tuple[float, Array]:
        logs = log_chances(features, np.tile(weights, (len(answers), 1)), is_filled, width)
        return (stiffness * (weights - prior) ** 2).sum() / 2 - logs[
            rows, answers[rows]
        ].sum(), logs

    weights, (loss, logs) = prior, loss_at(prior)
    for _ in range(_MOST_STEPS):
        gradient, curvature = _derivatives(features, np.exp(logs).astype(np.float32), answers)
        gradient += stiffness * (weights - prior)
        step = np.linalg.solve(curvature + np.diag(stiffness), gradient)
        while (step * gradient).sum() > _SMALLEST_GAIN:
            trial = loss_at(weights - step)
            if trial[0] < loss:
                weights, (loss, logs) = weights - step, trial
                break
            step /= 2
        else:
            break
    return weights


@kernel
def _logits(features: Array, weights: Array) -> Array:
    seeds, count, width = features.shape
    logits, blocks = np.empty((seeds, width), np.float32), width // WIDTH
    for row in range(seeds):
        for block in range(blocks):
            total = splat(logits, 0)
            for feature in range(count):
                values = load(features, (row * count + feature) * blocks + block)
                total += splat(logits, weights[row, feature]) * values
            store(logits, row * blocks + block, total)
    return logits


@kernel
def _derivatives(features: Array, chances: Array, answers: Array) -> tuple[Array, Array]:
    """Return the gradient and the Hessian of minus the log-likelihood."""
    seeds, count, width = features.shape
    blocks = -(-count // WIDTH)
    gradient, curvature = np.zeros(count), np.zeros((count, count))
    means, part = np.zeros(count, np.float32), np.zeros((count, blocks * WIDTH), np.float32)
    spreads, lanes = np.zeros((width, blocks * WIDTH), np.float32), np.empty(WIDTH, np.float32)
    for row in range(seeds):
        if answers[row] < 0:
            continue
        used = 0
        for feature in range(count):
            total = splat(lanes, 0)
            for block in range(width // WIDTH):
                total += load(chances[row], block) * load(features[row, feature], block)
            store(lanes, 0, total)
            means[feature] = lanes.sum()
            gradient[feature] += means[feature] - features[row, feature, answers[row]]
        for place in range(width):
            if chances[row, place] > _NEGLIGIBLE:
                root = np.sqrt(chances[row, place])
                for feature in range(count):
                    spreads[used, feature] = root * (features[row, feature, place] - means[feature])
                used += 1
        for feature in range(count):
            for block in range(feature // WIDTH + 1):
                total = splat(part, 0)
                for place in range(used):
                    total += splat(part, spreads[place, feature]) * load(
                        spreads, place * blocks + block
                    )
                store(part, feature * blocks + block, total)
            for other in range(feature + 1):
                curvature[feature, other] += part[feature, other]
    for feature in range(count):
        for other in range(feature):
            curvature[other, feature] = curvature[feature, other]
    return gradient, curvature
