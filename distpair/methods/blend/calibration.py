"""Making rates true for the whole graph, which is denser than the splits that they were learned on.

By what a horizon is, the rates of all the links that a graph lacks add up to its edges. Where edges
go missing at random, those of a seed's missing triangles add up, on average, to the ones it has.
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
_CERTAIN = log(3)  # A higher rate only says that the graph has nearly all links of that kind.
_KNOTS = 0.01, 0.2, 0.45, 0.7, 0.85, 0.94, 0.98, 0.995  # as quantiles of the listed rows
_CURVE_PRIOR = 1.0
_LEAST_SLOPE = 0.25  # The curve must keep the rows in their order.


def scale_links(model: Model, within: float, rng: np.random.Generator, links: Links) -> Model:
    """`within` is the share of new edges whose ends the graph already has."""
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
    """`common` has the number of triangles on each edge of the graph of `links`."""
    knots, corrections = _curve(model, examples)
    model = replace(model, calibration=list(zip(knots.tolist(), corrections.tolist(), strict=True)))
    if model.timed:
        return model
    recall = examples.weights[examples.was_hidden].sum() / examples.sought.sum()
    shift = _shift(model, links, common, recall, rng)
    return replace(model, calibration=[(knot, add + shift) for knot, add in model.calibration])


def _curve(model: Model, examples: TriangleExamples) -> tuple[Array, Array]:
    """The regression follows the likely rows, where most true ones are. This mends the others."""
    terms, truth, offsets, weights = examples.for_regression()
    rates = triangle_rates(model, terms)
    knots = np.unique(np.quantile(rates, _KNOTS, weights=weights, method="inverted_cdf"))
    hats = np.array([np.interp(rates, knots, one) for one in np.eye(len(knots))])
    corrections = regress(hats, truth, offsets + rates, weights, [0.0] * len(knots), _CURVE_PRIOR)
    room = (1 - _LEAST_SLOPE) * knots
    return knots, np.minimum.accumulate((corrections + room)[::-1])[::-1] - room


def _shift(
    model: Model, links: Links, common: Array, recall: float, rng: np.random.Generator
) -> float:
    """What makes the leading candidates' rates add up to the share `recall` of the triangles."""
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
