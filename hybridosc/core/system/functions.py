"""Functions of an input row, [x, t, clocks, strengths, speeds, latches], either plain or compiled."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..compiling.code import extract, movable
from ..compiling.machine import Machine, compile_jacobian, compile_values
from ..graph.graph import Graph, Node

# What Python's math raises where NumPy gives NaN: the state is outside the function's domain.
DOMAIN_ERRORS = (ArithmeticError, ValueError)

# Differences, for what cannot be traced. They are of fourth order, and are taken anew where two steps disagree.
_STEP = 2e-4  # of a variable's size, which balances that order against rounding
_SHRINK, _RETRIES = 16, 5  # down to 2e-10 of that size, where rounding leaves six digits
_SMOOTH = 1e-5  # the two steps agree within this share of the slope, and the result within its square
_UNIMPORTANT = 1e-8  # of the same entry's typical size among the rows
_ROUNDING = 1e-13  # of the function's value


class Function(ABC):
    """Maps rows of shape (K, width) to values of shape (K, size), with NaN outside its domain."""

    size: int

    @abstractmethod
    def __call__(self, rows: Array) -> Array: ...

    def at(self, row: Array) -> Array:
        """The values at a single row."""
        return self(row[None])[0]

    def jacobian(self, rows: Array, scale: Array) -> Array:
        """Derivatives by x, of shape (K, size, N). `scale` is a typical size of each variable."""
        columns = [self._difference(rows, column, _STEP * step) for column, step in enumerate(scale)]
        return np.stack(columns, axis=-1)

    def _difference(self, rows: Array, column: int, step: float, retries: int = _RETRIES) -> Array:
        """The derivative by one input, from two central differences and Richardson's extrapolation.

        Where the two disagree, a corner or the domain's edge is near, and those rows are done anew with a shorter step.
        """

        def shifted(by: float) -> Array:
            moved = rows.copy()
            moved[:, column] += by
            return self(moved)

        with np.errstate(all="ignore"):
            step = float(2.0 ** np.round(np.log2(step)))  # a power of two is added without rounding
            behind, ahead = shifted(-step), shifted(step)
            near = (ahead - behind) / (2 * step)
            far = (shifted(2 * step) - shifted(-2 * step)) / (4 * step)
            slope = near + (near - far) / 3
            if not retries:  # at the edge of the domain, one side has to do
                one_sided = np.where(np.isfinite(ahead), ahead - self(rows), self(rows) - behind) / step
                return np.where(np.isfinite(slope), slope, one_sided)
            is_finite = np.isfinite(slope)
            typical = np.sum(np.abs(slope), axis=0, where=is_finite) / np.maximum(is_finite.sum(axis=0), 1)
            allowed = (
                _SMOOTH * np.abs(slope) + _UNIMPORTANT * typical + _ROUNDING * (np.abs(ahead) + np.abs(behind)) / step
            )
            rough = ~np.all(np.abs(near - far) <= allowed, axis=1) | ~np.isfinite(slope).all(axis=1)
        if rough.any():
            slope[rough] = self._difference(rows[rough], column, step / _SHRINK, retries - 1)
        return slope


class PlainFunction(Function):
    """Calls the user's Python code, row by row."""

    def __init__(self, call: Callable[[Array], Array], size: int) -> None:
        self.call = call
        self.size = size

    def __call__(self, rows: Array) -> Array:
        values = np.full((len(rows), self.size), np.nan)
        with np.errstate(all="ignore"):
            for index, row in enumerate(rows):
                try:
                    values[index] = self.call(row)
                except DOMAIN_ERRORS:
                    continue
        return values


class TracedFunction(Function):
    """Machine code for some nodes of a graph, with exact derivatives. `data` holds its numbers and tables.

    One that `is_of_a_unit` shares its machine code with the like functions of a network's other units.
    """

    def __init__(self, graph: Graph, nodes: Sequence[Node], is_of_a_unit: bool = False) -> None:
        self.nodes, self.size = tuple(nodes), len(nodes)
        self.code, data = extract(graph, nodes)
        self._compiled, self.data = movable(self.code, data) if is_of_a_unit else (self.code, data)

    @cached_property
    def machine(self) -> Machine:
        return compile_values(self._compiled)

    def __call__(self, rows: Array) -> Array:
        return self.machine(rows, self.data) if self.size else np.empty((len(rows), 0))

    def jacobian(self, rows: Array, scale: Array) -> Array:
        """Exact, so `scale` matters only where a slope is infinite."""
        matrices = np.zeros((len(rows), self.size, len(scale)))
        if self.size:
            machine, sparsity = compile_jacobian(self.code, len(scale))
            matrices[:, sparsity.rows, sparsity.columns] = machine(rows, self.data)[:, sparsity.places]
        # On the very edge of a root's domain the slope is infinite, and a difference at least has its direction.
        is_infinite = ~np.isfinite(matrices)
        if (bad := is_infinite.any(axis=(1, 2))).any():
            matrices[bad] = np.where(is_infinite[bad], super().jacobian(rows[bad], scale), matrices[bad])
        return matrices
