"""The logistic regression that fits the smooth parts of blend's model."""

from collections.abc import Sequence

import numpy as np

from distpair.arrays import Array


def regress(
    terms: Array,
    truth: Array,
    offsets: Array | float,
    weights: Array | float,
    prior: Sequence[float],
    strength: float,
) -> Array:
    """Fit a weighted logistic regression, with a quadratic penalty on the distance from `prior`.

    `terms` has a row for each coefficient. The sums use `einsum` because, unlike BLAS, it adds in
    the same order on any machine.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    def loss_and_gradient(coefficients: Array) -> tuple[float, Array]:
        log_odds, away = offsets + np.einsum("t,te->e", coefficients, terms), coefficients - prior
        loss = (weights * (np.logaddexp(0, log_odds) - truth * log_odds)).sum()
        gradient = np.einsum("te,e->t", terms, weights * (expit(log_odds) - truth))
        return loss + strength * np.square(away).sum() / 2, gradient + strength * away

    def hessian(coefficients: Array) -> Array:
        chances = expit(offsets + np.einsum("t,te->e", coefficients, terms))
        curvature: Array = np.einsum("se,te->st", terms * weights * chances * (1 - chances), terms)
        return curvature + strength * np.eye(len(terms))

    fitted = minimize(loss_and_gradient, prior, method="trust-exact", jac=True, hess=hessian)
    return np.asarray(fitted.x)
