"""XPP's operators and functions. Each works on plain numbers and on tracing values."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ...core.tracing.values import choose


def _as_number(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: 1.0 * relation(a, b)


def _mod(a: Any, b: Any) -> Any:
    """C's remainder, with b added where that is negative."""
    remainder = a % abs(b)
    return choose(b > 0, remainder, choose((a < 0) & (remainder != 0), remainder + 2 * b, remainder))


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "&": _as_number(np.logical_and),
    "|": _as_number(np.logical_or),
    "<": _as_number(operator.lt),
    ">": _as_number(operator.gt),
    "<=": _as_number(operator.le),
    ">=": _as_number(operator.ge),
    "==": _as_number(operator.eq),
    "!=": _as_number(operator.ne),
}

_OF_ONE: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs", "sign", "ceil"]
    },
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "ln": np.log,
    "flr": np.floor,
    "heav": lambda a: 1.0 * (a >= 0),
    "erf": special.erf,
    "erfc": special.erfc,
    "lgamma": special.gammaln,
}
_OF_TWO: dict[str, Callable[..., Any]] = {
    "atan2": np.arctan2,
    "max": np.maximum,
    "min": np.minimum,
    "mod": _mod,
    "besselj": lambda order, x: special.jv(np.trunc(order), x),
    "bessely": lambda order, x: special.yv(np.trunc(order), x),
    "besseli": lambda order, x: special.iv(np.trunc(order), x),
}
FUNCTIONS = {name: (count, f) for count, group in ((1, _OF_ONE), (2, _OF_TWO)) for name, f in group.items()}
RESERVED = {"t", "if", "then", "else", "not", "sum", "of", "shift"}
