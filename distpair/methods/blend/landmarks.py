"""Estimating the distance between nodes whose sketches do not meet, as in a power grid.

A few nodes serve as landmarks. By the triangle inequality, the distance between two nodes is at
least the difference between their distances to any landmark.
"""

import numpy as np

from distpair.arrays import Array
from distpair.graph.csr import Csr
from distpair.kernels.compiling import kernel

_LANDMARKS = 32  # One for each bit of a word, so that a single search serves them all.
_FARTHEST = 255


def landmark_distances(graph: Csr) -> Array:
    """Return each node's distances to landmarks that are spread over the largest component."""
    members = np.flatnonzero(graph.components == np.bincount(graph.components).argmax())
    landmarks = members[np.arange(_LANDMARKS) * len(members) // _LANDMARKS]
    distances = np.full((graph.node_count, _LANDMARKS), _FARTHEST, np.uint8)
    _search(graph.indptr, graph.indices, landmarks, distances)
    return distances


@kernel
def distance_gaps(distances: Array, major: Array, minor: Array) -> Array:
    """Return, for each link, the root mean square difference between its ends' distances."""
    gaps = np.empty(len(major), np.float32)
    for link in range(len(major)):
        a, b, squares = distances[major[link]], distances[minor[link]], np.int32(0)
        for landmark in range(_LANDMARKS):
            gap = np.int32(a[landmark]) - np.int32(b[landmark])
            squares += gap * gap
        gaps[link] = np.sqrt(np.float32(squares) / _LANDMARKS)
    return gaps


@kernel
def _search(indptr: Array, indices: Array, landmarks: Array, distances: Array) -> None:
    """Search breadth first from all landmarks. A node has a bit for each that has reached it."""
    seen, arriving = np.zeros(len(distances), np.uint32), np.zeros(len(distances), np.uint32)
    fresh = np.zeros(len(distances), np.uint32)
    for bit in range(_LANDMARKS):
        arriving[landmarks[bit]] |= 1 << bit
    for distance in range(_FARTHEST):
        reached = 0
        for node in range(len(seen)):
            fresh[node] = arriving[node] & ~seen[node]
            seen[node] |= fresh[node]
            reached += fresh[node] > 0
        if not reached:
            break
        for node in range(len(seen)):
            if fresh[node]:
                for bit in range(_LANDMARKS):
                    if fresh[node] >> bit & 1:
                        distances[node, bit] = distance
                for slot in range(indptr[node], indptr[node + 1]):
                    arriving[indices[slot]] |= fresh[node]
