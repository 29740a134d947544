"""Boosted trees as plain numbers, and a kernel that evaluates them without a branch on the data.

Walking a tree mispredicts a branch at almost every level. Here every split is instead decided for
a whole tile of rows at once, from the leaves up, sixteen rows to an instruction.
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
        trees = ([*_postfix(tree["tree_structure"]), (END, 0.0)] for tree in dump["tree_info"])
        features, values = zip(*(node for tree in trees for node in tree), strict=True)
        return cls(np.array(features), np.array(values, np.float32))

    def predict(self, columns: Array) -> Array:
        """The sum of the trees for each row, given a float32 array of shape (features, rows)."""
        stack = aligned_zeros((1 + self._heights().max(initial=0), _TILE), np.float32)
        tile = aligned_zeros((len(columns), _TILE), np.float32)
        return _predict(self.features, self.values, np.ascontiguousarray(columns), tile, stack)

    def is_well_formed(self, feature_count: int) -> bool:
        """The kernel checks no bounds, so stored trees must pass this first."""
        heights = self._heights()
        return bool(
            len(self.features) == len(self.values)
            and np.all((self.features >= END) & (self.features < feature_count))
            and np.all(np.where(self.features == END, heights == 0, heights > 0))
            and not heights[-1:].any()
        )

    def _heights(self) -> Array:
        """How many subtrees await their parent, after each node."""
        return np.cumsum(np.where(self.features == LEAF, 1, -1))


def _postfix(node: dict[str, Any]) -> list[tuple[int, float]]:
    if "leaf_value" in node:
        return [(LEAF, node["leaf_value"])]
    # Rounding the threshold down leaves every float32 on the side that it was on.
    bar = np.float32(node["threshold"])
    if float(bar) > node["threshold"]:
        bar = np.nextafter(bar, np.float32(-np.inf))
    split = (node["split_feature"], float(bar))
    return [*_postfix(node["left_child"]), *_postfix(node["right_child"]), split]


@kernel
def _predict(features: Array, values: Array, columns: Array, tile: Array, stack: Array) -> Array:
    """The bottom of the stack is the sum of the trees so far. A leaf waits as one number."""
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
        for at in range(len(features)):
            if features[at] == LEAF:
                top += 1
                is_leaf[top], leaves[top] = True, values[at]
                continue
            right, top = top, top - 1
            a, b = splat(stack, leaves[top]), splat(stack, leaves[right])
            if features[at] == END:
                for block in range(_BLOCKS):
                    tree = b if is_leaf[right] else load(stack, _BLOCKS + block)
                    store(stack, block, load(stack, block) + tree)
                continue
            split = tile, features[at] * _BLOCKS, splat(stack, values[at]), stack, top * _BLOCKS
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
    """Replace the left subtree's values by the split's."""
    tile, feature, bar, stack, top = split
    for block in range(_BLOCKS):
        left = a if left_is_a else load(stack, top + block)
        right = b if right_is_b else load(stack, top + _BLOCKS + block)
        store(stack, top + block, where_above(load(tile, feature + block), bar, right, left))
