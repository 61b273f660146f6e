"""The derivative of each operation by each of its operands."""

import math
from collections.abc import Callable
from typing import Any

from ..tracing.values import Traced, choose

_SLOPE_OF_ERF = 2 / math.sqrt(math.pi)
_DIGAMMA_SHIFT = 10  # from here up, the series below is good to rounding
_DIGAMMA_SERIES = (1 / 12, -691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12)  # B₂ₖ / 2k, from k = 7 down


def _digamma(x: Traced) -> Traced:
    """By reflection to x ≥ 1/2, the recurrence upwards, and the asymptotic series."""
    is_reflected = x.test("quiet_less", 0.5)
    near = choose(is_reflected, 1 - x, x)
    far, series = near + _DIGAMMA_SHIFT, 0.0
    for coefficient in _DIGAMMA_SERIES:
        series = (series + coefficient) / (far * far)
    value = far.apply("log") - 0.5 / far - series - sum(1 / (near + k) for k in range(_DIGAMMA_SHIFT))
    return choose(is_reflected, value - math.pi / (math.pi * x).apply("tan"), value)


# For each operand, a function of (the result, the operands), or None where the derivative is zero.
# An operation that is not listed is constant between its jumps.
PARTIALS: dict[str, tuple[Callable[..., Any] | None, ...]] = {
    "add": (lambda *_: 1, lambda *_: 1),
    "subtract": (lambda *_: 1, lambda *_: -1),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "power": (
        lambda y, a, b: choose(b == 0, 0, b * a ** (b - 1)),
        lambda y, a, b: choose(y == 0, 0, y * a.apply("log")),
    ),
    "negative": (lambda *_: -1,),
    "kinked": (lambda *_: 1, None),
    "sqrt": (lambda y, a: 0.5 / y,),
    "cbrt": (lambda y, a: 1 / (3 * y * y),),
    "exp": (lambda y, a: y,),
    "exp2": (lambda y, a: y * math.log(2),),
    "expm1": (lambda y, a: a.apply("exp"),),
    "log": (lambda y, a: 1 / a,),
    "log2": (lambda y, a: 1 / (a * math.log(2)),),
    "log10": (lambda y, a: 1 / (a * math.log(10)),),
    "log1p": (lambda y, a: 1 / (1 + a),),
    "sin": (lambda y, a: a.apply("cos"),),
    "cos": (lambda y, a: -a.apply("sin"),),
    "tan": (lambda y, a: 1 + y * y,),
    "sinh": (lambda y, a: a.apply("cosh"),),
    "cosh": (lambda y, a: a.apply("sinh"),),
    "tanh": (lambda y, a: a.apply("cosh") ** -2,),
    "arcsin": (lambda y, a: 1 / ((1 - a) * (1 + a)) ** 0.5,),
    "arccos": (lambda y, a: -1 / ((1 - a) * (1 + a)) ** 0.5,),
    "arctan": (lambda y, a: 1 / (1 + a * a),),
    "arcsinh": (lambda y, a: 1 / a.apply("hypot", 1),),
    "arccosh": (lambda y, a: 1 / ((a - 1) * (a + 1)) ** 0.5,),
    "arctanh": (lambda y, a: 1 / ((1 - a) * (1 + a)),),
    "arctan2": (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    "hypot": (lambda y, a, b: choose(y == 0, 0, a / y), lambda y, a, b: choose(y == 0, 0, b / y)),
    "erf": (lambda y, a: _SLOPE_OF_ERF * (-a * a).apply("exp"),),
    "erfc": (lambda y, a: -_SLOPE_OF_ERF * (-a * a).apply("exp"),),
    "gamma": (lambda y, a: y * _digamma(a),),
    "gammaln": (lambda y, a: _digamma(a),),
    "absolute": (lambda y, a: choose(a < 0, -1, 1),),
    "maximum": (lambda y, a, b: ~(a < b), lambda y, a, b: a < b),
    "minimum": (lambda y, a, b: ~(b < a), lambda y, a, b: b < a),
    "select": (None, lambda y, c, a, b: c, lambda y, c, a, b: 1 - c),
}
