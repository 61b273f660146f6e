"""Functions of an input row, [x, t, clocks, strengths, slots of the tape], either plain or compiled."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import symengine as se

from ..arrays import Array
from ..tracing.tape import slot_symbol, slots_in

# What Python's math raises where NumPy gives NaN: the state is outside the function's domain.
DOMAIN_ERRORS = (ArithmeticError, ValueError)


class Function(ABC):
    """Maps rows of shape (K, width) to values of shape (K, size), with NaN outside its domain."""

    size: int

    @abstractmethod
    def __call__(self, rows: Array) -> Array: ...

    def at(self, row: Array) -> Array:
        return self(row[None])[0]

    def jacobian(self, rows: Array, scale: Array) -> Array:
        """Derivatives by x, of shape (K, size, N). `scale` is a typical size of each variable."""
        columns = [self._difference(rows, column, 2e-4 * step) for column, step in enumerate(scale)]
        return np.stack(columns, axis=-1)

    def _difference(self, rows: Array, column: int, step: float, retries: int = 5) -> Array:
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
            allowed = 1e-5 * np.abs(slope) + 1e-8 * typical + 1e-13 * (np.abs(ahead) + np.abs(behind)) / step
            rough = ~np.all(np.abs(near - far) <= allowed + 1e-300, axis=1) | ~np.isfinite(slope).all(axis=1)
        if rough.any():
            slope[rough] = self._difference(rows[rough], column, step / 16, retries - 1)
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
    """Machine code made from expressions, with exact derivatives."""

    def __init__(self, expressions: Sequence[Any], width: int, floors: dict[Any, Any]) -> None:
        self.expressions = tuple(expressions)
        self.size = len(self.expressions)
        self._width = width
        self._floors = tuple(floors.items())

    @cached_property
    def compiled(self) -> Any:
        return _compile(self.expressions or (se.Integer(0),), self._width, self._floors)

    def __call__(self, rows: Array) -> Array:
        return _evaluate(self.compiled, rows)[:, : self.size]

    def jacobian(self, rows: Array, scale: Array) -> Array:
        places, derivatives = _differentiate(self.expressions, len(scale))
        matrices = np.zeros((len(rows), self.size, len(scale)))
        if derivatives:
            matrices[:, *places] = _evaluate(_compile(derivatives, self._width, self._floors), rows)
        # The derivative of a steep sigmoid overflows to inf/inf where the sigmoid itself is fine.
        overflowed = ~np.isfinite(matrices)
        if (bad := overflowed.any(axis=(1, 2))).any():
            matrices[bad] = np.where(overflowed[bad], super().jacobian(rows[bad], scale), matrices[bad])
        return matrices


def _evaluate(compiled: Any, rows: Array) -> Array:
    if not len(rows):
        return np.empty((0, compiled.tot_out_size))
    return np.reshape(compiled(np.array(rows, order="C")), (len(rows), -1))


# Expressions are the cache's key and constants are inputs, so nothing cached can go stale.
@lru_cache(maxsize=1024)
def _compile(expressions: tuple[Any, ...], width: int, floors: tuple[tuple[Any, Any], ...]) -> Any:
    if floors:
        expressions = tuple(expression.subs(dict(floors)) for expression in expressions)
    inputs = [slot_symbol(slot) for slot in range(width)]
    effort = 3 if len(expressions) < 500 else 0
    return se.Lambdify(inputs, [list(expressions)], backend="llvm", cse=True, opt_level=effort)


@lru_cache(maxsize=256)
def _differentiate(expressions: tuple[Any, ...], size: int) -> tuple[Array, tuple[Any, ...]]:
    """The (row, column) places of the Jacobian's entries that can be nonzero, and those entries."""
    places = [(i, j) for i, value in enumerate(expressions) for j in sorted(slots_in([value])) if j < size]
    return np.array(places).T, tuple(expressions[i].diff(slot_symbol(j)) for i, j in places)
