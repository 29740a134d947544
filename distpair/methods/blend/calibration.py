"""Calibrating the learned rates on the whole graph, which is denser than the training splits.

A horizon of 1 means that as many edges are missing as the graph has. So the rates of all the links
that a graph lacks must add up to its number of edges. Likewise, where edges go missing at random,
the rates of a seed's missing triangles add up, on average, to the number of triangles that it has.
"""

from math import log

import numpy as np
from msgspec.structs import replace

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.methods.blend.examples import TriangleExamples
from distpair.methods.blend.links import Links
from distpair.methods.blend.model import Model
from distpair.methods.blend.regression import regress
from distpair.methods.blend.sampling import PairSampler
from distpair.methods.blend.triangles import leading_triangles, triangle_rates

_DRAWS = 30_000
_SEEDS = 2000
_CERTAIN = log(3)  # Log-rates are capped here: the graph has nearly all the links of such a kind.
_KNOTS = 0.01, 0.2, 0.45, 0.7, 0.85, 0.94, 0.98, 0.995  # Quantiles of the listed rows' rates.
_CURVE_PRIOR = 1.0
_LEAST_SLOPE = 0.25  # The curve must keep the rows in their order.


def scale_links(model: Model, within: float, rng: np.random.Generator, links: Links) -> Model:
    """Shift the model's intercept so that the rates of all missing links have the right sum.

    `within` is the share of new edges whose two ends are already in the graph.
    """
    sampler, graph = PairSampler(links), links.graph
    pairs = sampler.draw(draws := min(_DRAWS, 30 * graph.edge_count), rng)
    if not len(pairs := pairs[~are_joined(graph, pairs)]):
        return model
    rates = np.exp(np.minimum(links.log_rates(model, pairs), _CERTAIN))
    total = (rates / sampler.chances(pairs)).sum() / draws
    return replace(model, intercept=model.intercept + log(within * graph.edge_count / total))


def calibrate_triangles(
    model: Model, examples: TriangleExamples, links: Links, common: Array, rng: np.random.Generator
) -> Model:
    """Add a calibration curve to the model. `common` counts the triangles on each edge."""
    knots, corrections = _curve(model, examples)
    model = replace(model, calibration=list(zip(knots.tolist(), corrections.tolist(), strict=True)))
    if model.timed:
        return model
    recall = examples.weights[examples.was_hidden].sum() / examples.sought.sum()
    shift = _shift(model, links, common, recall, rng)
    return replace(model, calibration=[(knot, add + shift) for knot, add in model.calibration])


def _curve(model: Model, examples: TriangleExamples) -> tuple[Array, Array]:
    """Fit a piecewise linear correction to the log-rates, and return its knots and its values.

    The regression fits the likely rows, where most of the true ones are. The curve corrects the
    rest.
    """
    terms, truth, offsets, weights = examples.for_regression()
    rates = triangle_rates(model, terms)
    knots = np.unique(np.quantile(rates, _KNOTS, weights=weights, method="inverted_cdf"))
    hats = np.array([np.interp(rates, knots, unit) for unit in np.eye(len(knots))])
    corrections = regress(hats, truth, offsets + rates, weights, [0.0] * len(knots), _CURVE_PRIOR)
    room = (1 - _LEAST_SLOPE) * knots
    return knots, np.minimum.accumulate((corrections + room)[::-1])[::-1] - room


def _shift(
    model: Model, links: Links, common: Array, recall: float, rng: np.random.Generator
) -> float:
    """Find the shift at which the best candidates' rates add up to `recall` of the triangles."""
    from scipy.optimize import brentq

    sizes = common + common.mean()
    chances = np.minimum(sizes / sizes.sum() * _SEEDS, 1)
    drawn = rng.random(len(chances)) < chances
    rows, _, terms = leading_triangles(links, model, links.graph.edges()[drawn])
    rates, weights = triangle_rates(model, terms), 1 / chances[drawn]
    wanted = recall * (weights * common[drawn]).sum()

    def excess(shift: float) -> float:
        capped = np.exp(np.minimum(rates + shift, 2 * _CERTAIN))
        return float((weights[rows] * capped).sum() - wanted)

    # A nearly complete graph lacks too few triangles for any shift to serve.
    return float(brentq(excess, -10, 10, xtol=1e-6)) if excess(-10) < 0 < excess(10) else 0.0
