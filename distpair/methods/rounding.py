"""The accuracy contract, and the choice of arithmetic that lets a diffusion keep it."""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.options.scoring import MethodOptions

# The error of a listed score is at most this share of the score of the seed's best candidate.
TOLERANCE = {"float32": 1e-4, "float64": 1e-9}
SIGNIFICANT_BITS = {"float32": 24, "float64": 40}

SMALL_GRAPH_EDGES = 2000  # Up to here float64 costs nothing, and it keeps symmetric nodes tied.
# A float32 sum of more than about 4,000 similar terms drifts by more than the tolerance. Kernels
# therefore add a hub's terms in runs, but beyond this degree there are too many runs.
_FLOAT32_DEGREE = 2**20
# If the weights span a larger ratio, conjugate gradients miss the errors at nodes of low weight.
_FLOAT32_SPREAD = 2**16
_FLOAT32_ALPHAS = (0.1, 0.95)  # Below this, scores underflow. Above, 1/(1 − α) magnifies rounding.


def working_dtype(graph: Csr, options: MethodOptions) -> type[np.floating]:
    """Return float32 if it was asked for and can keep the contract, and float64 otherwise."""
    single_is_enough = (
        options.precision == "float32"
        and graph.edge_count > SMALL_GRAPH_EDGES
        and graph.degrees.max() <= _FLOAT32_DEGREE
        and graph.spread <= _FLOAT32_SPREAD
        and _FLOAT32_ALPHAS[0] <= options.alpha <= _FLOAT32_ALPHAS[1]
    )
    return np.float32 if single_is_enough else np.float64


def drop_noise(scores: Array, options: MethodOptions) -> Array:
    """Round float64 scores in place, so that scores which differ only by rounding become equal."""
    if scores.dtype == np.float64:
        dropped = 53 - SIGNIFICANT_BITS[options.precision]
        bits = scores.view(np.int64)
        bits += 1 << (dropped - 1)
        bits &= -1 << dropped
    return scores
