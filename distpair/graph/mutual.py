"""The reasons behind a suggestion: the neighbours that it shares with the seed."""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr

ROUTES = ("via_u", "via_v", "via_both")


def mutual_neighbours(graph: Csr, seed: Array, nodes: Array) -> dict[str, list[Array]]:
    """List the neighbours that each of `nodes` shares with u alone, with v alone and with both."""
    of_u = graph.neighbours(seed[0])
    of_v = graph.neighbours(seed[1]) if len(seed) == 2 else of_u[:0]
    steps = (
        np.setdiff1d(of_u, np.concatenate([of_v, seed])),
        np.setdiff1d(of_v, np.concatenate([of_u, seed])),
        np.intersect1d(of_u, of_v),
    )
    return {
        route: [np.intersect1d(middles, graph.neighbours(node)) for node in nodes]
        for route, middles in zip(ROUTES, steps, strict=True)
    }
