"""Scoring with users' own functions, and checking what they return."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from distpair.arrays import Array
from distpair.core.family import Block, Family, batches
from distpair.core.method import Method
from distpair.core.seeds import Seeds
from distpair.errors import InputError
from distpair.graph.indexes import built_once

_SCORES_PER_BATCH = 2**22
_MOST_SEEDS_PER_BATCH = 1024
_GUESSED_SECONDS_PER_NODE_OR_EDGE = 5e-9  # A function's cost is unknown; this only sizes shards.


class UserFunctions(Family):
    """Calls each function as `function(adjacency, seeds)`, on batches of a bounded size.

    A function always sees the nodes numbered as in the whole graph, so that it can look up data of
    its own by `Graph.ids`. In an evaluation, the nodes outside the training graph have no edges.
    """

    name = "user"

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to another worker without the unpacked functions, which may hold anything."""
        return type(self), (self.context, self.records)

    @property
    def seconds_per_seed(self) -> float:
        size = self.graph.node_count + self.graph.edge_count
        return len(self.records) * size * _GUESSED_SECONDS_PER_NODE_OR_EDGE

    def seconds_for_each(self, seeds: Seeds) -> Array:
        return self.seconds_per_seed * seeds.sizes / 2

    def memory(self) -> tuple[int, int]:
        return 32 * self.graph.edge_count, 32 * max(_SCORES_PER_BATCH, self.graph.node_count)

    def blocks(self, seeds: Seeds) -> Iterator[Block]:
        numbers, node_count = self._numbering
        size = min(max(_SCORES_PER_BATCH // node_count, 1), _MOST_SEEDS_PER_BATCH)
        for first, batch in batches(seeds, size):
            for method in self.records:
                members = [numbers[seed] for seed in batch]
                # The copy shares its read-only arrays, so a call cannot change what the next sees.
                function, adjacency = self._functions[method.name], copy(self._adjacency)
                with _blaming(method):
                    returned = function(adjacency, members)
                scores = _checked(method, returned, (len(batch), node_count))
                is_whole = len(numbers) == node_count
                yield Block(
                    method.name, first, scores if is_whole else scores.take(numbers, axis=1)
                )

    @built_once
    def _functions(self) -> dict[str, Callable[..., Any]]:
        """A new copy of each function, so that nothing it caches can leak into another split."""
        functions = {}
        for method in self.records:
            with _blaming(method):
                functions[method.name] = pickle.loads(method.code)
        return functions

    @built_once
    def _numbering(self) -> tuple[Array, int]:
        """Each node's number in the whole graph, and how many nodes that graph has."""
        count = self.graph.node_count
        numbers, count = self.context.whole_graph or (np.arange(count), count)
        return numbers.astype(np.int64), count

    @built_once
    def _adjacency(self) -> Any:
        graph, (numbers, node_count) = self.graph, self._numbering
        degrees = np.zeros(node_count + 1, np.int64)
        degrees[numbers + 1] = graph.degrees
        index_type = np.int32 if len(graph.indices) < 2**31 else np.int64
        indptr, indices = (
            degrees.cumsum(dtype=index_type),
            numbers.astype(index_type)[graph.indices],
        )
        values = np.ones(len(indices)) if graph.weights is None else graph.weights.copy()
        adjacency = sparse.csr_array((values, indices, indptr), (node_count, node_count))
        adjacency.has_canonical_format = True
        for array in (adjacency.data, adjacency.indices, adjacency.indptr):
            array.flags.writeable = False
        return adjacency


@contextmanager
def _blaming(method: Method) -> Iterator[None]:
    """Turn any failure of the user's code into an error that names the function."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[2:3]
        place = "".join(f" at line {frame.lineno}" for frame in frames)
        message = f"the function {method.name} raised {type(error).__name__}{place}: {error}"
        if isinstance(error, ImportError):
            message += ". Install libraries on every worker, and import your own modules at the top"
        elif "read-only" in str(error):
            message += ". The adjacency is shared, so change only a copy of it"
        raise InputError(f"{message.rstrip('.')}.") from error


def _checked(method: Method, returned: Any, shape: tuple[int, int]) -> Array:
    """Return a function's result as a new, dense float64 array, or raise an error that names it."""
    wanted = (
        f"It must return an array of shape {shape}: a row for each seed, a column for each node."
    )
    try:
        scores = returned.toarray() if sparse.issparse(returned) else np.asarray(returned)
    except (TypeError, ValueError):  # The rows differ in length, for instance.
        scores = np.array(None)
    if scores.dtype.kind not in "biuf":
        kind = "None" if returned is None else f"a {type(returned).__name__} of {scores.dtype}"
        raise InputError(f"the function {method.name} returned {kind}, not real numbers. {wanted}")
    if np.ma.is_masked(returned):
        raise InputError(f"the function {method.name} returned a masked array. Fill it first.")
    if scores.shape != shape:
        raise InputError(f"the function {method.name} returned shape {scores.shape}. {wanted}")
    if not np.isfinite(scores).all():
        kind = "NaN" if np.isnan(scores).any() else "an infinite score"
        raise InputError(
            f"the function {method.name} returned {kind}. Every score must be finite. "
            "Check for a division by zero: a node may have no edges."
        )
    return np.array(scores, np.float64, order="C")
