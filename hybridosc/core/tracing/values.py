"""Stand-ins for numbers and arrays that record what is done to them."""

import math
import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import symengine as se

from ..arrays import Array
from ..curves import Curve

if TYPE_CHECKING:
    from .tape import Tape


class Untraceable(Exception):
    """The code does something that no expression can stand for."""


def _unary(function: Callable[[Any], Any]) -> Callable[["Traced"], "Traced"]:
    return lambda self: Traced(function(self.expression), self.tape)


def _binary(function: Callable[[Any, Any], Any]) -> Callable[["Traced", Any], Any]:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            return elementwise(lambda item: method(self, item), other)
        return Traced(function(self.expression, self.tape.lift(other)), self.tape)

    return method


def _corner(operation: Callable[..., "Traced"]) -> Callable[..., "Traced"]:
    def method(self: "Traced", *other: Any) -> "Traced":
        self.tape.has_corners |= self.tape.latching
        return operation(self, *other)

    return method


def _comparison(relation: Callable[[Any, Any], Any]) -> Callable[["Traced", Any], Any]:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return elementwise(lambda item: method(self, item), other)
        side = self.tape.side(self.expression, self.tape.lift(other))
        return Condition(se.Piecewise((1, relation(side, 0)), (0, True)), self.tape)

    return method


