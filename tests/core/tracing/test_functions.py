"""Each library function that can be traced, against the function itself."""

import math
from math import exp as exponential
from math import sin

import numpy as np
import pytest
import scipy.linalg
import sympy
from scipy import interpolate, sparse, special

from traces import assert_faithful, rows_at, traced

EDGES = [[a, b] for a in (-2.5, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5) for b in (-2, -0.5, 0.5, 1, 3)]
MATRIX = np.array([[-1.0, 2.0], [0.0, -0.5]])
KNOTS = np.array([-2.0, -1.7, -0.5, 0.0, 0.1, 1.0, 2.5])
HEIGHTS = np.array([1.0, -1.0, 0.5, 2.0, 2.2, -0.3, 0.0])
PAIRS = np.column_stack([HEIGHTS, KNOTS**2])

OF_ONE = """sin cos tan sinh cosh tanh atan asinh exp exp2 expm1 cbrt erf erfc fabs floor ceil trunc degrees radians
    isnan isinf isfinite"""


@pytest.mark.parametrize("name", OF_ONE.split())
def test_math_of_any_number(name):
    f = getattr(math, name)
    assert_faithful(lambda x: [f(x[0]), f(x[0] * x[1])], EDGES)


@pytest.mark.parametrize("name", ["sqrt", "log", "log2", "log10", "log1p", "asin", "acos", "atanh", "gamma", "lgamma"])
def test_math_within_its_domain(name):
    assert_faithful(lambda x: [getattr(math, name)(x[0]), math.acosh(x[1] + 1)], [[0.01, 1.1], [0.4, 2], [0.99, 50]])


@pytest.mark.parametrize("name", ["atan2", "hypot", "copysign", "fmod", "remainder"])
def test_math_of_two_numbers(name):
    f = getattr(math, name)
    assert_faithful(lambda x: [f(x[0], x[1]), f(1.25, x[1])], EDGES)


