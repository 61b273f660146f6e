"""Seeded random programs, made of all that can be traced, against the same programs run by Python and NumPy."""

import math
import random

import numpy as np
import pytest
from scipy import interpolate, special

from traces import called, differences, rows_at, traced

KNOTS = np.array([-2.0, -0.5, 0.0, 1.0, 3.0])
NAMES = {
    "np": np,
    "math": math,
    "special": special,
    "KNOTS": KNOTS,
    "spline": interpolate.CubicSpline(KNOTS, np.cos(KNOTS)),
    "stairs": interpolate.interp1d(KNOTS, KNOTS**2, "previous", bounds_error=False, fill_value=(1, 2)),
}
UFUNCS = """sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh exp exp2 expm1 log log2 log10 log1p
    sqrt cbrt square abs sign floor ceil trunc rint negative"""
OF_MATH = "sin cos tanh atan asin exp sqrt log fabs erf floor"
# {n} is a number and {c} a condition. Python's numbers go back to NumPy's, whose division by zero is no error.
NUMBERS = [
    *(f"np.{name}({{n}})" for name in UFUNCS.split()),
    *(f"np.float64(math.{name}({{n}}))" for name in OF_MATH.split()),
    *(f"np.{name}({{n}}, {{n}})" for name in ("maximum", "minimum", "fmax", "fmin", "hypot", "heaviside")),
    *(f"({{n}} {symbol} {{n}})" for symbol in "+-*/+-*"),
    *(f"({{n}} ** {power})" for power in (2, 3, -1, 1.5)),
    "(np.arctan({n}) ** 0.5)",
    "(np.abs({n}) ** np.sin({n}))",
    "np.arctan2({n}, 1 + {n} ** 2)",
    "({n} % 0.75)",
    "({n} // 0.5)",
    "special.expit({n})",
    "np.float64(float({n}))",
    "max({n}, {n})",
    "min({n}, {n}, {n})",
    "np.clip({n}, -1, 2)",
    "({n} if {c} else {n})",
    "({n} if {c} else {n})",
    "np.where({c}, {n}, {n})[()]",
    "np.select([{c}, {c}], [{n}, {n}], 0.5)[()]",
    "({n} * {c})",
    "np.float64(np.sum([{c}, {c}]))",
    "np.float64({c} + {c})",
    "np.interp({n}, KNOTS, KNOTS**3)",
    "spline({n})[()]",
    "np.float64(stairs(np.arctan(x[0]) * 3))",
    "np.polyval([1, -2, 0.5], np.tanh({n}))",
    "np.linalg.norm([{n}, {n}])",
    "np.linalg.solve([[np.sin(x[0]), 2], [3, np.cos(x[1])]], [x[2], 1])[1]",
    "np.linalg.det(np.array([[x[0], 2], [x[2], x[1]]]) + 0.1)",
]
CONDITIONS = [
    *(f"({{n}} {symbol} {{n}})" for symbol in ("<", "<=", ">", ">=", "<", ">", "==", "!=")),
    *(f"({{c}} {symbol} {{c}})" for symbol in ("and", "or", "&", "|")),
    "(not {c})",
    "np.isnan({n})",
    "np.isfinite({n})",
]
EDGES = [0.0, 1.0, -1.0, 0.5, 2.0, -2.0, 3.0, 1e-9, -1e-9, 800.0, -800.0]


class Writer(dict):
    def __init__(self, seed):
        self.random, self.names, self.depth = random.Random(seed), ["x[0]", "x[1]", "x[2]"], 0

    def __missing__(self, kind):
        if kind == "n" and (self.depth >= 3 or self.random.random() < 0.2):
            return self.random.choice([*self.names, *self.names, "np.float64(1)", "np.float64(-0.3)"])
        self.depth += 1
        forms = NUMBERS if kind == "n" else CONDITIONS if self.depth < 3 else CONDITIONS[:8]
        text = self.random.choice(forms).format_map(self)
        self.depth -= 1
        return text

    def program(self):
        lines = ["def flow(x):", "rates = np.zeros(3)"]
        for name in "ab":
            forms = [
                "{name} = {n}",
                "{name} = {n}\n    if {c}:\n        {name} = {n}\n        rates[0] += 1",
                "{name} = x[1]\n    for _ in range(2):\n        {name} = {n} - {name} / 2",
            ]
            lines.append(self.random.choice(forms).replace("{name}", name).format_map(self))
            self.names.append(name)
        return "\n    ".join([*lines, *(f"rates[{k}] += {self['n']}" for k in range(3)), "return rates"])


def is_well_conditioned(flow, x, values):
    """Where the last bit of a library's function decides the result, there is no one right answer."""
    nudges = x * (1 + 4e-15 * np.array([[1, 1, 1], [-1, -1, -1], [1, -1, 0.5], [-0.5, 1, -1]]))
    return np.all([np.isclose(called(flow, y), values, rtol=1e-10, atol=1e-12, equal_nan=True) for y in nudges], axis=0)


@pytest.mark.parametrize("seed", range(150))
def test_values_and_derivatives(seed, tmp_path):
    (file := tmp_path / "program.py").write_text(source := Writer(seed).program())
    exec(compile(source, str(file), "exec"), names := dict(NAMES))
    flow, draw = names["flow"], np.random.default_rng(seed)
    wide = draw.normal(size=(20, 3)) * 10 ** draw.uniform(-4, 3, (20, 3))
    states = np.vstack([draw.uniform(-2, 2, (30, 3)), wide, draw.choice(EDGES, (40, 3))])
    states = [x for x in states if not raises(flow, x)]
    if not states:
        pytest.skip("Python's math refuses every state")
    system = traced(flow, 3, states[0])
    function, rows = system.program.flows[0], rows_at(system, states)
    for x, values, jacobian in zip(states, function(rows), function.jacobian(rows, np.ones(3)), strict=True):
        expected = called(flow, x)
        agrees = np.isclose(values, expected, rtol=1e-9, atol=1e-11, equal_nan=True)
        agrees |= ~np.isfinite(values) & ~np.isfinite(expected)  # the engine takes inf and NaN in the same way
        assert np.all(agrees | ~is_well_conditioned(flow, x, expected)), f"{source}\n{x} {values} {expected}"
        step = 1e-6 * np.abs(x).min()
        sides = rows_at(system, x + 3 * step * np.vstack([np.eye(3), -np.eye(3)]))[:, system.latch_slots]
        if not np.isin(x, EDGES).any() and np.all(sides == sides[0]):
            slopes, is_known = differences(flow, x, step)
            assert np.allclose(jacobian[is_known], slopes[is_known], rtol=1e-4, atol=1e-6), f"{source}\n{x}"


def raises(flow, x):
    try:
        with np.errstate(all="ignore"):
            flow(x.copy())
    except (ValueError, ArithmeticError):
        return True
    return False