class Traced:
    """A real number that depends on the state or on time."""

    __slots__ = ("expression", "tape")

    def __init__(self, expression: Any, tape: "Tape") -> None:
        self.expression = expression
        self.tape = tape

    __add__ = __radd__ = _binary(operator.add)
    __mul__ = __rmul__ = _binary(operator.mul)
    __sub__ = _binary(operator.sub)
    __rsub__ = _binary(lambda a, b: b - a)
    __truediv__ = _binary(operator.truediv)
    __rtruediv__ = _binary(lambda a, b: b / a)
    __pow__ = _binary(operator.pow)
    __rpow__ = _binary(lambda a, b: b**a)
    __neg__ = _unary(operator.neg)
    __pos__ = conjugate = _unary(lambda a: a)
    __lt__, __le__ = _comparison(se.Lt), _comparison(se.Le)
    __gt__, __ge__ = _comparison(se.Gt), _comparison(se.Ge)
    __eq__, __ne__ = _comparison(se.Eq), _comparison(se.Ne)

    # NumPy looks these up by name on the items of an object array.
    sin, cos, tan = _unary(se.sin), _unary(se.cos), _unary(se.tan)
    sinh, cosh, tanh = _unary(se.sinh), _unary(se.cosh), _unary(se.tanh)
    arcsin, arccos, arctan = _unary(se.asin), _unary(se.acos), _unary(se.atan)
    arcsinh, arccosh, arctanh = _unary(se.asinh), _unary(se.acosh), _unary(se.atanh)
    exp, log, sqrt = _unary(se.exp), _unary(se.log), _unary(se.sqrt)
    erf, erfc = _unary(se.erf), _unary(se.erfc)
    exp2 = _unary(lambda a: 2**a)
    log2, log10 = _unary(lambda a: se.log(a) / math.log(2)), _unary(lambda a: se.log(a) / math.log(10))
    # These two forms keep the accuracy near zero that is the reason to call them.
    expm1 = _unary(lambda a: se.tanh(a / 2) * (se.exp(a) + 1))
    log1p = _unary(lambda a: se.Piecewise((2 * se.atanh(a / (2 + a)), se.Lt(a * a, 0.25)), (se.log(1 + a), True)))
    square, reciprocal = _unary(lambda a: a**2), _unary(lambda a: 1 / a)
    expit = _unary(lambda a: 1 / (1 + se.exp(-a)))
    radians = deg2rad = _unary(lambda a: a * (math.pi / 180))
    degrees = rad2deg = _unary(lambda a: a * (180 / math.pi))
    arctan2, hypot = _binary(se.atan2), _binary(lambda a, b: se.sqrt(a**2 + b**2))

    # A corner leaves the value continuous, so it needs no switch.
    __abs__ = fabs = _corner(_unary(lambda a: se.Piecewise((-a, se.Lt(a, 0)), (a, True))))
    maximum = fmax = _corner(_binary(lambda a, b: se.Piecewise((b, se.Lt(a, b)), (a, True))))
    minimum = fmin = _corner(_binary(lambda a, b: se.Piecewise((b, se.Lt(b, a)), (a, True))))

    def sign(self) -> "Traced":
        return self.truth() * (2 * (self > 0) - 1)

    def heaviside(self, at_zero: Any) -> "Traced":
        return (self > 0) * 1 + (self == 0) * at_zero

    def copysign(self, other: "Traced") -> "Traced":
        return abs(self) * (1 - 2 * (other < 0))

    def __floor__(self) -> "Traced":
        return Traced(self.tape.floor(self.expression), self.tape)

    def __ceil__(self) -> "Traced":
        return -(-self).__floor__()

    def __floordiv__(self, other: Any) -> "Traced":
        return (self / other).__floor__()

    def __mod__(self, other: Any) -> "Traced":
        return self - other * (self // other)

    def __rmod__(self, other: Any) -> "Traced":
        return other - self * (other / self).__floor__()

    def truth(self) -> "Condition":
        # A condition that was turned into a number needs no second switch.
        return Condition(self.expression, self.tape) if self.expression in self.tape.indicators else self != 0

    def __bool__(self) -> bool:
        return self.tape.decide(self.truth().expression)

    def __float__(self) -> float:
        raise Untraceable("it needs a plain float (as math.sin, float() or filling np.zeros do)")

    def look_up(self, curve: Curve) -> Array:
        return self.tape.look_up(curve, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _apply_function(function, args, options)


class Condition(Traced):
    """The outcome of a comparison: 1 or 0."""

    __slots__ = ()

    def __init__(self, expression: Any, tape: "Tape") -> None:
        super().__init__(expression, tape)
        tape.indicators.add(expression)

    def __and__(self, other: Any) -> "Condition":
        return Condition(self.expression * self.tape.wrap(other).truth().expression, self.tape)

    def __or__(self, other: Any) -> "Condition":
        return ~(~self & ~self.tape.wrap(other).truth())

    def __invert__(self) -> "Condition":
        return Condition(1 - self.expression, self.tape)

    def __add__(self, other: Any) -> Any:
        # As for NumPy's booleans, True + True is True.
        return self | other if isinstance(other, Condition | np.bool_) else Traced.__add__(self, other)

    def __mul__(self, other: Any) -> Any:
        return self & other if isinstance(other, Condition | np.bool_) else Traced.__mul__(self, other)

    __rand__, __ror__ = __and__, __or__


class TracedArray(np.ndarray):
    """An object array whose comparisons and choices are recorded instead of decided."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _apply_function(function, args, options)


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`np.where` on single values."""
    if not isinstance(condition, Traced):
        return if_true if condition else if_false
    tape = condition.tape
    return Traced(either(condition.truth().expression, tape.lift(if_true), tape.lift(if_false)), tape)


def unless_zero(value: Any, fallback: float) -> Any:
    """`value`, or `fallback` where it is exactly zero. A single point is no surface, so this makes no switch."""
    if not isinstance(value, Traced):
        return value or fallback
    return Traced(either(value.expression, value.expression, value.tape.lift(fallback)), value.tape)


def either(indicator: Any, if_true: Any, if_false: Any) -> Any:
    if if_true == if_false:
        return if_true
    return se.Piecewise((if_true, se.Ne(indicator, 0)), (if_false, True))


def elementwise(function: Callable[..., Any], *operands: Any) -> Any:
    return _as_traced(np.frompyfunc(function, len(operands), 1)(*map(_as_plain, operands)))


def _as_plain(operand: Any) -> Array:
    return np.asarray(operand, dtype=object)


def _as_traced(result: Any) -> Any:
    return result.view(TracedArray) if isinstance(result, np.ndarray) and result.dtype == object else result


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": operator.abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    "logical_and": lambda a, b: a.truth() & b,
    "logical_or": lambda a, b: a.truth() | b,
    "logical_not": lambda a: ~a.truth(),
    "clip": lambda a, low, high: a.maximum(low).minimum(high),
}


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    operation = _OPERATORS.get(name) or getattr(Traced, name, None)
    if name == "add" and method != "__call__":  # a sum of booleans counts them
        operation = Traced.__add__

    def on_items(*items: Any) -> Any:
        tape = next((item.tape for item in items if isinstance(item, Traced)), None)
        if tape is None:
            return ufunc(*items)
        if operation is None:
            raise Untraceable(f"it calls {name}, which has no expression")
        return operation(*map(tape.wrap, items))

    (out,) = options.pop("out", (None,))
    if name == "matmul":
        result = np.matmul(*map(_as_plain, inputs))
    else:
        options.pop("dtype", None)
        result = getattr(np.frompyfunc(on_items, ufunc.nin, 1, identity=ufunc.identity), method)(
            *map(_as_plain, inputs), **options
        )
    if out is None:
        return _as_traced(result)
    out[...] = result
    return out


def _apply_function(function: Any, args: Any, options: dict[str, Any]) -> Any:
    if function is np.where and len(args) == 3:
        return elementwise(choose, *args)
    if function is np.linalg.norm and len(args) == 1 and not options:
        return np.sqrt(np.sum(np.square(args[0])))
    if function.__module__ == "numpy.linalg":
        raise Untraceable(f"it calls np.linalg.{function.__name__}")
    return _as_traced(np.empty(0).__array_function__(function, (np.ndarray,), args, options))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)
