"""Rolls long code that repeats itself, as a network's does, up into loops.

The code is cut into small trees, each a formula in the row, the data and the results of other trees. Trees of one
shape that need none of each other are then one loop, with a table of where each finds its operands. No operation is
changed or moved, so the results are the same to the last bit; but there is far less to compile.
"""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .code import Code

_LARGEST = 48  # operations in a tree: the loop's own work is then slight, and a long sum still makes few shapes
_COMMON = 4  # trees of one shape. A rarer one is cut up, since it would need code of its own
_COMMUTING = ("add", "multiply")
_KEPT = ("kept",)  # the shape of an operand that another tree has worked out

# The shape of a leaf is its kind, with its value if that is in the code. Any other is (operation, *operands' shapes).
Shape = tuple[Any, ...]


class Loop(NamedTuple):
    """Row k of `places` has the place of each leaf of one tree, from left to right, and last that of its result."""

    shape: Shape
    places: Array


class _Tree(NamedTuple):
    shape: int  # its number in `_Forest.shapes`
    size: int
    level: int  # it needs the results of lower levels alone
    places: tuple[int, ...]


def find_loops(code: Code) -> tuple[list[Loop], int]:
    """The loops in an order to run them in, and how many results they keep for each other."""
    forest = _Forest(code)
    groups = defaultdict(list)
    for tree, place in forest.roots:
        groups[tree.level, tree.shape].append((*tree.places, place))
    loops = [Loop(forest.spelled(shape), np.array(rows, np.int32)) for (_, shape), rows in sorted(groups.items())]
    return loops, forest.kept


class _Forest:
    """Grows trees from the leaves up. A result that is used once joins its user's tree, unless that gets too large."""

    def __init__(self, code: Code) -> None:
        self.shapes: list[Shape] = []
        self.roots: list[tuple[_Tree, int]] = []  # each with the place of its result
        self.kept = 0
        self._numbers: dict[Shape, int] = {}
        self._trees: dict[int, _Tree] = {}  # by instruction: what its users see of it
        instructions = [*code.instructions, *(("output", (output,)) for output in code.outputs)]
        by_depth, uses = self._plant(instructions)
        counts: Counter[int] = Counter()
        for depth in sorted(by_depth):
            trees = {k: self._grown(*instructions[k]) for k in by_depth[depth]}
            counts.update(tree.shape for tree in trees.values())
            for k, tree in trees.items():
                if counts[tree.shape] < _COMMON:
                    for operand in instructions[k][1]:
                        self._cut(operand)
                    tree = self._grown(*instructions[k])
                self._trees[k] = tree
                if k >= len(code.instructions):
                    self.roots.append((tree, k - len(code.instructions)))
                elif uses[k] > 1:
                    self._cut(k)

    def spelled(self, number: int) -> Shape:
        """A shape with its operands' shapes in place of their numbers."""
        kind, *parts = shape = self.shapes[number]
        return shape if kind in ("constant", "table") else (kind, *map(self.spelled, parts))

    def _plant(self, instructions: list[tuple[str, Any]]) -> tuple[dict[int, list[int]], list[int]]:
        """Make the leaves. Gives the other instructions by their depth, and how often each result is used."""
        depths, uses, by_depth = [0] * len(instructions), [0] * len(instructions), defaultdict(list)
        for k, (operation, detail) in enumerate(instructions):
            if operation in ("input", "parameter"):
                self._trees[k] = _Tree(self._number((operation,)), 0, 0, (detail,))
            elif operation in ("constant", "table"):
                self._trees[k] = _Tree(self._number((operation, detail)), 0, 0, ())
            else:
                depths[k] = 1 + max([depths[operand] for operand in detail])
                by_depth[depths[k]].append(k)
                for operand in detail:
                    uses[operand] += 1
        return by_depth, uses

    def _number(self, shape: Shape) -> int:
        if (number := self._numbers.get(shape)) is None:
            number = self._numbers[shape] = len(self.shapes)
            self.shapes.append(shape)
        return number

    def _grown(self, operation: str, operands: tuple[int, ...]) -> _Tree:
        parts = [self._trees[operand] for operand in operands]
        if (size := 1 + sum([part.size for part in parts])) > _LARGEST:
            self._cut(max(operands, key=lambda operand: self._trees[operand].size))
            return self._grown(operation, operands)
        if operation in _COMMUTING and parts[0].shape > parts[1].shape:
            parts.reverse()
        shape = self._number((operation, *[part.shape for part in parts]))
        return _Tree(shape, size, max([part.level for part in parts]), sum([part.places for part in parts], ()))

    def _cut(self, k: int) -> None:
        """Let this instruction's tree stand alone, and keep its result for its users."""
        if (tree := self._trees[k]).size:
            self.roots.append((tree, self.kept))
            self._trees[k] = _Tree(self._number(_KEPT), 0, tree.level + 1, (self.kept,))
            self.kept += 1
