"""Scratch files in segments, for stages in which each reader needs a part of every file.

A file holds the offsets of its segments, as int64, followed by the segments' bytes.
"""

from collections.abc import Sequence

import numpy as np

from distpair.arrays import Array
from distpair.storage.folder import Folder


def join_segments(segments: Sequence[Sequence[Array]]) -> memoryview:
    """Return the content of a file. Each segment is the concatenated bytes of some arrays."""
    sizes = [sum(array.nbytes for array in arrays) for arrays in segments]
    offsets = np.cumsum([8 * (len(sizes) + 1), *sizes], dtype=np.int64)
    arrays = [offsets, *(array.ravel() for arrays in segments for array in arrays)]
    return np.concatenate([array.view(np.uint8) for array in arrays]).data


def read_segments(
    folder: Folder, paths: Sequence[str], first: int, count: int
) -> list[list[Array]]:
    """Read `count` consecutive segments from each file, starting with segment `first`.

    >>> folder, bytes_ = Folder("memory://segments"), np.arange(5, dtype=np.uint8)
    >>> folder.write("a", join_segments([[bytes_[:1]], [], [bytes_[1:3], bytes_[3:]]]))
    >>> [segment.tolist() for segment in read_segments(folder, ["a"], 1, 2)[0]]
    [[], [1, 2, 3, 4]]
    """
    heads = folder.read_ranges([(path, 8 * first, 8 * (first + count + 1)) for path in paths])
    offsets = [np.frombuffer(head, np.int64).tolist() for head in heads]
    spans = [(path, bounds[0], bounds[-1]) for path, bounds in zip(paths, offsets, strict=True)]
    return [
        np.split(np.frombuffer(data, np.uint8), [end - bounds[0] for end in bounds[1:]])[:-1]
        for data, bounds in zip(folder.read_ranges(spans), offsets, strict=True)
    ]
