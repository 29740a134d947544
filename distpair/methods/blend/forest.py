"""Boosted trees stored as plain numbers, and a kernel that evaluates them.

Walking down a tree mispredicts a branch at almost every level. The kernel instead decides every
split for a whole tile of rows, from the leaves up, with sixteen rows in each instruction.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from distpair.arrays import Array
from distpair.kernels.compiling import inline_kernel, kernel
from distpair.kernels.lanes import WIDTH, aligned_zeros, load, splat, store, where_above

LEAF, END = -1, -2
_BLOCKS = 8
_TILE = _BLOCKS * WIDTH


class Forest(NamedTuple):
    """The nodes of all the trees, each tree in postfix order (left, right, split) and then `END`.

    A split sends a row right if its feature exceeds the value. A leaf has the feature `LEAF`.

    >>> stump = Forest(np.array([LEAF, LEAF, 0, END]), np.array([10, 20, 0.5, 0], np.float32))
    >>> stump.predict(np.array([[0.5, 0.6]], np.float32)).tolist()
    [10.0, 20.0]
    """

    features: Array
    values: Array

    @classmethod
    def of_lightgbm(cls, dump: dict[str, Any]) -> Self:
        """Convert the result of LightGBM's `dump_model`."""
        trees = ([*_postfix(tree["tree_structure"]), (END, 0.0)] for tree in dump["tree_info"])
        features, values = zip(*(node for tree in trees for node in tree), strict=True)
        return cls(np.array(features), np.array(values, np.float32))

    def predict(self, columns: Array) -> Array:
        """Return the sum of the trees for each row of a float32 array of shape (features, rows)."""
        stack = aligned_zeros((1 + self._heights().max(initial=0), _TILE), np.float32)
        tile = aligned_zeros((len(columns), _TILE), np.float32)
        return _predict(self.features, self.values, np.ascontiguousarray(columns), tile, stack)

    def is_well_formed(self, feature_count: int) -> bool:
        """Tell whether the trees are valid. Stored trees need this: the kernel checks no bounds."""
        heights = self._heights()
        return bool(
            len(self.features) == len(self.values)
            and np.all((self.features >= END) & (self.features < feature_count))
            and np.all(np.where(self.features == END, heights == 0, heights > 0))
            and not heights[-1:].any()
        )

    def _heights(self) -> Array:
        """Return, after each node, the number of subtrees that still await their parent."""
        return np.cumsum(np.where(self.features == LEAF, 1, -1))


def _postfix(node: dict[str, Any]) -> list[tuple[int, float]]:
    """Return the (feature, value) of each node of one LightGBM tree, in postfix order."""
    if "leaf_value" in node:
        return [(LEAF, node["leaf_value"])]
    # Rounding the threshold down leaves every float32 on the side that it was on.
    threshold = np.float32(node["threshold"])
    if float(threshold) > node["threshold"]:
        threshold = np.nextafter(threshold, np.float32(-np.inf))
    split = (node["split_feature"], float(threshold))
    return [*_postfix(node["left_child"]), *_postfix(node["right_child"]), split]


@kernel
def _predict(features: Array, values: Array, columns: Array, tile: Array, stack: Array) -> Array:
    """Evaluate the trees on a stack, whose bottom row is the sum of the trees so far.

    A leaf stays a single number in `leaves` until its parent needs it.
    """
    sums = np.empty(columns.shape[1], np.float32)
    is_leaf, leaves = np.zeros(len(stack), np.bool_), np.zeros(len(stack), np.float32)
    for first in range(0, len(sums), _TILE):
        width = min(_TILE, len(sums) - first)
        for feature in range(len(columns)):
            column = columns[feature, first : first + width]
            for row in range(width):
                tile[feature, row] = column[row]
        for block in range(_BLOCKS):
            store(stack, block, splat(stack, 0))
        top = 0
        for node in range(len(features)):
            if features[node] == LEAF:
                top += 1
                is_leaf[top], leaves[top] = True, values[node]
                continue
            right, top = top, top - 1
            a, b = splat(stack, leaves[top]), splat(stack, leaves[right])
            if features[node] == END:
                for block in range(_BLOCKS):
                    tree = b if is_leaf[right] else load(stack, _BLOCKS + block)
                    store(stack, block, load(stack, block) + tree)
                continue
            split = tile, features[node] * _BLOCKS, splat(stack, values[node]), stack, top * _BLOCKS
            if is_leaf[top] and is_leaf[right]:  # Constant arguments give each case its own loop.
                _choose(split, a, b, True, True)
            elif is_leaf[top]:
                _choose(split, a, b, True, False)
            elif is_leaf[right]:
                _choose(split, a, b, False, True)
            else:
                _choose(split, a, b, False, False)
            is_leaf[top] = False
        for row in range(width):
            sums[first + row] = stack[0, row]
    return sums


@inline_kernel
def _choose(split: Any, a: Any, b: Any, left_is_a: bool, right_is_b: bool) -> None:
    """Write a split's values over those of its left subtree. `a` and `b` are leaves' values."""
    tile, feature, threshold, stack, top = split
    for block in range(_BLOCKS):
        left = a if left_is_a else load(stack, top + block)
        right = b if right_is_b else load(stack, top + _BLOCKS + block)
        store(stack, top + block, where_above(load(tile, feature + block), threshold, right, left))