@pytest.mark.parametrize(
    "flow",
    [
        lambda x: [sin(x[0]), exponential(x[1])],
        lambda x: [__import__("math").cos(x[0]), float(x[1]) ** 3],
        lambda x: [math.log(abs(x[0]) + 1, 3), math.pow(2, x[1]) + math.ldexp(x[0], 3)],
        lambda x: [math.fsum([x[0], 1, x[1]]), math.prod(x) + math.dist(x, (1.1, 2)) + math.hypot(*x, 1)],
        lambda x: [math.gamma(x[0] - 0.2), math.lgamma(x[1] + 0.3)],
        lambda x: [math.modf(x[0])[0], math.isclose(x[0], x[1], abs_tol=0.6)],
        lambda x: [round(x[0]), int(x[0]) + round(x[1] / 3, 1)],
        lambda x: np.round(x) + np.rint(3 * x) + np.trunc(x) + x.round(1),
        lambda x: [x[0] // x[1], x[0] % x[1] + divmod(x[0], 0.75)[1]],
        lambda x: [max(x), min(x[0], 0.2, x[1]) + max(abs(u) for u in x) + sum(map(float, x))],
        lambda x: [any(u > 1 for u in x), all(x > 0) + bool(x[0])],
        lambda x: [np.any(x > 1), (x > 0).all() + np.count_nonzero(x > 0.7)],
        lambda x: np.select([x < -1, x < 1], [x**2, np.sin(x)], default=3.0),
        lambda x: np.piecewise(x, [x < 0, x >= 1], [lambda u: -u, 2.0, np.cos]),
        lambda x: np.polyval([2, 0, -1, 0.5], x) + np.poly1d([1, 2])(x[0]) + np.polynomial.Polynomial([1, 2, 3])(x[1]),
        lambda x: np.clip(x, -1, x[1]) + np.heaviside(x, 0.25) + np.sign(x) + np.sinc(x),
        lambda x: np.logaddexp(x, 1) + special.expit(x) + special.exprel(x) + np.fmod(x, 0.75),
        lambda x: np.cross([x[0], x[1], 1], [1, x[0], 2])[:2] + np.outer(x, x).sum(axis=0) + np.einsum("i,i", x, x),
        lambda x: np.cumsum(x) + np.diff(x, prepend=0) + np.var(x) + x.mean() + np.prod(x) + np.sort(x),
        lambda x: np.full(2, x[0]) + np.ones_like(x) + np.hstack([x[1], [2]]) + np.pad(x, 1, "edge")[1:3],
        lambda x: np.exp([x[0], 1]) + np.asarray([x[1], 0], dtype=np.float64) + x.astype(int) + np.float64(x[0]),
        lambda x: [x[np.argmax(x)], HEIGHTS[int(x[0] * 2)] + PAIRS[int(x[1]), 1]],
        lambda x: [[1.0, 2.0][int(x[0] > 0)], np.sum(x[x > 0.7])],
        lambda x: MATRIX @ np.exp(x) + x @ MATRIX + MATRIX.dot(x) + sparse.csr_array(MATRIX) @ x,
        lambda x, table=[1.0, 3.0, -2.0, 0.5]: [table[int(x[0])], 2.0 if bool(x[1] > 0) is True else table[0]],
        lambda x: np.c_[x, 2 * x][0] + np.r_[x[1], 1] + np.fromiter(map(math.sin, x), float),
        lambda x: (
            np.ravel(np.matrix([[x[0], 1], [2, x[1]]]) * np.matrix(x).T) + np.linalg.multi_dot([MATRIX, MATRIX, x])
        ),
        lambda x: np.divide(x, np.expm1(x), out=np.ones(2), where=x != 0) + np.sum(x, where=x > 0),
        lambda x: np.digitize(x, KNOTS) + 10 * np.digitize(x, KNOTS[::-1], right=True),
        lambda x: np.vectorize(lambda u: math.sin(u) if u > 0 else 0.0)(x),
        lambda x: [np.linalg.norm(x, 1), np.linalg.norm(x, np.inf) + np.linalg.norm([[x[0], 1], [2, x[1]]])],
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_functions_at_their_edges_and_between(flow):
    assert_faithful(flow, EDGES)
    assert_faithful(flow)


@pytest.mark.parametrize(
    "flow",
    [
        lambda x: [(x[0] > 0) + (x[1] > 0), (float(x[0]) > 0) + (float(x[1]) > 0)],
        lambda x: [np.sum([x[0] > 0, x[1] > 0]), sum([x[0] > 0, x[1] > 0])],
        lambda x: [np.sum(x > 0), np.array([x[0] > 0, x[1] > 0]) @ [1, 1]],
        lambda x: [~(x[0] > 0), (x[0] > 0) ^ (x[1] > 0)],
        lambda x: (x > 0) + (x > 1) + 1.0 * (x > 2) + (x > 0).astype(float),
        lambda x: [x[0] and x[1], x[0] or x[1]],
        lambda x: np.where(np.sqrt(x) <= 1, 1.0, 2.0) + np.where(np.log(x) != 0, 10, 20),
        lambda x: [max(np.sqrt(x[0]), 1.0), max(1.0, np.sqrt(x[0]))],
        lambda x: [np.maximum(1.0, np.sqrt(x[0])), np.fmax(np.sqrt(x[0]), -1)],
        lambda x: [np.sqrt(x[0]) ** 2, 0 * np.log(x[0])],
        lambda x: [(x[0] > 0) * np.sqrt(x[0]), np.sign(np.arcsin(x[0]))],
        lambda x: np.nan_to_num(np.sqrt(x), nan=7) + np.isnan(x**1.5),
        lambda x: np.eye(2) @ np.sqrt(x),
        lambda x: [np.maximum(x[0], 0) == 0, np.clip(x[1], -1, 1) >= 1],
    ],
)
def test_booleans_and_nan_are_pythons_and_numpys(flow):
    assert_faithful(flow, EDGES)


def test_exponentials_in_vector_lanes_over_their_whole_range():
    x = np.concatenate([np.linspace(-760, 720, 29_995), [-np.inf, np.inf, np.nan, 0, 1e-300]]).reshape(-1, 6)
    system = traced(np.exp, 6)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(system.program.flows[0](system.rows(x)), np.exp(x), rtol=4.5e-16, atol=1e-323)


def square_of(x):
    """Each entry is zero somewhere, so no fixed order of pivots will do."""
    return np.array([[x[0], x[1], 1], [x[1] - 0.5, 2 * x[0], x[2]], [1e-14 * x[2], 1 + x[0], x[1]]])


@pytest.mark.parametrize(
    "flow",
    [
        lambda x: np.linalg.solve(square_of(x), [1, x[0], 3]),
        lambda x: scipy.linalg.solve(square_of(x), np.eye(3))[0],
        lambda x: np.linalg.inv(square_of(x)) @ x,
        lambda x: np.linalg.det(square_of(x)) * x,
        lambda x: np.linalg.solve(np.roll(np.eye(3), 1, axis=0), x),
    ],
)
def test_linear_algebra_pivots_at_every_state_and_makes_no_switch(flow):
    assert_faithful(flow, [[0, 0.7, 1], [1e-17, 2, 1], [2, 0, 0.3], [-1, 0.5, 2], [0, 3, 0]])
    system = assert_faithful(flow, size=3)
    assert not len(system.latch_slots) and not system.program.has_corners


@pytest.mark.parametrize(
    "table",
    [
        lambda u: np.interp(u, KNOTS, HEIGHTS),
        lambda u: np.interp(u, list(KNOTS), HEIGHTS, left=5, right=np.nan),
        lambda u: np.interp(u, KNOTS, HEIGHTS, period=4.8),
        lambda u: np.interp(u, [-1, 0, 0, 1], [0, 1, 3, 2]),
        lambda u: np.interp(0.05, KNOTS, HEIGHTS * np.sum(u)) * u,
        lambda u: np.searchsorted(KNOTS, u) + 10 * np.searchsorted(KNOTS, u, "right"),
        lambda u: interpolate.CubicSpline(KNOTS, HEIGHTS)(u, 1),
        lambda u: interpolate.splev(u, interpolate.splrep(KNOTS, HEIGHTS), ext=3),
        lambda u: interpolate.CubicSpline(KNOTS, PAIRS)(u)[..., 1],
        lambda u: interpolate.interp1d(KNOTS, PAIRS.T, fill_value="extrapolate")(u)[0],
        interpolate.CubicSpline(KNOTS, HEIGHTS, extrapolate=False),
        interpolate.CubicSpline(KNOTS, [*HEIGHTS[:-1], 1], bc_type="periodic"),
        interpolate.PchipInterpolator(KNOTS, HEIGHTS),
        interpolate.Akima1DInterpolator(KNOTS, HEIGHTS),
        interpolate.make_interp_spline(KNOTS, HEIGHTS, 5),
        interpolate.make_interp_spline(KNOTS, HEIGHTS, 2).derivative(2),
        interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=1, ext="zeros"),
        interpolate.InterpolatedUnivariateSpline(KNOTS, HEIGHTS, k=1),
        *(
            interpolate.interp1d(KNOTS, HEIGHTS, kind, bounds_error=False, fill_value=fill)
            for kind in ("linear", "nearest", "nearest-up", "previous", "next", "zero", "slinear", "quadratic", "cubic")
            for fill in ("extrapolate", (-4, 4))
        ),
    ],
)
def test_interpolants(table):
    assert_faithful(lambda x: table(x) + table(x[0]), EDGES)
    assert_faithful(lambda x: table(x))


def test_a_look_up_costs_the_same_in_any_table():
    def instructions(points):
        knots = np.linspace(-3, 3, points)
        system = traced(lambda x: np.interp(x, knots, np.sin(knots)))
        assert system.program.flows[0](rows_at(system, EDGES)) == pytest.approx(np.interp(EDGES, knots, np.sin(knots)))
        return len(system.program.flows[0].code.instructions)

    assert instructions(200_000) == instructions(20) < 100


def test_a_table_with_very_uneven_knots():
    knots = np.geomspace(1e-9, 3, 500)
    system, states = traced(lambda x: np.interp(x, knots, np.log(knots))), np.geomspace([1e-9, 2e-9], [3, 2.5], 999)
    assert system.program.flows[0](rows_at(system, states)) == pytest.approx(np.interp(states, knots, np.log(knots)))


@pytest.mark.parametrize("modules", [None, "numpy", "math"])
def test_functions_from_sympy(modules):
    a, b = sympy.symbols("a b")
    rates = [
        sympy.Piecewise((sympy.sin(a), a > b), (sympy.exp(b), True)),
        sympy.Max(a, b) + sympy.Abs(a) * sympy.Heaviside(b),
    ]
    function = sympy.lambdify([a, b], rates, modules, cse=True)
    assert_faithful(lambda x: function(*x))


def test_a_mass_matrix_from_sympy():
    a, b = sympy.symbols("a b")
    mass = sympy.lambdify([(a, b)], sympy.Matrix([[3, sympy.cos(a - b)], [sympy.cos(a - b), 1]]))
    force = sympy.lambdify([(a, b)], sympy.Matrix([sympy.sin(a), 1]))
    assert_faithful(lambda x: np.linalg.solve(mass(x), force(x)).flatten())
